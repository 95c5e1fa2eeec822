import numpy as np
import pytest
from scipy import linalg

from wavemend.dsp.ar.levinson import levinson

TAPS = np.random.default_rng(0).standard_normal((2, 9))


@pytest.mark.parametrize("taps", [TAPS[0], TAPS[0] + 1j * TAPS[1]])
@pytest.mark.parametrize("order", [1, 2, 3, 7, 8, 40])
def test_it_solves_the_yule_walker_equations(taps, order):
    band = np.correlate(taps, taps, "full")[8:]
    lags = np.pad(band, (0, 40))[: order + 1]
    model, error = levinson(band, order + 1)
    np.testing.assert_allclose(model, [1, *linalg.solve_toeplitz(lags[:-1], -lags[1:])])
    assert error == pytest.approx(model @ lags.conj())


def test_it_predicts_nothing_from_silence():
    assert levinson(np.zeros(4), 4)[0].tolist() == [1, 0, 0, 0]


def test_it_stops_once_the_model_has_converged():
    # The inverse of the moving average 1 + z⁻¹/2.
    model, error = levinson(np.array([1.25, 0.5]), 1000)
    np.testing.assert_allclose(model, (-0.5) ** np.arange(1000), atol=1e-15)
    assert error == pytest.approx(1)
    assert not model[100:].any()
