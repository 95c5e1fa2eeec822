import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from wavemend.dsp.cqt import CQT
from wavemend.errors import WavemendError


def test_coefficients_match_the_authors_transform(test_data):
    vectors = np.load(test_data / "vectors" / "cqt.npz")
    cqt, signal = CQT(8, 64), torch.from_numpy(vectors["signal"])
    octaves = cqt.analyse(signal)
    results = {f"octave{index}": octave for index, octave in enumerate(octaves)}
    for name, result in (results | {"roundtrip": cqt.synthesise(octaves, len(signal))}).items():
        assert np.linalg.norm(result.numpy() - vectors[name]) < 1e-5 * np.linalg.norm(vectors[name])


def projections():
    rng = np.random.default_rng(0)
    cqt, signal = CQT(8, 64), torch.from_numpy(rng.standard_normal(16_384))
    octaves = cqt.analyse(signal)
    shaken = [octave * torch.from_numpy(rng.random(octave.shape)) for octave in octaves]
    parts = [*octaves, cqt.synthesise(shaken, len(signal))]
    return [complex(np.sum(part.numpy() * rng.standard_normal(part.shape))) for part in parts]


def test_the_transform_gives_the_values_that_it_gave_when_it_matched_the_authors():
    """Our own regression values: random projections of each octave, and of a synthesis."""
    expected = [
        163.367 - 291.1225j,
        -208.2341 - 202.2489j,
        -295.8037 - 149.9164j,
        77.34445 - 345.2294j,
        -81.60475 - 85.58345j,
        -56.49143 - 50.57902j,
        265.2862 + 35.14373j,
        -335.1215 + 50.65755j,
        45.69729,
    ]
    assert projections() == pytest.approx(expected, rel=1e-5)


@given(st.integers(256, 5000), st.integers(2, 5), st.integers(8, 24))
def test_any_even_length_is_inverted_between_the_dropped_bands(half, octaves, bins):
    cqt, length = CQT(octaves, bins), 2 * half
    noise = torch.randn(2, 3, length, dtype=torch.float64)
    spectrum = torch.fft.rfft(noise)
    spectrum[..., : half // 2**octaves + 2] = 0
    spectrum[..., int(0.9 * half) :] = 0
    signal = torch.fft.irfft(spectrum)

    coefficients = cqt.analyse(signal)
    torch.testing.assert_close(cqt.synthesise(coefficients, length), signal)
    frames = coefficients[0].shape[-1]
    assert [c.shape for c in coefficients] == [(2, 3, bins, frames << i) for i in range(octaves)]
    torch.testing.assert_close(cqt.synthesise(cqt.analyse(noise), length), cqt.bandpass(noise))


def test_bandpass_removes_an_offset():
    assert CQT(4, 12).bandpass(torch.ones(1024)).abs().max() < 1e-6


def test_noise_gains_are_the_levels_of_white_noise():
    cqt, noise = CQT(4, 12), torch.randn(200, 1000, generator=torch.Generator().manual_seed(0))
    levels = [octave.std().item() for octave in cqt.analyse(noise)]
    assert levels == pytest.approx(cqt.noise_gains(noise), rel=0.03)


def test_a_tone_an_octave_higher_peaks_an_octave_of_bands_higher():
    def loudest_band(cycles):
        tone = torch.sin(2 * math.pi * cycles * torch.arange(8192) / 8192)
        return torch.cat([o.abs().sum(-1) for o in CQT(5, 12).analyse(tone)]).argmax()

    assert loudest_band(128 * 2 ** (5 * 20 / 59)) == 20
    assert loudest_band(256 * 2 ** (5 * 20 / 59)) == 32


def test_gradients_are_exact_even_if_the_plan_was_made_in_inference_mode():
    cqt, signal = CQT(2, 3), torch.randn(34, dtype=torch.float64, requires_grad=True)
    with torch.inference_mode():
        cqt.analyse(signal)
    assert torch.autograd.gradcheck(
        lambda x: cqt.synthesise([octave**2 for octave in cqt.analyse(x)], 34), signal
    )


@pytest.mark.parametrize("length", [1001, 30])
def test_odd_and_short_lengths_are_refused(length):
    with pytest.raises(WavemendError, match="even length of 32"):
        CQT(3, 8).analyse(torch.zeros(length))
