"""What the search returns."""

from bisect import bisect_left
from dataclasses import dataclass, field

from wavemend.spans import Span

# Two seconds is the usual pause between the tracks of a CD.
LONGEST_SECONDS = 1.5
# Of full scale: how far from zero a converter's offset may put silence.
LARGEST_OFFSET = 0.02

ZEROS = "zeros"
DAMAGED_EDGES = "zeros with damaged edges"
HELD = "held value"
HOLE = "near silence"
REPEAT = "repeated buffer"
FULL_SCALE = "full-scale samples"
COMB = "two zeros in every five samples"
NOISE = "noise in place of the sound"
WRONG_SAMPLES = "wrong samples"
SEAM = "samples lost with no hole"
NOT_FINITE = "NaN or infinite samples"


@dataclass(frozen=True, order=True, slots=True)
class Dropout:
    """One stretch of lost samples, or the stretch around a splice that smoothing it takes.

    Attributes:
        span: With any damaged edges.
        channels: Counted from 0.
        kind: What it looks like, in a few words for users.
        only_zeros: Within `span`, only the samples equal to zero are missing.
        period: If not 0, only the first sample of `span` is missing, and every `period`th after it.
        confidence: That it is a fault, from 0 to 1, unless an exact rule found it.
    """

    span: Span
    channels: tuple[int, ...]
    kind: str
    only_zeros: bool = False
    period: int = 0
    confidence: float | None = field(default=None, compare=False)


def is_free(dropouts: list[Dropout], span: Span) -> bool:
    """Whether `span` overlaps none of one channel's dropouts, which are in order."""
    at = bisect_left(dropouts, span.stop, key=lambda dropout: dropout.span.start)
    return at == 0 or dropouts[at - 1].span.stop <= span.start
