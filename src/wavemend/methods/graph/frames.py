"""The graph's nodes: frames of the recording, and the holes that damage leaves among them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wavemend.dsp.compiled import Mask
from wavemend.spans import Span, merge_spans


@dataclass(frozen=True)
class Framing:
    """Frame n holds the `window` samples from n·`hop`, counted at the recording's own rate."""

    hop: int
    window: int

    @property
    def overlap(self) -> int:
        """How many frames hold any one sample."""
        return self.window // self.hop

    def frames_touching(self, samples: Span) -> Span:
        """The frames that hold any of `samples`, or would if a join moved them by a hop."""
        return Span(samples.start // self.hop - self.overlap, -(-samples.stop // self.hop) + 1)

    def usable(self, gaps: list[Span], length: int) -> Mask:
        """Whether each frame is clear of the gaps and of the recording's ends."""
        usable = np.ones(max(0, length // self.hop - self.overlap), dtype=bool)
        usable[:1] = False
        for start, stop in map(self.frames_touching, gaps):
            usable[max(0, start) : stop] = False
        return usable


class Hole(NamedTuple):
    """Gaps that one replacement covers.

    Attributes:
        samples: From the start of the first gap to the end of the last.
        before: The frames where the way out may lie; empty at the start of the recording.
        after: The frames where the way back may lie; empty at its end.
    """

    samples: Span
    before: Span
    after: Span

    def within(self, reach: int) -> "Hole":
        """This hole with at most `reach` frames on each side."""
        (first, out), (back, last) = self.before, self.after
        return Hole(
            self.samples, Span(max(first, out - reach), out), Span(back, min(last, back + reach))
        )


def find_holes(gaps: list[Span], framing: Framing, *, frames: int, reach: int) -> list[Hole]:
    """Join gaps with no room for two crossfades between them, and share out the rest."""
    groups = merge_spans(gaps, within=2 * framing.window + 6 * framing.hop)
    blocked = [framing.frames_touching(group) for group in groups]
    borders = [
        (left.stop + right.start - framing.overlap) // 2 for left, right in pairwise(blocked)
    ]
    lows = [1, *(border + framing.overlap for border in borders)]
    highs = [*(border + 1 for border in borders), frames]
    return [
        Hole(group, Span(min(low, start), start), Span(stop, max(stop, high))).within(reach)
        for group, (start, stop), low, high in zip(groups, blocked, lows, highs, strict=False)
    ]
