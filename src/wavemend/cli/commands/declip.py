"""Find clipped peaks in a recording and restore them."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

import numpy as np

from wavemend.cli.console import escape, format_count
from wavemend.cli.flags import add_file_flags, add_shared_flags
from wavemend.cli.restoration import Command, Outcome, restore_all
from wavemend.detect.clipping.search import Clipping, Level
from wavemend.restore.clipping.run import declip_file
from wavemend.restore.label_text import CLIPPING, level_words
from wavemend.restore.results import Result
from wavemend.restore.settings import DEFAULT_DECLIPPER, Settings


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
    add_shared_flags(parser, default_method=DEFAULT_DECLIPPER)
    parser.epilog = "example: wavemend declip loud.wav -o fixed.wav"


def run(arguments: Namespace) -> None:
    def restore(source: Path, output: Path, settings: Settings) -> Outcome:
        result, found = declip_file(
            source,
            output,
            arguments.level,
            settings,
            force=arguments.force,
            as_float=arguments.float,
        )
        details = _findings(found)
        if arguments.level and not found.stretches:
            peak = max(map(abs, found.extremes))
            details = [f"No sample reaches --level. The peak is {peak:.4g}, where full scale is 1"]
        return Outcome(result, _summary(result, found, arguments.method), details)

    command = Command(
        command="declip",
        title="Declipping",
        restore=restore,
        damage="clipping",
        as_float=arguments.float,
    )
    restore_all(command, arguments)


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


def _findings(found: Clipping) -> list[str]:
    lines = []
    for channel in range(len(found.low)):
        if channel in found.wrapped:
            lines.append(f"Channel {channel + 1} wraps around at full scale")
        elif levels := level_words(found, channel):
            lines.append(f"Channel {channel + 1} is clipped at {levels}")
    return lines


def _summary(result: Result, found: Clipping, method: str) -> str:
    if not result.edits:
        return f"No clipping was found; wrote the audio unchanged to {escape(result.output)}"
    clipped = [edit for edit in result.edits if edit.label == CLIPPING]
    if not clipped:
        return (
            f"No clipping was found; filled the missing samples and wrote {escape(result.output)}"
        )
    used = method if np.isfinite([found.low, found.high]).any() else clipped[0].method
    samples = format_count(found.samples, "sample")
    stretches = format_count(len(clipped), "stretch", "stretches")
    return f"Restored {samples} in {stretches} with {used} and wrote {escape(result.output)}"
