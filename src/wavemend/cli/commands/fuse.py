"""Replace the damage in a recording with the same moments of other copies of it."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from functools import partial

from wavemend.cli.console import escape, format_count, format_length_change
from wavemend.cli.flags import add_keep_flag, add_shared_flags, add_track_flag, path_or_pipe
from wavemend.cli.restoration import Command, restore_one
from wavemend.restore.copies.run import DEFAULT_METHOD, step
from wavemend.restore.results import Result


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        metavar="A",
        type=path_or_pipe,
        help="the best copy, which sets timing, level and format",
    )
    add(
        "others",
        metavar="B",
        type=path_or_pipe,
        nargs="+",
        help="other copies of the same performance",
    )
    add("-o", "--output", metavar="OUT", type=path_or_pipe, required=True, help="the file to write")
    add(
        "--reinsert",
        action="store_true",
        help="put back samples that A lost without leaving a hole, which makes the result longer",
    )
    add_track_flag(parser)
    add_keep_flag(parser)
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = "example: wavemend fuse best.wav worn.wav -o fused.wav"


def run(arguments: Namespace) -> None:
    command = Command(
        name="fuse",
        title="Fusing",
        damage="several copies",
        plan=lambda first, settings: [
            step([first, *arguments.others], settings, reinsert=arguments.reinsert)
        ],
        summarise=partial(summarise, reinsert=arguments.reinsert),
        other_inputs=arguments.others,
    )
    restore_one(command, arguments)


def summarise(result: Result, _: object, *, reinsert: bool) -> list[str]:
    output = escape(result.output)
    replaced = [edit for edit in result.edits if not edit.length_change]
    lines = [f"Found nothing to replace in the first copy, and wrote {output}"]
    if replaced:
        sources = Counter(edit.method for edit in replaced)
        stretches = format_count(len(replaced), "stretch", "stretches")
        lines = [f"Replaced {stretches}, counting each channel, in {output}"]
        lines += (f"{count:7,} from {escape(source)}" for source, count in sources.most_common())
    if places := len(result.edits) - len(replaced):
        change = format_length_change(result.length_change, result.rate)
        lines.append(f"Put lost samples back at {format_count(places, 'place')}; {change}")
    elif reinsert:
        lines.append("Found no lost samples to put back, so the length is the same")
    return lines
