"""Find clipped peaks in a recording and restore them."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial

import numpy as np

from wavemend.cli.console import escape, format_count, format_unchanged
from wavemend.cli.flags import add_file_flags, add_shared_flags
from wavemend.cli.restoration import Command, restore_all
from wavemend.detect.clipping.search import Clipping, Level
from wavemend.restore.clipping.locate import level_words
from wavemend.restore.clipping.run import DEFAULT_METHOD, step
from wavemend.restore.label_text import CLIPPING
from wavemend.restore.results import Result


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
        "--float",
        action="store_true",
        help="write float samples, so that the recording need not be lowered to fit its peaks",
    )
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = "example: wavemend declip loud.wav -o fixed.wav"


def run(arguments: Namespace) -> None:
    command = Command(
        name="declip",
        title="Declipping",
        damage="clipping",
        plan=lambda _, settings: [step(arguments.level, settings)],
        summarise=partial(summarise, arguments.method, were_found=arguments.level is None),
        as_float=arguments.float,
    )
    restore_all(command, arguments)


def summarise(method: str, result: Result, found: Clipping, *, were_found: bool) -> list[str]:
    lines = [_sum_up(result, found, method)]
    if not were_found and not found.stretches:
        peak = max(map(abs, found.extremes))
        return [*lines, f"No sample reaches --level. The peak is {peak:.4g}, where full scale is 1"]
    for channel in range(len(found.low)):
        if channel in found.wrapped:
            lines.append(f"Channel {channel + 1} wraps around at full scale")
        elif levels := level_words(found, channel):
            lines.append(f"Channel {channel + 1} is clipped at {levels}")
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
    used = method if np.isfinite([found.low, found.high]).any() else clipped[0].method
    samples = format_count(found.samples, "sample")
    stretches = format_count(len(clipped), "stretch", "stretches")
    return f"Restored {samples} in {stretches} with {used} and wrote {escape(result.output)}"
