"""Why nothing was proved, and what to try."""
