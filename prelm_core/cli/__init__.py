"""The `prelm` command, one module for each subcommand."""
