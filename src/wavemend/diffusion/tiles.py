"""Cutting a repair into tiles: windows of the length that a model was trained on."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from wavemend.spans import Span


class Tile(NamedTuple):
    """The stretch that the model sees, and the part of it whose missing samples are kept."""

    seen: Span
    filled: Span


def plan_tiles(gaps: Sequence[Span], total: int, size: int, *, limit: int) -> list[Tile]:
    """Tiles of `size` samples that fill the sorted `gaps` of a signal of `total` samples.

    At most `limit` samples of each are filled, so neighbouring gaps share one and a long gap takes
    several. In the order given, each tile has intact or already filled audio to continue.
    A tile passes the end of the signal only if the signal is shorter than it.
    """
    targets: list[Span] = []
    for piece in (piece for gap in gaps for piece in _pieces(gap, limit)):
        if targets and piece.stop - targets[-1].start <= limit:
            targets[-1] = Span(targets[-1].start, piece.stop)
        else:
            targets.append(piece)
    if gaps and gaps[0].start == 0:  # Nothing comes before it, so work back from its end.
        leading = sum(target.start < gaps[0].stop for target in targets)
        targets[:leading] = reversed(targets[:leading])

    def around(target: Span) -> Span:
        start = max(0, min((target.start + target.stop - size) // 2, total - size))
        return Span(start, start + size)

    return [Tile(around(target), target) for target in targets]


def in_waves(tiles: Sequence[Tile]) -> list[list[Tile]]:
    """Group tiles that can be filled at once. Each waits for earlier ones that its fill joins."""
    waves: list[list[Tile]] = []
    ready_at: dict[int, int] = {}
    for tile in tiles:
        wave = max(ready_at.get(edge, 0) for edge in tile.filled)
        ready_at |= dict.fromkeys(tile.filled, wave + 1)
        if wave == len(waves):
            waves.append([])
        waves[wave].append(tile)
    return waves


def _pieces(gap: Span, limit: int) -> Iterator[Span]:
    count = -(-gap.length // limit)
    cuts = (gap.start + gap.length * index // count for index in range(count + 1))
    return (Span(start, stop) for start, stop in pairwise(cuts))
