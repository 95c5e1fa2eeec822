import runpy

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from scipy.signal import resample_poly
from signals import tones

from wavemend.errors import WavemendError, WavemendWarning
from wavemend.evaluation.metrics import frechet_distance, lsd, mos, sdr
from wavemend.io.audio import read_audio

RATE = 16_000


def with_gap(audio, length):
    damaged = audio.clone()
    damaged[:, 4000 : 4000 + length] = 0
    return damaged


@pytest.mark.parametrize("damage", [lambda x: with_gap(x, 4410), lambda x: 40 * x])
def test_scores_equal_an_independent_implementation(test_data, damage):
    theirs = runpy.run_path(str(test_data / "acceptance" / "scores.py"))
    audio, rate = read_audio(test_data / "audio" / "sqam" / "a42_accordion.wav")
    clean = torch.from_numpy(audio[:1, rate : 2 * rate + 77])
    damaged = damage(clean)
    arrays = clean[0].numpy(), damaged[0].numpy()
    assert sdr(clean, damaged) == pytest.approx(theirs["sdr"](*arrays), abs=1e-9)
    assert lsd(clean, damaged) == pytest.approx(theirs["lsd"](*arrays), abs=1e-9)
    assert mos(clean, damaged, rate) == pytest.approx(theirs["mos"](*arrays), abs=1e-6)


def test_mos_falls_from_five_as_a_gap_in_a_glide_grows():
    time = torch.arange(RATE)[None] / RATE
    clean = 0.2 * torch.sin(2 * torch.pi * (300 + 1500 * time) * time)
    whole, short, long = (mos(clean, with_gap(clean, n), RATE) for n in (0, 400, 3000))
    assert whole == pytest.approx(5, abs=0.01)
    assert whole > short > long >= 1


def test_mos_averages_channels_and_does_not_depend_on_the_rate():
    clean = tones(0.5, RATE, channels=2)
    damaged = torch.cat([with_gap(clean, 2000)[:1], clean[1:]])
    at_48k = [torch.from_numpy(resample_poly(x.numpy(), 3, 1, axis=-1)) for x in (clean, damaged)]
    alone = [mos(*pair, 48_000) for pair in zip(*at_48k, strict=True)]
    assert mos(clean, damaged, RATE) == pytest.approx(np.mean(alone))


@pytest.mark.parametrize("value", [torch.inf, -torch.inf, torch.nan])
def test_mos_refuses_what_would_abort_the_process(value):
    clean = tones(0.2, RATE)
    broken = clean.index_fill(1, torch.tensor([100]), value)
    for pair in ((clean, broken), (broken, clean)):
        with pytest.raises(WavemendError, match="NaN or infinite"):
            mos(*pair, RATE)


@pytest.mark.parametrize("length", [1, 100, 3000])
@pytest.mark.parametrize("gain", [0.0, 1e300])
def test_mos_scores_short_silent_and_huge_signals(length, gain):
    clean = tones(0.2, RATE)[:, :length]
    assert 1 <= mos(clean, gain * clean, RATE) <= 5
    assert mos(gain * clean, gain * clean, RATE) == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("lengths", [(0, 0), (500, 400)])
def test_mos_refuses_empty_and_unequal_signals(lengths):
    with pytest.raises(WavemendError, match="shapes"):
        mos(*(torch.zeros(1, length) for length in lengths), RATE)


def sample_with(mean, root, seed):
    """Rows whose sample mean is exactly `mean`, and whose covariance is exactly rootᵀ·root."""
    noise = np.random.default_rng(seed).normal(size=(50, len(root)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(49)
    return mean + white @ root


def test_frechet_distance_of_independent_gaussians():
    first = sample_with([0, 0, 0], np.diag([1, 2, 3]), seed=0)
    second = sample_with([3, 0, 4], np.diag([2, 2, 1]), seed=1)
    assert frechet_distance(first, second) == pytest.approx(25 + 1 + 0 + 4)


def test_frechet_distance_equals_the_textbook_form_where_that_is_well_conditioned():
    roots = np.random.default_rng(2).normal(size=(2, 5, 5))
    a, b = roots.mT @ roots
    expected = np.trace(a + b - 2 * sqrtm(a @ b)).real
    first, second = (sample_with(0, root, seed) for seed, root in enumerate(roots))
    assert frechet_distance(first, second) == pytest.approx(expected)


@pytest.mark.parametrize("angle", [0, 1, np.pi / 2])
def test_frechet_distance_of_gaussians_on_two_lines(angle):
    first = sample_with(0, np.array([[2.0, 0, 0]]), seed=0)
    second = sample_with(0, 3 * np.array([[np.cos(angle), np.sin(angle), 0]]), seed=1)
    assert frechet_distance(first, second) == pytest.approx(4 + 9 - 12 * np.cos(angle))


@pytest.mark.filterwarnings("ignore:too few clips")
@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 30), st.floats(-6, 6))
def test_frechet_distance_is_symmetric_real_and_never_negative(rows, others, dimension, exponent):
    scale, generator = 10**exponent, np.random.default_rng(rows)
    first, second = (scale * generator.normal(size=(n, dimension)) for n in (rows, others))
    assert frechet_distance(first, second) == pytest.approx(frechet_distance(second, first))
    assert 0 <= frechet_distance(first, first[::-1]) < 1e-11 * scale**2


@pytest.mark.filterwarnings("error")
def test_too_few_rows_for_the_dimension_are_warned_of():
    rows = np.random.default_rng(0).normal(size=(9, 8))
    assert frechet_distance(rows, rows + 1) == pytest.approx(8)
    with pytest.warns(WavemendWarning, match="8 embeddings .* 8 dimensions"):
        frechet_distance(rows, rows[:8])


@pytest.mark.parametrize(
    "other", [np.zeros((0, 2)), np.zeros((5, 3)), np.zeros(2), np.full((5, 2), np.nan)]
)
def test_unusable_embeddings_are_refused(other):
    with pytest.raises(WavemendError, match="embeddings"):
        frechet_distance(np.ones((5, 2)), other)
