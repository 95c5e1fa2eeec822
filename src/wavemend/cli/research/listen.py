"""Turn an evaluation into a webMUSHRA listening test, and analyse the ratings."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from wavemend.cli.console import say
from wavemend.cli.exit_status import Parser, run_command
from wavemend.errors import WavemendError


def _parser() -> argparse.ArgumentParser:
    parser = Parser(prog="wavemend-listen", description=__doc__, allow_abbrev=False)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    about = "Write the audio that a run of eval.py kept as a webMUSHRA test."
    export = commands.add_parser("export", help=about, description=about, allow_abbrev=False)
    export.add_argument("folder", type=Path, metavar="RUN", help="the folder with results.json")
    export.add_argument(
        "-o", "--output", type=Path, metavar="FOLDER", required=True, help="a new or empty folder"
    )
    for flag, example in (("--method", "lpc"), ("--condition", "'200 ms'")):
        about = f"use only this one, such as {example}; may be repeated"
        export.add_argument(flag, action="append", default=[], metavar="NAME", help=about)
    export.set_defaults(run=_export)

    about = "Draw box plots of the ratings, and compare the methods by Wilcoxon tests."
    analyse = commands.add_parser("analyse", help=about, description=about, allow_abbrev=False)
    analyse.add_argument("ratings", type=Path, metavar="CSV", help="webMUSHRA's mushra.csv")
    analyse.add_argument(
        "-o", "--output", type=Path, metavar="FOLDER", help="for the results (default: that of CSV)"
    )
    analyse.add_argument(
        "--keep-all", action="store_true", help="keep listeners who miss the hidden reference"
    )
    analyse.add_argument("--force", action="store_true", help="replace an earlier analysis")
    analyse.set_defaults(run=_analyse)
    return parser


def _export(arguments: argparse.Namespace) -> None:
    from wavemend.evaluation.listening.trials import build_trials
    from wavemend.evaluation.listening.webmushra import write_test
    from wavemend.evaluation.results import load_results

    results = load_results(arguments.folder)
    trials = build_trials(results, methods=arguments.method, conditions=arguments.condition)
    name, count = write_test(trials, arguments.output)
    say(f"Wrote {count} trial{'s' * (count != 1)} to {arguments.output}")
    say(f"Merge its configs folder into webMUSHRA's, and open webMUSHRA with ?config={name}.yaml")
    say(f"The ratings will be in results/{name}/mushra.csv")


def _analyse(arguments: argparse.Namespace) -> None:
    from wavemend.evaluation.listening.analysis import exclude_listeners, find_unreliable_listeners
    from wavemend.evaluation.listening.ratings import read_ratings
    from wavemend.report.evaluation.listening import FILES, save_analysis

    ratings = read_ratings(arguments.ratings)
    folder = arguments.output or arguments.ratings.parent
    for path in (folder / name for name in FILES):
        if path.exists() and (not arguments.force or path.samefile(arguments.ratings)):
            raise WavemendError(f"{path} exists; pass --force, or choose another folder with -o")
    excluded = [] if arguments.keep_all else find_unreliable_listeners(ratings)
    kept = exclude_listeners(excluded, ratings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tables = save_analysis(kept, excluded, folder)
    except OSError as error:
        raise WavemendError(
            f"cannot write to {folder}: {error.strerror}; choose another folder with -o"
        ) from None
    print(tables, end="")
    say(f"Wrote {', '.join(FILES)} to {folder}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    return run_command(_parser(), argv)
