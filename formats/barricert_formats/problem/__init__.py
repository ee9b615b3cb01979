"""From standard TOML and its expressions to a Problem. Trusted."""
