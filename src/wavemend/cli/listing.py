"""A scan's findings as a table, as labels, and as advice."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from wavemend.cli.console import escape, format_count
from wavemend.io.targets import CHUNKED, CONTAINERS, VIDEOS
from wavemend.io.times import Mark, format_length, format_time
from wavemend.restore.clicks.locate import DEFAULT_SENSITIVITY
from wavemend.restore.label_text import (
    CLICK,
    CLIPPING,
    DROPOUT,
    INSERTED,
    INSERTED_SILENCE,
    KINDS,
    SPLICE,
    channel_words,
    join_words,
    label_text,
)
from wavemend.restore.results import Finding

MOST_ROWS = 15  # of each kind, so that the table fits a terminal

_NOUNS = {
    DROPOUT: ("dropout", "dropouts"),
    SPLICE: ("splice", "splices"),
    CLICK: ("click", "clicks"),
    CLIPPING: ("clipped stretch", "clipped stretches"),
}


def as_marks(findings: Sequence[Finding]) -> Iterator[Mark]:
    return (Mark(found.start, found.end, found.kind, label_text(found)) for found in findings)


def table(findings: Sequence[Finding], *, whole: bool) -> str:
    """Unless `whole`, only the surest and longest of each kind are listed."""
    if not findings:
        return ""
    chosen, rest = set(), []
    for kind in KINDS:
        ranked = sorted((found for found in findings if found.kind == kind), key=_prominence)
        chosen.update(ranked if whole else ranked[:MOST_ROWS])
        if not whole and len(ranked) > MOST_ROWS:
            rest.append(format_count(len(ranked) - MOST_ROWS, *_NOUNS[kind]))
    rows = [("start", "length", "channel", "kind", "confidence", "detail")]
    rows += [_row(found) for found in findings if found in chosen]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pattern = "  ".join(f"{{:{side}{width}}}" for side, width in zip(">><<><", widths, strict=True))
    lines = [pattern.format(*row).rstrip() for row in rows]
    if rest:
        lines.append(f"Not listed: {join_words(rest)}. --all lists everything.")
    return "\n".join(lines) + "\n"


def verdict(path: Path, findings: Sequence[Finding], kinds: Collection[str]) -> str:
    if not findings:
        sought = [kind if kind == CLIPPING else f"{kind}s" for kind in KINDS if kind in kinds]
        return f"Found no {join_words(sought, 'or')} in {escape(path)}"
    return f"Found {_amounts(findings)} in {escape(path)}"


def by_channel(findings: Sequence[Finding]) -> list[str]:
    channels: dict[int, list[Finding]] = {}
    for finding in findings:
        for channel in finding.channels:
            channels.setdefault(channel, []).append(finding)
    alike: dict[str, list[int]] = {}
    for channel in sorted(channels):
        alike.setdefault(_amounts(channels[channel]), []).append(channel)
    return [f"  {channel_words(group)}: {amounts}" for amounts, group in alike.items()]


def kinds_to_mend(findings: Sequence[Finding]) -> set[str]:
    """`repair` smooths splices as it fills dropouts."""
    kinds = {INSERTED if found.detail == INSERTED_SILENCE else found.kind for found in findings}
    return {DROPOUT if kind == SPLICE else kind for kind in kinds}


def next_steps(
    path: Path, kinds: Collection[str], sensitivity: float, track: int | None
) -> list[str]:
    """The commands that mend `kinds`, each taking the output of the one before."""
    commands = {}
    if INSERTED in kinds:  # which restore leaves, as it keeps the length
        commands["cut"] = ["repair", "--damage", INSERTED]
    if set(kinds) - {INSERTED}:
        commands["restored"] = ["restore"]
        if CLICK in kinds and sensitivity != DEFAULT_SENSITIVITY:
            commands["restored"] += ["--sensitivity", f"{sensitivity:g}"]
    lines, source = [], path
    for done, (command, *flags) in commands.items():
        output = name_output(path, done)
        flags += [] if track is None else ["--track", str(track + 1)]
        words = ["wavemend", command, _word(source), "-o", _word(output), *flags]
        lines.append(f"  {escape(shlex.join(words))}")
        source = output
    return ["Next, run", *lines]


def name_output(path: Path, done: str) -> Path:
    if path.is_dir():
        return Path(f"{path.resolve().name}-{done}")
    is_kept = CONTAINERS.get(path.suffix.lower()) in (*CHUNKED, "flac", *VIDEOS)
    return Path(f"{path.stem}-{done}{path.suffix if is_kept else '.wav'}")


def _word(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)


def _prominence(finding: Finding) -> tuple[float, float]:
    return -round(finding.confidence or 0, 2), finding.start - finding.end


def _row(finding: Finding) -> tuple[str, str, str, str, str, str]:
    return (
        format_time(finding.start),
        format_length(finding.end - finding.start),
        channel_words(finding.channels).partition(" ")[2],
        finding.kind,
        "" if finding.confidence is None else f"{finding.confidence:.2f}",
        finding.detail,
    )


def _amounts(findings: Sequence[Finding]) -> str:
    counts = Counter(finding.kind for finding in findings)
    return join_words([format_count(counts[kind], *_NOUNS[kind]) for kind in KINDS if counts[kind]])
