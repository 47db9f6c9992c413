"""Commands, progress and exit codes. No physics."""
