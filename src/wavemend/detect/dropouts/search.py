"""One pass over a recording. Rules propose, the classifier weighs, and overlaps are settled."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from wavemend.detect.dropouts.block import blocks
from wavemend.detect.dropouts.channel import Channel
from wavemend.detect.dropouts.chopping import remove_chopping
from wavemend.detect.dropouts.dropout import (
    COMB,
    DAMAGED_EDGES,
    FULL_SCALE,
    HELD,
    HOLE,
    NOISE,
    NOT_FINITE,
    REPEAT,
    ZEROS,
    Dropout,
    is_free,
)
from wavemend.detect.dropouts.other_channels import extend_to_other_channels
from wavemend.detect.dropouts.splices import agree_on_splices
from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span

# Where findings overlap, the earlier kind is the more exact account.
_PRECEDENCE = (NOT_FINITE, COMB, FULL_SCALE, DAMAGED_EDGES, ZEROS, HELD, HOLE, REPEAT, NOISE)


def find_dropouts(signal: Signal, on_progress: OnProgress | None = None) -> list[Dropout]:
    """Every dropout and splice, in order. Those of a channel do not overlap, but for periodic ones.

    Args:
        on_progress: Is told what share of the recording has been searched.
    """
    signal = signal.near_silence()
    channels = [Channel(number, signal.rate) for number in range(signal.channels)]
    for stretch in blocks(signal):
        for channel, block in zip(channels, stretch, strict=True):
            channel.search(block)
        if on_progress:
            on_progress((block.offset + block.own.stop) / signal.frames)
    verdicts = [channel.decide() for channel in channels]
    found = [_disjoint(verdict.dropouts) for verdict in verdicts]
    lost = [dropout.span for dropouts in found for dropout in dropouts]
    splices = agree_on_splices([verdict.seams for verdict in verdicts], lost, signal)
    found = [remove_chopping(dropouts, signal.rate) for dropouts in found]
    extend_to_other_channels(signal, found)
    found += [verdict.periodic for verdict in verdicts]
    return sorted([*_join_channels(found), *splices])


def _disjoint(dropouts: list[Dropout]) -> list[Dropout]:
    """One channel's findings in order, with those of a kind joined where they touch."""
    kept: list[Dropout] = []
    for kind in _PRECEDENCE:
        for dropout in _join_touching(sorted(found for found in dropouts if found.kind == kind)):
            if is_free(kept, dropout.span):
                insort(kept, dropout)
    return kept


def _join_touching(dropouts: list[Dropout]) -> list[Dropout]:
    joined = dropouts[:1]
    for dropout in dropouts[1:]:
        start, stop = joined[-1].span
        if dropout.span.start <= stop:
            span = Span(start, max(stop, dropout.span.stop))
            dropout = replace(_surest([joined.pop(), dropout]), span=span)
        joined.append(dropout)
    return joined


def _join_channels(found: list[list[Dropout]]) -> Iterator[Dropout]:
    alike = defaultdict(list)
    for dropouts in found:
        for dropout in dropouts:
            alike[replace(dropout, channels=())].append(dropout)
    for group in alike.values():
        yield replace(_surest(group), channels=tuple(dropout.channels[0] for dropout in group))


def _surest(dropouts: Iterable[Dropout]) -> Dropout:
    return max(dropouts, key=lambda dropout: dropout.confidence or 0)
