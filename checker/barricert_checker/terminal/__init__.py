"""What every command shares: flags, the progress line, the report and exit codes. Nothing here imports numpy."""
