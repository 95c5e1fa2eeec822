"""Replace the damage in a recording with the same moments of other copies of it."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from wavemend.cli.console import escape, format_count
from wavemend.cli.flags import add_shared_flags
from wavemend.cli.restoration import Command, restore_one
from wavemend.restore.copies.run import DEFAULT_METHOD, step
from wavemend.restore.results import Result


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="A", type=Path, help="the best copy, which sets timing, level and format")
    add("others", metavar="B", type=Path, nargs="+", help="other copies of the same performance")
    add("-o", "--output", metavar="OUT", type=Path, required=True, help="the file to write")
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = "example: wavemend fuse best.wav worn.wav -o fused.wav"


def run(arguments: Namespace) -> None:
    command = Command(
        name="fuse",
        title="Fusing",
        damage="several copies",
        plan=lambda first, settings: [step([first, *arguments.others], settings)],
        summarise=summarise,
        other_inputs=arguments.others,
    )
    restore_one(command, arguments)


def summarise(result: Result, _: object) -> list[str]:
    output = escape(result.output)
    if not result.edits:
        return [f"Found nothing to replace in the first copy, and wrote {output}"]
    sources = Counter(edit.method for edit in result.edits)
    lines = [f"{count:7,} from {escape(source)}" for source, count in sources.most_common()]
    stretches = format_count(len(result.edits), "stretch", "stretches")
    return [f"Replaced {stretches}, counting each channel, in {output}", *lines]
