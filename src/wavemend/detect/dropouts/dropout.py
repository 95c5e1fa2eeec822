"""What the search returns."""

from dataclasses import dataclass

from wavemend.spans import Span

# The shortest pause between the tracks of a CD is two seconds.
LONGEST_SECONDS = 1.5


@dataclass(frozen=True, order=True, slots=True)
class Dropout:
    """One stretch of lost samples.

    Attributes:
        span: With any damaged edges.
        channels: Counted from 0.
        kind: What it looks like, in a few words for users.
        only_zeros: Within `span`, only the samples equal to zero are missing.
    """

    span: Span
    channels: tuple[int, ...]
    kind: str
    only_zeros: bool = False
