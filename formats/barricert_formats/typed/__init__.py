"""From files as people type and save them to standard TOML."""
