import numpy as np
import pytest
import torch
from ar_process import MODEL, mask, process
from scipy import linalg, signal

from wavemend.dsp.ar.interpolation import interpolate


@pytest.mark.parametrize(
    ("length", "gaps"),
    [
        (80, [(30, 50)]),
        (80, [(0, 9), (78, 80)]),
        (80, [(1, 5), (6, 20), (22, 23), (60, 79)]),
        (2300, [(2, 2100), (2101, 2200)]),
        (1502, [(start, start + 2) for start in range(0, 1502, 5)]),
    ],
)
def test_interpolation_is_the_gaussian_conditional_mean(length, gaps):
    response = signal.lfilter([1], MODEL, signal.unit_impulse(3000))
    covariance = linalg.toeplitz(signal.correlate(response, response)[2999:][:length])
    samples, missing = process(length), mask(length, *gaps)
    weights = np.linalg.solve(covariance[~missing][:, ~missing], samples.numpy()[~missing])
    filled = interpolate(samples * torch.tensor(~missing), missing, torch.tensor(MODEL))
    np.testing.assert_allclose(
        filled[missing], covariance[missing][:, ~missing] @ weights, atol=1e-6
    )
    assert torch.equal(filled[~missing], samples[~missing])
