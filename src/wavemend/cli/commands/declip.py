"""Find clipped peaks in a recording and restore them."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial

from wavemend.cli.console import escape, format_count, format_unchanged
from wavemend.cli.flags import (
    add_file_flags,
    add_float_flag,
    add_labels_flag,
    add_shared_flags,
    read_marks,
)
from wavemend.cli.restoration import Command, restore_all
from wavemend.detect.clipping.search import Clipping, Level
from wavemend.io.times import format_time
from wavemend.restore.clipping.locate import ClippingSearch
from wavemend.restore.clipping.run import DEFAULT_METHOD, step
from wavemend.restore.clipping.words import state_form
from wavemend.restore.label_text import CLIPPING
from wavemend.restore.results import Result

_SATURATION = {"auto": None, "on": True, "off": False}
_MOST_FORMS = 20  # so that the summary fits a terminal


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser, recording="the clipped recording")
    add = parser.add_argument
    add(
        "--level",
        type=_level,
        help="the clipping level, where full scale is 1; NEGATIVE:POSITIVE, such as 0.7:0.8, "
        "gives one for each sign (default: found for each sign and channel)",
    )
    add(
        "--range",
        metavar="START-END",
        action="append",
        default=[],
        help="restore only this stretch, in seconds or m:ss.sss; may be repeated",
    )
    add_labels_flag(add, "restore only the stretches in this file, from scan or an editor")
    add(
        "--saturation",
        choices=_SATURATION,
        default="auto",
        help="whether to undo soft saturation, which changes every sample; "
        "auto does so only on strong evidence (default: %(default)s)",
    )
    add_float_flag(parser)
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = "example: wavemend declip loud.wav -o fixed.wav"


def run(arguments: Namespace) -> None:
    marks = read_marks(arguments, arguments.range, "range")
    search = ClippingSearch(arguments.level, marks, _SATURATION[arguments.saturation])
    command = Command(
        name="declip",
        title="Declipping",
        damage="clipping",
        plan=lambda _, settings: [step(search, settings)],
        summarise=partial(summarise, arguments.method, search),
        other_inputs=arguments.labels,
        as_float=arguments.float,
    )
    restore_all(command, arguments)


def summarise(method: str, search: ClippingSearch, result: Result, found: Clipping) -> list[str]:
    lines = [_sum_up(result, found, method)]
    if search.level is not None and not found.stretches:
        if search.marks is not None:
            return [*lines, "No sample in the marked stretches reaches --level"]
        peak = max(map(abs, found.extremes))
        return [*lines, f"No sample reaches --level. The peak is {peak:.4g}, where full scale is 1"]
    if search.marks is not None and not found.parts:
        lines.append("Only the marked stretches were considered; --level takes the search's place")
    for overload, spans in found.parts[:_MOST_FORMS]:
        start, end = (format_time(at / result.rate) for at in (spans[0].start, spans[-1].stop))
        where = "" if search.marks is None else f", between {start} and {end}"
        lines.append(state_form(overload, result.rate) + where)
    if more := len(found.parts[_MOST_FORMS:]):
        lines.append(f"and {more:,} more")
    return lines


def _level(text: str) -> Level:
    try:
        levels = [float(part) for part in text.split(":", 1)]
    except ValueError:
        raise ArgumentTypeError(f"give a number such as 0.8, or 0.7:0.8, not {text!r}") from None
    if not all(0 < level < math.inf for level in levels):
        raise ArgumentTypeError(
            f"a level must be above zero, without a sign, where full scale is 1, not {text!r}"
        )
    return levels[0], levels[-1]


def _sum_up(result: Result, found: Clipping, method: str) -> str:
    if not result.edits and result.gain == 1:
        return format_unchanged("No clipping was found", result.output)
    clipped = [edit for edit in result.edits if edit.label == CLIPPING]
    if not clipped:
        did = "filled the missing samples" if result.edits else "lowered the audio"
        return f"No clipping was found; {did} and wrote {escape(result.output)}"
    overloads, deeds = [part.overload for part in found.parts], []
    if any(overload.saturation for overload in overloads):
        deeds.append("undid soft saturation")
    if found.samples:
        used = "unwrapping" if all(overload.wraps for overload in overloads) else method
        samples = format_count(found.samples, "sample")
        stretches = format_count(len(clipped), "stretch", "stretches")
        deeds.append(f"restored {samples} in {stretches} with {used}")
    words = ", ".join(deeds)
    return f"{words[0].upper()}{words[1:]} and wrote {escape(result.output)}"
