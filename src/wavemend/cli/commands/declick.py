"""Find the clicks, crackle and scratches in a recording and remove them."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from wavemend.cli.console import escape, format_count
from wavemend.cli.flags import add_file_flags, add_labels_flag, add_shared_flags, read_marks
from wavemend.cli.restoration import Command, Outcome, require_one_recording, restore_all
from wavemend.io.times import format_length
from wavemend.restore.clicks.locate import (
    DEFAULT_SENSITIVITY,
    declick_file,
    require_sensitivity,
)
from wavemend.restore.results import Result
from wavemend.restore.settings import DEFAULT_DECLICKER, Settings
from wavemend.spans import Span, merge_spans


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser, recording="the recording with clicks")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--sensitivity",
        metavar="S",
        type=float,
        default=DEFAULT_SENSITIVITY,
        help="from 0, for certain clicks only, to 1, for doubtful ones too (default: %(default)s)",
    )
    add_labels_flag(add, "remove only these clicks, as listed by scan or marked in an editor")
    add_shared_flags(parser, default_method=DEFAULT_DECLICKER)
    parser.epilog = "example: wavemend declick side-a.wav -o fixed.wav --removed clicks.wav"


def run(arguments: Namespace) -> None:
    require_sensitivity(arguments.sensitivity)
    marks = None
    if arguments.labels:
        require_one_recording(arguments.input)
        marks = read_marks(arguments.labels)

    def restore(source: Path, output: Path, settings: Settings) -> Outcome:
        sensitivity, force = arguments.sensitivity, arguments.force
        result = declick_file(
            source, output, settings, sensitivity=sensitivity, marks=marks, force=force
        )
        return Outcome(result, _summary(result, arguments.method, were_found=marks is None))

    command = Command(
        command="declick",
        title="Declicking",
        restore=restore,
        damage="clicks",
        other_inputs=arguments.labels,
    )
    restore_all(command, arguments)


def _summary(result: Result, method: str, *, were_found: bool) -> str:
    output = escape(result.output)
    if not result.edits:
        nothing = "No clicks were found" if were_found else "No click is marked"
        return f"{nothing}; wrote the audio unchanged to {output}"
    rate = result.rate
    places = merge_spans(
        Span(round(edit.start * rate), round(edit.end * rate)) for edit in result.edits
    )
    length = format_length(sum(place.length for place in places) / rate)
    in_all = " in all" * (len(result.edits) > 1)
    clicks = format_count(len(result.edits), "click")
    return f"Removed {clicks} ({length}{in_all}) with {method} and wrote {output}"
