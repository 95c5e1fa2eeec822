"""Least-squares interpolation under an autoregressive model."""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.ar.toeplitz import ToeplitzInverse
from wavemend.dsp.compiled import Mask, as_array
from wavemend.dsp.correlation import autocorrelate, fast_length
from wavemend.dsp.implicit import Operator, implicit_step, needs_gradient
from wavemend.spans import Span, runs

# Neighbouring gaps share one Cholesky factor up to this many samples in all.
_LARGEST_BLOCK = 512
# Gaps this short on average are too many, and too closely coupled, to solve block by block.
_SCATTERED_LENGTH = 4
_MOST_ITERATIONS = 200  # bounds the time that a nearly singular system takes
_TOLERANCE = 1e-15  # of the first residual's energy, which is near float64's rounding
_JITTER = 1e-13  # of the diagonal: keeps the matrix positive definite in spite of rounding


def interpolate(signal: Tensor, missing: Mask, model: Tensor) -> Tensor:
    """The likeliest values of the missing samples: those that minimise the prediction error xᵀQx.

    The values that `signal` holds there only start the search, which ends in one step for a single
    gap or a few short ones. Gradients are those of the exact solution.
    """
    # Samples further from every gap than the model's order have no say.
    first, last = np.flatnonzero(missing)[[0, -1]].tolist()
    near = Span(first, last + 1).widened(len(model), len(signal))
    filled = _least_squares(signal[near.slice], missing[near.slice], model)
    return torch.cat([signal[: near.start], filled, signal[near.stop :]])


def _least_squares(signal: Tensor, missing: Mask, model: Tensor) -> Tensor:
    places = torch.as_tensor(np.flatnonzero(missing), device=signal.device)
    with torch.no_grad():
        precision = _precision(model, len(signal))
        solve = _solver(precision, missing, places, model)
        solution = signal.index_add(0, places, -solve(precision(signal)[places]))[places]
    filled = signal.index_copy(0, places, solution)
    if not needs_gradient(signal, model):
        return filled
    stationarity = _precision(model, len(signal))(filled)[places]
    return filled.index_add(0, places, -implicit_step(stationarity, solve))


def janssen(signal: Tensor, missing: Mask, order: int, rounds: int) -> Tensor:
    """Alternate a Burg fit with the least-squares fill, from the values that `signal` holds."""
    order = min(order, int((~missing).sum()) // 2)
    for _ in range(rounds):
        signal = interpolate(signal, missing, burg(signal, order))
    return signal


def _precision(model: Tensor, length: int) -> Operator:
    """x ↦ Qx, for the inverse covariance Q of `length` samples of the process.

    Q is Toeplitz but for its corners, which drop the errors that reach past either end.
    """
    order = len(model) - 1
    size = fast_length(length + order)
    response = torch.fft.rfft(model, size)

    def apply(signal: Tensor) -> Tensor:
        both_ways = torch.fft.rfft(torch.stack([signal, signal.flip(0)]), size)
        forward, backward = torch.fft.irfft(response * both_ways, size)
        past_start = backward[length : length + order]
        counted = torch.stack([pad(forward[:length], (0, order)), pad(past_start, (length, 0))])
        inside, overhang = torch.fft.irfft(response.conj() * torch.fft.rfft(counted, size), size)
        return inside[:length] - overhang[:length].flip(0)

    return apply


def _solver(precision: Operator, missing: Mask, places: Tensor, model: Tensor) -> Operator:
    """Solves with Q's rows and columns at `places`, by block-preconditioned conjugate gradients."""
    model, length = model.detach(), len(missing)
    band = autocorrelate(model)
    gaps = runs(missing)
    if len(places) > _LARGEST_BLOCK and len(places) <= _SCATTERED_LENGTH * len(gaps):
        return _banded_inverse(model, band, places, length)
    blocks = _blocks(gaps, len(model) - 1)
    sizes = [sum(gap.length for gap in block) for block in blocks]
    inverses = [
        _block_inverse(model, band, indices, block, length)
        for block, indices in zip(blocks, places.split(sizes), strict=True)
    ]

    def precondition(vector: Tensor) -> Tensor:
        parts = zip(inverses, vector.split(sizes), strict=True)
        return torch.cat([inverse(part) for inverse, part in parts])

    def apply_at_places(vector: Tensor) -> Tensor:
        return precision(vector.new_zeros(length).index_copy(0, places, vector))[places]

    if len(blocks) == 1 and len(model) <= places[0] and places[-1] < length - len(model):
        return precondition  # It is the exact inverse here.
    return lambda target: _conjugate_gradients(apply_at_places, precondition, target)


def _blocks(gaps: list[Span], order: int) -> list[list[Span]]:
    """Group gaps that the model couples, as far as their factor stays cheap."""
    blocks: list[list[Span]] = []
    size = 0
    for gap in gaps:
        size += gap.length
        if blocks and size <= _LARGEST_BLOCK and gap.start - blocks[-1][-1].stop < order:
            blocks[-1].append(gap)
        else:
            blocks.append([gap])
            size = gap.length
    return blocks


def _block_inverse(
    model: Tensor, band: Tensor, indices: Tensor, gaps: list[Span], length: int
) -> Operator:
    order = len(model) - 1
    near_start, near_end = gaps[0].start < order, gaps[-1].stop > length - order
    if len(gaps) == 1 and (len(indices) > _LARGEST_BLOCK or not (near_start or near_end)):
        return ToeplitzInverse(band, len(indices))
    return _banded_inverse(model, band, indices, length)


def _corner(model: Tensor, distance: Tensor) -> Tensor:
    """What Q lacks of a Toeplitz matrix, between samples that lie `distance` from one end."""
    order = len(model) - 1
    lags = torch.arange(order, device=distance.device)[:, None] + distance
    overhang = pad(model, (0, 1))[lags.clamp(max=order + 1)]
    return overhang.T @ overhang


def _banded_inverse(model: Tensor, band: Tensor, places: Tensor, length: int) -> Operator:
    """The exact inverse, from a Cholesky factor as wide as the most places within the order.

    Unlike `banded.solve_at`, LAPACK takes Q's corners, keeps its factor, and is quick when wide.
    """
    order, at = len(model) - 1, places.cpu().numpy()
    width = int((at.searchsorted(at + order, "right") - np.arange(len(at))).max())
    later = sliding_window_view(np.pad(at, (0, width - 1), constant_values=length + order), width)
    diagonals = np.append(as_array(band), 0)[np.minimum(later - at[:, None], order + 1)]
    for distance in (at + 1, length - at):
        near = np.flatnonzero(distance <= order)
        corner = as_array(_corner(model, places.new_tensor(distance[near])))
        first, second = np.triu_indices(len(near))
        diagonals[near[first], second - first] -= corner[first, second]
    diagonals[:, 0] += _JITTER * float(band[0])
    from scipy.linalg import cho_solve_banded, cholesky_banded  # slow to import, and seldom used

    factor = cholesky_banded(diagonals.T, overwrite_ab=True, lower=True, check_finite=False)
    return lambda vector: vector.new_tensor(cho_solve_banded((factor, True), as_array(vector)))


def _conjugate_gradients(apply: Operator, precondition: Operator, target: Tensor) -> Tensor:
    solution, residual = torch.zeros_like(target), target
    direction = precondition(residual)
    energy = residual @ direction
    enough = _TOLERANCE * energy
    for _ in range(_MOST_ITERATIONS):
        if energy <= enough:
            break
        image = apply(direction)
        step = energy / (direction @ image)
        solution, residual = solution + step * direction, residual - step * image
        preconditioned = precondition(residual)
        energy, previous = residual @ preconditioned, energy
        direction = preconditioned + energy / previous * direction
    return solution
