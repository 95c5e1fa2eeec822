"""The subcommands of `wavemend`, one file for each verb."""
