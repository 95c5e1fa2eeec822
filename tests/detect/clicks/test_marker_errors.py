import numpy as np
import pytest
from scipy import signal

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


def test_features_do_not_depend_on_the_level_and_follow_the_channels():
    pair = np.stack([WHITE, signal.lfilter([1], POLES, WHITE)])
    plain = compute_features(pair, 44_100, loudness=2, step=0.01)
    swapped = compute_features(64 * pair[::-1], 44_100, loudness=128, step=0.64)
    np.testing.assert_allclose(swapped.waves[::-1], plain.waves, atol=1e-4)
    np.testing.assert_allclose(swapped.levels[::-1], plain.levels, atol=1e-4)
