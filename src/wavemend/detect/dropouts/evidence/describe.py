"""All that is known of a candidate by itself."""

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.evidence.continuity import describe_continuity
from wavemend.detect.dropouts.evidence.levels import describe_levels, describe_spectra
from wavemend.detect.dropouts.evidence.views import Edges, compare, side_by_side
from wavemend.detect.dropouts.evidence.waveform import describe_waveform
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule
from wavemend.detect.dropouts.proposals.repeats import mismatch
from wavemend.detect.dropouts.tracks import Tracks
from wavemend.detect.signal import Floats

_RATES = 8000, 96_000  # Hz: those that the network has seen


def describe_roughly(block: Block, tracks: Tracks, candidates: Candidates) -> NDArray[np.float32]:
    """(candidates, features), from the tracks alone, which takes little time."""
    levels = describe_levels(block, tracks, Edges.of(candidates))
    return np.hstack([_describe_shape(block, candidates), levels], dtype=np.float32)


def describe_closely(block: Block, tracks: Tracks, candidates: Candidates) -> NDArray[np.float32]:
    """More features, from the samples."""
    edges = Edges.of(candidates)
    columns = [
        side_by_side(describe_waveform(block, edges)),
        side_by_side(describe_continuity(block, edges)),
        describe_spectra(block, edges),
        _describe_copies(block, tracks, candidates),
    ]
    return np.hstack(columns, dtype=np.float32)


def _describe_shape(block: Block, candidates: Candidates) -> Floats:
    length, value = candidates["stop"] - candidates["start"], block.samples[candidates["start"]]
    return np.column_stack(
        [
            candidates["rule"][:, None] == np.arange(len(Rule)),
            np.log10(length / block.rate + 1e-4),
            np.log10(length.clip(1, 1000)),
            np.full(len(length), np.log10(np.clip(block.rate, *_RATES))),
            value == 0,
            value == -1,
        ]
    )


def _describe_copies(block: Block, tracks: Tracks, candidates: Candidates) -> Floats:
    """How well a copy matches within it and beside it, and whether its original broke in too."""
    columns = np.zeros((len(candidates), 7))
    for row in np.flatnonzero(candidates["lag"]):
        start, stop, _, lag = candidates[row].tolist()
        near = min(lag, 8 * block.cell)
        stretches = (start, stop), (start - near, start), (stop, stop + near)
        errors = [mismatch(block.samples, first, last, lag) for first, last in stretches]
        own, original = (
            np.square(tracks.residual[max(0, at - 4) : at + 8]).max() for at in (start, start - lag)
        )
        is_whole = abs(stop - start - lag) <= 2
        ratios = compare([*errors, original, stop - start, lag], [1, 1, 1, own, lag, block.rate])
        columns[row] = *ratios.clip(-3, 3), is_whole
    return columns
