"""The `wavemend` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import wavemend
from wavemend.cli.commands import declick, declip, demo, fuse, repair, restore, scan
from wavemend.cli.exit_status import Parser, run_command
from wavemend.cli.pipes import run_with_pipes
from wavemend.cli.process import exit_quickly, tune_process
from wavemend.cli.rerun import SubcommandParser

_SUBCOMMANDS = {
    "restore": restore,
    "scan": scan,
    "repair": repair,
    "declick": declick,
    "declip": declip,
    "fuse": fuse,
    "demo": demo,
}


def _parser() -> argparse.ArgumentParser:
    # Abbreviations are off because each new flag would break some of them.
    parser = Parser(prog="wavemend", description=wavemend.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"wavemend {wavemend.__version__}")
    subcommands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=SubcommandParser
    )
    for name, module in _SUBCOMMANDS.items():
        about = module.__doc__
        subcommand = subcommands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(subcommand)
        subcommand.set_defaults(run=partial(run_with_pipes, module.run))
    return parser


def console() -> NoReturn:
    """The installed command."""
    tune_process()
    exit_quickly(main())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    return run_command(_parser(), argv)
