"""The words in which a scan labels damage, and reading them back from a label file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from wavemend.restore.results import Finding
from wavemend.spans import Span, merge_spans

DROPOUT, SPLICE, CLICK, CLIPPING = KINDS = ("dropout", "splice", "click", "clipping")
# What one search finds, and `repair` fills.
GAP_KINDS = (DROPOUT, SPLICE)
# Ends the detail of a dropout in which the samples between the zeros are sound.
ONLY_ZEROS = "only the zeros"
# Ends that of one in which only the first sample is wrong, and those at a period after it.
_PERIOD = re.compile(r"one in every ([1-9][0-9]{0,8})\b")
# The damage that is cut out, and the detail of a dropout that is such damage.
INSERTED, INSERTED_SILENCE = "inserted", "inserted silence"
# The detail of a click after which the arm rings. The recording lies under that, and is not lost.
THUMP = "with a thump"

_RANGE = r"[1-9][0-9]{0,2}(?:-[1-9][0-9]{0,2})?"
_LABEL = re.compile(
    rf"(?P<kind>{'|'.join(KINDS)})(?:, (?P<detail>.{{1,100}}?))?, "
    rf"channels? (?P<channels>{_RANGE}(?:(?:, | and ){_RANGE})*)"
)


class Reading(NamedTuple):
    """What a label in a scan's words says. Channels are counted from 0."""

    kind: str
    channels: tuple[int, ...]
    only_zeros: bool
    period: int = 0


def describe(kind: str, detail: str) -> str:
    return f"{kind}, {detail}" if detail else kind


def describe_scatter(*, only_zeros: bool, period: int) -> str:
    """Which samples of a dropout are missing; empty if all are."""
    return f"one in every {period}" if period else ONLY_ZEROS * only_zeros


def read_period(text: str) -> int:
    match = _PERIOD.search(text)
    return int(match[1]) if match else 0


def label_text(finding: Finding) -> str:
    """Such as "dropout, held value, channel 2"."""
    return f"{describe(finding.kind, finding.detail)}, {channel_words(finding.channels)}"


def channel_words(channels: Sequence[int]) -> str:
    """Such as "channel 2" or "channels 1-6 and 8", for channels counted from 0."""
    parts: list[str] = []
    for start, stop in merge_spans(Span(channel + 1, channel + 2) for channel in channels):
        parts += [f"{start}-{stop - 1}"] if stop - start > 2 else map(str, range(start, stop))
    return f"{'channel' if len(channels) == 1 else 'channels'} {join_words(parts)}"


def join_words(parts: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def first_word(text: str) -> str:
    """In lower case. It is where a label names its damage, as in "Added: a cough"."""
    word = re.search(r"[^\W\d_]+", text)
    return word[0].lower() if word else ""


def names_inserted_silence(text: str) -> bool:
    """Whether a label is in the words of a scan for the silence of a stall."""
    match = _LABEL.fullmatch(" ".join(text.split()))
    return bool(match and match["detail"] == INSERTED_SILENCE)


def names_a_thump(text: str) -> bool:
    return " ".join(text.split()).startswith(describe(CLICK, THUMP))


def read_label_text(text: str) -> Reading | None:
    """The inverse of `label_text`; None for any other wording."""
    match = _LABEL.fullmatch(" ".join(text.split()))
    if not match:
        return None
    channels: set[int] = set()
    for part in re.findall(_RANGE, match["channels"]):
        ends = [int(number) for number in part.split("-")]
        channels.update(range(min(ends) - 1, max(ends)))
    detail = match["detail"] or ""
    only_zeros = detail.endswith(ONLY_ZEROS)
    return Reading(match["kind"], tuple(sorted(channels)), only_zeros, read_period(detail))
