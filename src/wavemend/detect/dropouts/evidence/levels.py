"""The course of the level and the spectrum around a candidate, which tell a hole from a pause."""

import numpy as np

from wavemend.detect.dropouts.block import CONTEXT_CELLS, FRAME_CELLS, Block
from wavemend.detect.dropouts.evidence.views import Edges, compare, pool, side_by_side
from wavemend.detect.dropouts.tracks import Tracks
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled

# In cells, counted away from the edge.
_OUTSIDE_CELLS = np.array([0, 1, 2, 4, 8, 16, 32, 64, 128, CONTEXT_CELLS])
_INSIDE_CELLS = np.array([0, 1, 2, 4, 8, 16, 32])
_NEAR_CELLS, _MOMENT_CELLS = 16, 8
_RIVAL_CELLS = np.array([3, 16, 40, 100, CONTEXT_CELLS])
_SAMPLED = 32  # cells, spread evenly over a candidate
_QUANTILES = np.array([0, 0.1, 0.3, 0.6, 0.95])
_BANDS_HZ = np.array([0, 150, 350, 700, 1400, 2800, 5600, 11_200, 17_000, 24_000])
_SPECTRUM_RATE = 44_100  # Hz; a multiple of it is thinned
_BAND_RANGE = 1e-7  # of the total; bands further down hold little but rounding


def describe_levels(block: Block, tracks: Tracks, edges: Edges) -> Floats:
    """A row for each candidate."""
    outside, inside, spread, is_present = _number_cells(block, len(tracks.mean), edges)
    offset = _share(tracks.mean[outside].mean(axis=1, keepdims=True))

    def measure(cells: np.ndarray) -> tuple[Floats, ...]:
        power = tracks.variance[cells] + (tracks.mean[cells] - offset) ** 2
        return power, tracks.roughness[cells], tracks.surprise[cells]

    views = [measure(cells) for cells in (outside, inside, spread)]
    per_edge, whole, references = [], [], []
    for around, within, throughout in zip(*views, strict=True):
        reference = _share(around[:, :_NEAR_CELLS].mean(axis=1, keepdims=True))
        references.append(reference)
        per_edge += [compare(pool(around * is_present, _OUTSIDE_CELLS), reference).clip(-6)]
        per_edge += [compare(pool(within, _INSIDE_CELLS), reference).clip(-6)]
        course = compare(throughout, reference).clip(-6)
        whole += [course.mean(axis=1), course.std(axis=1), course.max(axis=1)]
    rivals = np.maximum.reduceat(tracks.peak[outside], _RIVAL_CELLS[:-1], axis=1)
    own = np.maximum(tracks.peak[outside[:, :2]], tracks.peak[inside[:, :2]])
    per_edge += [compare(rivals, own.max(axis=1, keepdims=True)).clip(-5, 3)]
    whole += [compare(reference, references[0]) for reference in references[1:]]
    whole += [compare(np.mean(tracks.mean[spread] - offset, axis=1) ** 2, references[0][:, 0])]
    count = len(edges.place) // 2
    phrase = _describe_phrase(views[0][0], views[0][1], references[0][:count], block.step)
    return np.column_stack(
        [side_by_side(np.hstack(per_edge)), np.column_stack(whole)[:count], phrase]
    )


def describe_spectra(block: Block, edges: Edges) -> Floats:
    """A row for each candidate: its bands on both sides of both edges."""
    stride = max(1, block.rate // _SPECTRUM_RATE)
    size = FRAME_CELLS * block.cell // stride
    lengths = np.where(edges.length > 0, (edges.length // stride).clip(1, size), size)
    frames = _taper(edges.view(block.samples, size, size, stride), lengths)
    bins = np.searchsorted(np.fft.rfftfreq(size, stride / block.rate), _BANDS_HZ)
    spectra = np.pad(np.square(np.abs(np.fft.rfft(frames))), ((0, 0), (0, 0), (0, 1)))
    power = np.add.reduceat(spectra, bins, axis=2).astype(float)[..., :-1]
    total = _share(power[:, 0].sum(axis=1, keepdims=True))
    outside, inside = np.moveaxis(
        compare(power + _BAND_RANGE * total[:, None], total[:, None]), 1, 0
    )
    before, after = np.split(outside, 2)
    change = np.abs(after - before).mean(axis=1)
    return np.column_stack([side_by_side(np.hstack([outside, inside - outside])), change])


@compiled
def _taper(views: Floats, lengths: np.ndarray) -> np.ndarray:
    """(edges, 2, samples): each view's outside, and `lengths` of its inside, less their means."""
    size = views.shape[1] // 2
    frames, window = np.zeros((len(views), 2, size), np.float32), np.zeros(size)
    for row in range(len(views)):
        for side in range(2):
            part, length = views[row, side * size :], lengths[row] if side else size
            total, weight, scale = 0.0, 0.0, 1 / length
            for i in range(length):
                window[i] = ((i + 0.5) * scale * (1 - (i + 0.5) * scale)) ** 2
                total, weight = total + window[i] * part[i], weight + window[i]
            mean, scale, frame = total / weight, np.sqrt(scale), frames[row, side]
            for i in range(length):
                frame[i] = (part[i] - mean) * window[i] * scale
    return frames


def _number_cells(block: Block, count: int, edges: Edges) -> tuple[np.ndarray, ...]:
    """Whole cells outside each edge, inside it and spread over the candidate; which outer exist."""
    place, inward, length = (column[:, None] for column in edges)
    left, right = place // block.cell - 1, -(-place // block.cell)
    outer, inner = np.where(inward > 0, left, right), np.where(inward > 0, right, left)
    last = np.where(length > 0, (length // block.cell - 2).clip(0), _INSIDE_CELLS[-1])
    outside = outer - inward * np.arange(CONTEXT_CELLS)
    inside = inner + inward * np.minimum(np.arange(_INSIDE_CELLS[-1]), last)
    spread = inner + inward * (np.arange(_SAMPLED) * last // (_SAMPLED - 1))
    is_present = (outside >= 0) & (outside < count)
    return *(cells.clip(0, count - 1) for cells in (outside, inside, spread)), is_present


def _describe_phrase(power: Floats, roughness: Floats, reference: Floats, step: float) -> Floats:
    """How loud the sound around is when it is not silent. A gate shuts at its quietest."""
    bounds = np.arange(0, CONTEXT_CELLS + 1, _MOMENT_CELLS)
    is_silent = side_by_side(np.minimum.reduceat(roughness, bounds[:-1], axis=1)) < step**2 / 8
    means = side_by_side(pool(power, bounds))
    ranked = np.sort(np.where(is_silent, np.inf, means), axis=1)
    ranks = ((~is_silent).sum(axis=1, keepdims=True) * _QUANTILES).astype(int)
    levels = compare(np.take_along_axis(ranked, ranks, axis=1), reference).clip(-5, 5)
    return np.column_stack([levels, is_silent.mean(axis=1)])


def _share(values: Floats) -> Floats:
    """For each edge, the mean over both edges of its candidate."""
    return (values + np.roll(values, len(values) // 2, axis=0)) / 2
