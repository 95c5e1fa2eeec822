"""Choosing the atoms of a batch of frames (Table 1).

No masked dictionary is ever formed. Correlations come from fast transforms, inner products from
the spectrum of the mask, and the least-squares fit from an inverse Cholesky factor that grows by a
row an atom. With k atoms chosen, a step costs O(N log N + k²).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wavemend.dsp.compiled import Array, Mask, compiled, dot
from wavemend.methods.omp.dictionary import Dictionary, inner_product

# An atom with less than this share of its energy outside the span of the others ends the pursuit.
_INDEPENDENCE = 1e-8


class Selection(NamedTuple):
    """The k atoms of one frame.

    Attributes:
        support: Their indices, in the order of choice.
        whitener: Lower triangular, (k, k). Its rows mix the atoms into ones that are orthonormal
            over the reliable samples.
    """

    support: NDArray[np.int64]
    whitener: Array


class _State(NamedTuple):
    """The pursuit so far. Each array has one entry a frame along its first axis."""

    spectra: NDArray[np.complex128]
    weights: Array
    counts: NDArray[np.int64]
    support: NDArray[np.int64]
    whitener: Array
    coefficients: Array


def pursue(
    dictionary: Dictionary, frames: Array, reliable: Mask, steps: int, enough: Array
) -> list[Selection]:
    """Choose up to `steps` frequencies for each of (batch, N) frames from its reliable samples.

    A frame stops early once the energy of its residual is down to its entry in `enough`.
    """
    batch, phases = len(frames), dictionary.phases
    spectra, most = dictionary.mask_spectra(reliable), steps * phases
    state = _State(
        spectra,
        _selection_weights(spectra, phases),
        counts=np.zeros(batch, np.int64),
        support=np.zeros((batch, most), np.int64),
        whitener=np.zeros((batch, most, most)),
        coefficients=np.zeros((batch, phases, dictionary.frequencies)),
    )
    room = np.minimum(most, reliable.sum(axis=1))
    live = np.flatnonzero(room >= phases)
    while len(live):
        residual = (frames[live] - dictionary.synthesise(state.coefficients[live])) * reliable[live]
        unmet = np.einsum("bt,bt->b", residual, residual) > enough[live]
        live = live[unmet]
        grown = _step(live, dictionary.analyse(residual[unmet]), state)
        live = live[grown & (state.counts[live] + phases <= room[live])]
    return [
        Selection(state.support[frame, :count], state.whitener[frame, :count, :count])
        for frame, count in enumerate(state.counts)
    ]


@compiled
def _selection_weights(spectra: NDArray[np.complex128], phases: int) -> Array:
    """The energy that a frequency explains is w₀c² + w₁cs + w₂s², for correlations c and s.

    That is Eq. 14 for one phase, and Eq. 17 with Eq. 18 put in for two. Returns (batch, 3, K).
    """
    frequencies = spectra.shape[1] // 2
    weights = np.zeros((len(spectra), 3, frequencies))
    for frame, spectrum in enumerate(spectra):
        for j in range(frequencies):
            cc = inner_product(spectrum, j, j)
            cs = inner_product(spectrum, j, j + frequencies)
            ss = inner_product(spectrum, j + frequencies, j + frequencies)
            determinant = cc * ss - cs * cs
            if phases == 1 and cc > _INDEPENDENCE * ss:
                weights[frame, 0, j] = 1 / cc
            elif phases == 2 and determinant > _INDEPENDENCE * (cc + ss) ** 2:
                weights[frame, 0, j] = ss / determinant
                weights[frame, 1, j] = -2 * cs / determinant
                weights[frame, 2, j] = cc / determinant
    return weights


@compiled
def _step(live: NDArray[np.int64], correlations: Array, state: _State) -> Mask:
    """Add the best frequency to each live frame and refit it (Eq. 15); false where none is left."""
    spectra, weights, counts, support, whitener, coefficients = state
    _, phases, frequencies = correlations.shape
    grown = np.zeros(len(live), np.bool_)
    for place, frame in enumerate(live):
        old, atoms = counts[frame], support[frame, : counts[frame] + phases]
        atoms[old:] = _best(correlations[place], weights[frame]) + frequencies * np.arange(phases)
        if not _orthonormalise(whitener[frame], spectra[frame], atoms, old):
            continue
        grown[place], counts[frame] = True, len(atoms)
        chosen, fit = correlations[place].ravel()[atoms], coefficients[frame].ravel()
        for new in range(old, len(atoms)):
            row = whitener[frame, new, : new + 1]
            gain = dot(row, chosen)
            for i in range(new + 1):
                fit[atoms[i]] += gain * row[i]
    return grown


@compiled
def _best(correlations: Array, weights: Array) -> int:
    best, highest = 0, 0.0
    for j in range(correlations.shape[1]):
        c, s = correlations[0, j], correlations[-1, j]
        explained = weights[0, j] * c * c + weights[1, j] * c * s + weights[2, j] * s * s
        if explained > highest:
            best, highest = j, explained
    return best


@compiled
def _orthonormalise(
    whitener: Array, spectrum: NDArray[np.complex128], atoms: NDArray[np.int64], old: int
) -> bool:
    """Gram-Schmidt for the atoms from `old` on, in one pass over the rows, which outgrow the cache.

    False if one of them depends on the atoms before it.
    """
    gram = np.empty((len(atoms) - old, len(atoms)))
    left = np.empty(len(gram))
    for new in range(len(gram)):
        for i in range(len(atoms)):
            gram[new, i] = inner_product(spectrum, atoms[old + new], atoms[i])
        left[new] = gram[new, old + new]
        whitener[old + new, old + new] = 1.0
    for i in range(len(atoms)):
        row = whitener[i, : i + 1]
        if i >= old:
            if not left[i - old] > _INDEPENDENCE * abs(gram[i - old, i]):
                return False
            row /= np.sqrt(left[i - old])
        for new in range(max(0, i + 1 - old), len(gram)):
            overlap, target = dot(row, gram[new]), whitener[old + new]
            left[new] -= overlap * overlap
            for k in range(len(row)):
                target[k] -= overlap * row[k]
    return True
