import numpy as np
import pytest
from scipy import linalg

from wavemend.dsp.ar.banded import autocorrelation, levinson, solve_at, toeplitz_rows

RNG = np.random.default_rng(0)
TAPS = RNG.standard_normal(9)
BAND = np.correlate(TAPS, TAPS, "full")[8:]
MATRIX = linalg.toeplitz(np.pad(BAND, (0, 91)))


def test_autocorrelation_is_zero_past_the_signal():
    np.testing.assert_allclose(autocorrelation(TAPS, 11), np.pad(BAND, (0, 3)))


@pytest.mark.parametrize("order", [1, 2, 3, 7, 8])
def test_levinson_solves_the_yule_walker_equations(order):
    expected = linalg.solve_toeplitz(BAND[:order], -BAND[1 : order + 1])
    np.testing.assert_allclose(levinson(BAND[: order + 1]), [1, *expected])


def test_levinson_predicts_nothing_from_silence():
    assert levinson(np.zeros(4)).tolist() == [1, 0, 0, 0]


def test_rows_are_those_of_the_matrix_product():
    signal, places = RNG.standard_normal(100), np.array([8, 9, 50, 91])
    np.testing.assert_allclose(toeplitz_rows(BAND, signal, places), (MATRIX @ signal)[places])


@pytest.mark.parametrize("count", [0, 1, 7, 40, 100])
def test_solution_is_that_of_the_dense_system(count):
    rng = np.random.default_rng(count)
    places = np.sort(rng.choice(100, count, replace=False))
    ridge, target = rng.random(count), rng.standard_normal(count)
    expected = np.linalg.solve(MATRIX[np.ix_(places, places)] + np.diag(ridge), target)
    np.testing.assert_allclose(solve_at(BAND, places, ridge, target), expected, rtol=1e-8)
