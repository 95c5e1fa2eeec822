"""Fill the dropouts in a recording, or the gaps that you mark, and keep everything else."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

from wavemend.cli.console import escape, format_amount, format_unchanged, show_warnings
from wavemend.cli.flags import add_file_flags, add_labels_flag, add_shared_flags, read_marks
from wavemend.cli.restoration import Command, restore_all
from wavemend.io.labels.regions import read_regions
from wavemend.io.times import format_length, format_time
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.gaps.run import DEFAULT_METHOD, step
from wavemend.restore.label_text import channel_words
from wavemend.restore.results import Edit, Result
from wavemend.spans import Regions

# So that the summary fits a terminal.
_MOST_EDITS, _MOST_LABEL_CHARACTERS = 20, 50


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser, recording="the damaged recording")
    _add_marking_flags(parser)
    add = parser.add_argument
    add(
        "--effort",
        choices=("fast", "normal", "best"),
        help="how much time auto spends on each gap (default: normal)",
    )
    add(
        "--reference",
        metavar="FILE",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        help="other recordings to borrow from, such as another take",
    )
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = "example: wavemend repair take.wav -o fixed.wav --report fixed.html"


def _add_marking_flags(parser: ArgumentParser) -> None:
    about = "Without --gap, --labels or --regions, the recording is searched for dropouts."
    add = parser.add_argument_group("where to repair", about).add_argument
    add(
        "--gap",
        metavar="START-END",
        action="append",
        default=[],
        help="a stretch to fill, in seconds or m:ss.sss; may be repeated",
    )
    add_labels_flag(add, "gaps from scan, Audacity, REAPER, Audition, Sonic Visualiser or a table")
    add("--regions", action="store_true", help="fill the regions that are stored in the WAV file")
    add(
        "--pad-ms",
        metavar="MS",
        type=float,
        default=Marking.pad_ms,
        help="widen every gap by this much on each side",
    )
    add(
        "--channel",
        metavar="N",
        type=_channel,
        action="append",
        help="repair only this channel, counted from 1; may be repeated",
    )


def run(arguments: Namespace) -> None:
    marks = read_marks(arguments, arguments.gap)
    marking = Marking(marks=marks, pad_ms=arguments.pad_ms, channels=arguments.channel)
    were_found = marks is None and not arguments.regions

    def mark(source: Path) -> Marking:
        return _add_regions(marking, source) if arguments.regions else marking

    command = Command(
        name="repair",
        title="Repairing",
        damage="gaps",
        plan=lambda source, settings: [step(mark(source), settings)],
        summarise=partial(summarise, arguments.method, were_found=were_found),
        other_inputs=[*arguments.labels, *arguments.reference],
    )
    restore_all(command, arguments)


def summarise(method: str, result: Result, gaps: Regions, *, were_found: bool) -> list[str]:
    if not result.edits:
        nothing = "No dropouts were found" if were_found else "No gap is marked"
        return [format_unchanged(nothing, result.output)]
    did, noun = ("Found and repaired", "dropout") if were_found else ("Repaired", "gap")
    amount = format_amount(len(gaps.stretches), noun, gaps.stretches, result.rate)
    summary = f"{did} {amount} with {method} and wrote {escape(result.output)}"
    return [summary, *_list_by_confidence(result.edits)]


def _channel(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"give a channel's number, counted from 1, not {text!r}")
    return int(text) - 1


def _add_regions(marking: Marking, source: Path) -> Marking:
    regions = read_regions(source)
    show_warnings(regions.warnings)
    return replace(marking, marks=[*(marking.marks or ()), *regions.marks])


def _list_by_confidence(edits: Sequence[Edit]) -> list[str]:
    rated = sorted(
        (edit for edit in edits if edit.confidence is not None), key=attrgetter("confidence")
    )
    lines = ["Confidence, from 0 to 1, lowest first:"] if rated else []
    channels_differ = len({edit.channels for edit in edits}) > 1
    for edit in rated[:_MOST_EDITS]:
        where = f", in {channel_words(edit.channels)}" if channels_differ else ""
        place = f"{format_time(edit.start)}  {format_length(edit.end - edit.start):>9}"
        label = f"  [{edit.label[:_MOST_LABEL_CHARACTERS]}]" if edit.label else ""
        lines.append(escape(f"  {edit.confidence:.2f}  {place}  {edit.method}{where}{label}"))
    if rest := rated[_MOST_EDITS:]:
        lines.append(f"  and {len(rest):,} more at {rest[0].confidence:.2f} or above")
    return lines
