"""What the command tells the user. All of it goes to stderr, but for the listing of a scan."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from wavemend.io.stand_ins import name_stand_ins
from wavemend.io.times import format_length
from wavemend.spans import Span

_MOST_WARNINGS = 10  # for each file, so that its summary stays on the screen
# Control characters, those that turn the direction of text, and bytes that were not UTF-8.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SURROGATE_BYTES = range(0xDC80, 0xDD00)


def escape(text: object) -> str:
    """A name or a label as one line that a terminal prints rather than obeys."""
    return _UNSAFE.sub(_escape_match, name_stand_ins(str(text)))


def _escape_match(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code & 0xFF:02x}" if code in _SURROGATE_BYTES else ascii(match[0])[1:-1]


def say(message: str) -> None:
    _write(sys.stderr, "".join(f"{escape(line)}\n" for line in message.split("\n")))


def tell(arguments: Namespace, *lines: str) -> None:
    if not arguments.quiet:
        say("\n".join(lines))


def warn(message: str) -> None:
    say(f"warning: {escape(message)}")


def put(text: str) -> None:
    _write(sys.stdout, text)


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    with ignore_closed_pipe(stream), tqdm.external_write_mode(stream):
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


@contextmanager
def ignore_closed_pipe(stream: TextIO) -> Iterator[None]:
    """A reader that has seen enough, as `head` does, is no reason to stop."""
    try:
        yield
    except BrokenPipeError:
        # Python would otherwise try again, and complain, as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def show_warnings(warnings: Sequence[str], *, about: Path | None = None) -> None:
    """`about` is named in those that do not name it themselves."""
    lines = list(warnings[:_MOST_WARNINGS])
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"and {len(warnings) - _MOST_WARNINGS} more")
    for line in lines:
        warn(prefix_path(about, line) if about else line)


def prefix_path(path: Path, message: str) -> str:
    return message if str(path) in message else f"{path}: {message}"


def format_count(count: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def format_amount(
    count: int, noun: str, stretches: Sequence[Span], rate: int, plural: str = ""
) -> str:
    """Such as "3 gaps (120 ms in all)"."""
    length = format_length(sum(stretch.length for stretch in stretches) / rate)
    return f"{format_count(count, noun, plural)} ({length}{' in all' * (count > 1)})"


def format_length_change(samples: int, rate: int) -> str:
    """Such as "the output is 80 samples (10 ms) shorter"."""
    amount = f"{format_count(abs(samples), 'sample')} ({format_length(abs(samples) / rate)})"
    return f"the output is {amount} {'longer' if samples > 0 else 'shorter'}"


def format_unchanged(reason: str, output: Path) -> str:
    return f"{reason}; wrote the audio unchanged to {escape(output)}"
