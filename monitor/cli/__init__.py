"""The `volspan` command, one file for each subcommand."""
