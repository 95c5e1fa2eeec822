import numpy as np
import pytest
from scipy import linalg

from wavemend.dsp.ar.banded import autocorrelation, solve_at, toeplitz_rows

RNG = np.random.default_rng(0)
TAPS = RNG.standard_normal(9)
BAND = np.correlate(TAPS, TAPS, "full")[8:]
BANDS = [BAND, BAND * np.exp(0.7j * np.arange(9))]


def matrix(band):
    return linalg.toeplitz(np.pad(band, (0, 91)))


def test_autocorrelation_is_zero_past_the_signal():
    np.testing.assert_allclose(autocorrelation(TAPS, 11), np.pad(BAND, (0, 3)))


@pytest.mark.parametrize("band", BANDS)
def test_rows_are_those_of_the_matrix_product(band):
    signal, places = RNG.choice(band, 100), np.array([8, 9, 50, 91])
    np.testing.assert_allclose(toeplitz_rows(band, signal, places), (matrix(band) @ signal)[places])


@pytest.mark.parametrize("count", [0, 1, 7, 40, 100])
@pytest.mark.parametrize("band", BANDS)
def test_solution_is_that_of_the_dense_system(count, band):
    rng = np.random.default_rng(count)
    places = np.sort(rng.choice(100, count, replace=False))
    ridge, target = rng.random(count), rng.choice(band, count)
    expected = np.linalg.solve(matrix(band)[np.ix_(places, places)] + np.diag(ridge), target)
    np.testing.assert_allclose(solve_at(band, places, ridge, target), expected, rtol=1e-8)
