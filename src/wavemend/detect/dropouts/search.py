"""One pass over a recording, with a test for each kind of dropout."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavemend.detect.dropouts.block import Block, blocks
from wavemend.detect.dropouts.combs import PERIOD, find_combs
from wavemend.detect.dropouts.dropout import (
    COMB,
    DAMAGED_EDGES,
    FULL_SCALE,
    HELD,
    HOLE,
    NOT_FINITE,
    REPEAT,
    ZEROS,
    Dropout,
    is_free,
)
from wavemend.detect.dropouts.flats import find_flats
from wavemend.detect.dropouts.holes import find_holes
from wavemend.detect.dropouts.other_channels import extend_to_other_channels
from wavemend.detect.dropouts.repeats import find_repeats
from wavemend.detect.dropouts.rests import remove_chopping
from wavemend.detect.dropouts.spikes import find_spikes
from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.spans import merge_spans, runs

# Where findings overlap, the earlier kind is the more exact account.
_PRECEDENCE = (NOT_FINITE, COMB, FULL_SCALE, DAMAGED_EDGES, ZEROS, HELD, REPEAT, HOLE)


def find_dropouts(signal: Signal, on_progress: OnProgress | None = None) -> list[Dropout]:
    """Every dropout, in order. Those of one channel do not overlap.

    Args:
        on_progress: Is told what share of the recording has been searched.
    """
    signal = signal.near_silence()
    found: list[list[Dropout]] = [[] for _ in range(signal.channels)]
    for stretch in blocks(signal):
        for block in stretch:
            for finder in _FINDERS:
                found[block.channel] += finder(block)
        if on_progress:
            on_progress(stretch[0].own.stop / signal.frames)
    found = [remove_chopping(_disjoint(dropouts), signal.rate) for dropouts in found]
    extend_to_other_channels(signal, found)
    channels = defaultdict(list)
    for channel, dropouts in enumerate(found):
        for dropout in dropouts:
            channels[replace(dropout, channels=())].append(channel)
    return sorted(replace(dropout, channels=tuple(hit)) for dropout, hit in channels.items())


def _find_not_finite(block: Block) -> Iterator[Dropout]:
    for run in runs(np.isnan(block.read(*block.own))):
        yield block.dropout(run.shifted(block.own.start), NOT_FINITE)


_FINDERS = (_find_not_finite, find_combs, find_spikes, find_flats, find_repeats, find_holes)


def _disjoint(dropouts: list[Dropout]) -> list[Dropout]:
    """One channel's findings in order, with those of a kind joined where they touch."""
    kept: list[Dropout] = []
    for kind in _PRECEDENCE:
        alike = [dropout for dropout in dropouts if dropout.kind == kind]
        for span in merge_spans([dropout.span for dropout in alike], PERIOD if kind == COMB else 0):
            if is_free(kept, span):
                insort(kept, replace(alike[0], span=span))
    return kept
