"""Find the clicks, crackle and scratches in a recording and remove them."""

from argparse import ArgumentParser, Namespace
from functools import partial

from wavemend.cli.console import escape, format_amount, format_unchanged
from wavemend.cli.flags import (
    add_file_flags,
    add_labels_flag,
    add_sensitivity_flag,
    add_shared_flags,
    read_marks,
)
from wavemend.cli.restoration import Command, restore_all
from wavemend.restore.clicks.locate import ClickSearch
from wavemend.restore.clicks.run import DEFAULT_METHOD, steps
from wavemend.restore.results import Result
from wavemend.spans import Span, merge_spans


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser, recording="the recording with clicks")
    add = parser.add_mutually_exclusive_group().add_argument
    add_sensitivity_flag(add, "from 0, for certain clicks only, to 1, for doubtful ones too")
    add_labels_flag(add, "remove only these clicks, as listed by scan or marked in an editor")
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = "example: wavemend declick side-a.wav -o fixed.wav --removed clicks.wav"


def run(arguments: Namespace) -> None:
    search = ClickSearch(arguments.sensitivity, read_marks(arguments))
    command = Command(
        name="declick",
        title="Declicking",
        damage="clicks",
        plan=lambda _, settings: steps(search, settings),
        summarise=partial(summarise, arguments.method, were_found=search.marks is None),
        other_inputs=arguments.labels,
    )
    restore_all(command, arguments)


def summarise(method: str, result: Result, *_: object, were_found: bool) -> list[str]:
    edits, rate = result.edits, result.rate
    if not edits:
        nothing = "No clicks were found" if were_found else "No click is marked"
        return [format_unchanged(nothing, result.output)]
    removed = []
    for noun, tool, damage in (("click", method, None), ("thump", "subtract", "added")):
        if own := [edit for edit in edits if edit.damage == damage]:
            places = merge_spans(Span.from_seconds(edit.start, edit.end, rate) for edit in own)
            removed.append(f"{format_amount(len(own), noun, places, rate)} with {tool}")
    return [f"Removed {', '.join(removed)} and wrote {escape(result.output)}"]
