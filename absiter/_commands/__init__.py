"""The subcommands of `python -m absiter`."""
