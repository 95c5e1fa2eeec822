import numpy as np
import pytest
import torch
from scipy import linalg, signal
from torch.autograd import gradcheck

from wavemend.dsp.ar.burg import burg, burg_rows
from wavemend.dsp.ar.extrapolation import all_pole, extrapolate
from wavemend.dsp.ar.interpolation import interpolate
from wavemend.dsp.ar.toeplitz import ToeplitzInverse
from wavemend.dsp.correlation import convolve, correlate, fast_length

MODEL = np.poly([0.95 * np.exp(0.4j), 0.95 * np.exp(-0.4j), -0.6, 0.3]).real


def process(length, seed=0):
    noise = np.random.default_rng(seed).standard_normal(length + 500)
    return torch.tensor(signal.lfilter([1], MODEL, noise)[500:])


def mask(length, *gaps):
    missing = np.zeros(length, bool)
    for start, stop in gaps:
        missing[start:stop] = True
    return missing


def test_convolution_and_correlation_match_numpy():
    a, b = process(37), process(11, 1)
    np.testing.assert_allclose(convolve(a, b), np.convolve(a.numpy(), b.numpy()), atol=1e-10)
    np.testing.assert_allclose(
        correlate(a, b), np.correlate(a.numpy(), b.numpy(), "full")[10:], atol=1e-10
    )
    assert [fast_length(n) for n in (1, 4, 5, 7, 17, 21)] == [1, 4, 5, 8, 20, 24]


def test_burg_recovers_the_model_and_ignores_unknown_samples():
    samples, missing = process(40_000), mask(40_000, (100, 900), (20_000, 20_003))
    samples[missing] = 1e6
    np.testing.assert_allclose(burg(samples, 4, ~missing), MODEL, atol=0.02)


def test_compiled_burg_is_the_recursion_that_is_differentiated():
    samples, known = process(300), ~mask(300, (40, 60), (70, 71))
    expected = burg_rows(samples, 20, torch.tensor(known), floor=1e-3)
    torch.testing.assert_close(burg(samples, 20, known, floor=1e-3), expected)


def test_burg_lowers_an_order_that_the_data_cannot_support():
    assert len(burg(process(20), 100)) == 11
    assert len(burg(process(20), 100, np.zeros(20, bool))) == 1
    assert burg(torch.zeros(20, dtype=torch.float64), 3).tolist() == [1, 0, 0, 0]


def test_extrapolation_stays_bounded_when_the_top_band_is_empty():
    noise = np.random.default_rng(0).standard_normal(8192)
    lowpassed = torch.tensor(np.fft.irfft(np.fft.rfft(noise)[:2500], 8192))[:4096]
    future = extrapolate(lowpassed, burg(lowpassed, 2048), 10_000)
    assert future.abs().max() < 2 * lowpassed.abs().max()


def test_all_pole_filter_and_its_gradient():
    excitation, model = process(30).requires_grad_(), torch.tensor(MODEL, requires_grad=True)
    expected = signal.lfilter([1], MODEL, excitation.detach())
    np.testing.assert_allclose(all_pole(excitation, model).detach(), expected)
    assert gradcheck(all_pole, (excitation, model))


@pytest.mark.parametrize("size", [1, 3, 700])
def test_toeplitz_inverse(size):
    band, vector = np.correlate(MODEL, MODEL, "full")[4:], process(size)
    expected = np.linalg.solve(linalg.toeplitz(np.pad(band, (0, size))[:size]), vector)
    np.testing.assert_allclose(ToeplitzInverse(torch.tensor(band), size)(vector), expected, 1e-7)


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
