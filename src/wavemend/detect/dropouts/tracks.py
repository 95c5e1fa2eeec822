"""The level of a block and the error of predicting it, cell by cell."""

from typing import NamedTuple

import numpy as np

from wavemend.detect.dropouts.block import FRAME_CELLS, Block, Samples
from wavemend.detect.signal import Floats
from wavemend.dsp.ar.levinson import NOISE_FLOOR, levinson
from wavemend.dsp.compiled import compiled

ORDER = 16  # follows the spectral envelope, which is enough to show a break in the waveform
_WINDOW = np.hanning(640)  # at the middle of a frame: 40 samples for each weight that is fitted


class Tracks(NamedTuple):
    """All but `residual` have a value for each whole cell.

    Attributes:
        residual: The error of predicting each sample from those before it.
        mean, variance: Of the samples.
        roughness: The mean square of their second difference.
        surprise, peak: The mean and the largest square of the residual.
    """

    residual: Samples
    mean: Floats
    variance: Floats
    roughness: Floats
    surprise: Floats
    peak: Floats


def measure_tracks(block: Block) -> Tracks:
    residual = _predict_frames(block.samples, FRAME_CELLS * block.cell, _WINDOW)
    mean, *powers = _pool(block.samples, residual, block.cell)
    # Under the rounding noise of the format, no level means anything.
    return Tracks(residual, mean, *(power + block.step**2 / 12 for power in powers))


@compiled
def _predict_frames(samples: Samples, frame: int, window: Floats) -> Samples:
    size = len(window)
    residual = np.zeros(len(samples), np.float32)
    tapered, correlation = np.zeros(size + ORDER), np.zeros(ORDER + 1)
    weights = np.zeros(ORDER + 1, np.float32)
    for start in range(0, len(samples), frame):
        first = max(0, min(start + (frame - size) // 2, len(samples) - size))
        part = samples[first : first + size]
        for i in range(len(part)):
            tapered[i] = part[i] * window[i]
        for lag in range(ORDER + 1):
            later, total = tapered[lag:], 0.0
            for i in range(size):
                total += tapered[i] * later[i]
            correlation[lag] = total
        correlation[0] *= 1 + NOISE_FLOOR
        model = levinson(correlation, ORDER + 1)[0]
        for lag in range(ORDER + 1):
            weights[ORDER - lag] = model[lag]
        first = max(start, ORDER)
        _filter(samples[first - ORDER :], weights, residual[first : start + frame])
    return residual


@compiled
def _filter(samples: Samples, weights: Samples, errors: Samples) -> None:
    for i in range(len(errors)):
        total = np.float32(0)
        for tap in range(ORDER + 1):
            total += weights[tap] * samples[np.uint64(i + tap)]
        errors[i] = total


@compiled
def _pool(samples: Samples, residual: Samples, cell: int) -> Floats:
    pooled = np.empty((5, len(samples) // cell))
    # The bits of positive floats are in their order, and integers' maximum vectorises.
    bits, largest = residual.view(np.int32), np.zeros(pooled.shape[1], np.int32)
    for number in range(pooled.shape[1]):
        part, errors, sizes = (
            samples[number * cell :],
            residual[number * cell :],
            bits[number * cell :],
        )
        total, squares, surprise, most = np.float32(0), np.float32(0), np.float32(0), np.int32(0)
        for i in range(cell):
            move = part[i] - part[0]
            total, squares = total + move, squares + move * move
            surprise += errors[i] * errors[i]
            most = max(most, np.int32(sizes[i] & 0x7FFFFFFF))
        pooled[0, number] = part[0] + total / cell
        pooled[1, number] = max(0.0, float(squares / cell - (total / cell) ** 2))
        pooled[3, number], largest[number] = surprise / cell, most
        earlier, roughness = samples[max(0, number * cell - 2) :], np.float32(0)
        for i in range(min(cell, len(earlier) - 2)):
            bend = earlier[i] + earlier[i + 2] - earlier[i + 1] - earlier[i + 1]
            roughness += bend * bend
        pooled[2, number] = roughness / cell
    peaks = largest.view(np.float32)
    for number in range(len(peaks)):
        pooled[4, number] = np.float64(peaks[number]) ** 2
    return pooled
