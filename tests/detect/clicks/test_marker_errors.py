import numpy as np
import pytest
from scipy import signal

from wavemend.detect.clicks.marker import errors as marker_errors
from wavemend.detect.clicks.marker.errors import HOP, long_errors, short_errors
from wavemend.detect.clicks.marker.features import compute_features

INNER = slice(HOP // 2, -HOP // 2)
WHITE = np.random.default_rng(0).standard_normal(5 * HOP)
POLES = [1, -1.6, 0.8]


@pytest.mark.parametrize("errors", [short_errors, long_errors])
def test_the_errors_of_an_autoregressive_signal_are_what_drove_it(errors):
    onward = signal.lfilter([1], POLES, WHITE).astype(np.float32)
    forward = errors(onward, 0.0)[0].ravel()
    backward = errors(onward[::-1].copy(), 0.0)[1].ravel()[::-1]
    for error in (forward, backward):
        assert np.corrcoef(error, WHITE[INNER])[0, 1] > 0.88


@pytest.mark.parametrize("errors", [short_errors, long_errors])
def test_the_two_sided_error_peaks_on_a_spike(errors):
    audio = signal.lfilter([1], POLES, WHITE).astype(np.float32)
    audio[HOP // 2 + 3000] += 10
    assert errors(audio, 0.0)[2].argmax() == 3000


def test_the_long_errors_are_linear_convolutions_to_the_ends_of_each_hop(monkeypatch):
    model = np.float32(np.r_[1, np.zeros(511), 0.9])
    monkeypatch.setattr(marker_errors, "_fit_long", lambda lags, _: np.tile(model, (len(lags), 1)))
    taps, pulse = np.convolve(model, [1, -0.95]), signal.windows.gaussian(101, 6)
    forward = signal.lfilter(taps, 1, WHITE)
    both = signal.lfilter(taps, 1, forward[::-1])[::-1]
    errors = long_errors(WHITE.astype(np.float32), 0.0)
    np.testing.assert_allclose(errors[0].ravel(), forward[INNER], atol=1e-4)
    matched = np.convolve(both, pulse / pulse.sum(), "same")
    np.testing.assert_allclose(errors[4].ravel(), matched[INNER], atol=1e-5)


def test_features_do_not_depend_on_the_level_and_follow_the_channels():
    pair = np.stack([WHITE, signal.lfilter([1], POLES, WHITE)])
    plain = compute_features(pair, 44_100, loudness=2, step=0.01)
    swapped = compute_features(64 * pair[::-1], 44_100, loudness=128, step=0.64)
    np.testing.assert_allclose(swapped.waves[::-1], plain.waves, atol=1e-4)
    np.testing.assert_allclose(swapped.levels[::-1], plain.levels, atol=1e-4)
