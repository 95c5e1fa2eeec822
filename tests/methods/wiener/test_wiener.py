import numpy as np
import pytest
import torch
from crackle import bursts, gain, music
from scipy import linalg
from signals import gap_sdr, tones

from wavemend.errors import WavemendError
from wavemend.methods.registry import load_method
from wavemend.methods.wiener.frames import corrections
from wavemend.observation import Observation

RATE = 44_100


def restored(audio, marked, rate=RATE, method="wiener", **options):
    observation = Observation(torch.as_tensor(audio), rate, torch.as_tensor(marked), clicks=True)
    return load_method(method, **options)(observation)


def test_one_round_is_the_posterior_mean_under_the_yule_walker_model():
    order, hop = 8, 32
    signal, places = tones(0.02, 8000, noise=0.01)[0], np.array([70, 71, 72, 77, 90])
    so_far, variance = torch.linspace(-0.02, 0.03, 5).double(), torch.logspace(-5, -2, 5).double()
    window = torch.hann_window(2 * hop).double().numpy()
    tapered = signal.numpy()[48:112] * window
    lags = np.array([tapered @ np.roll(tapered, lag) for lag in range(order + 1)]) / (
        window @ window
    )
    taps = np.r_[1, linalg.solve_toeplitz(lags[:-1], -lags[1:])]
    errors = linalg.convolution_matrix(taps, len(signal))
    precision = errors.T @ errors / (taps @ lags)
    heard = signal.numpy().copy()
    heard[places] += so_far.numpy()
    posterior = precision[np.ix_(places, places)] + np.diag(1 / variance.numpy())
    expected = np.linalg.solve(posterior, (precision @ heard)[places])

    step = corrections(signal, places, so_far, variance, order, hop)
    np.testing.assert_allclose(so_far + step, expected, rtol=1e-3)


def test_trusting_faint_samples_beats_interpolating_them():
    clean = music()[:1]
    noise = bursts(clean.shape, RATE)
    interpolated, estimated = (
        gain(clean, clean + noise, restored(clean + noise, noise != 0, rounds=rounds).numpy())
        for rounds in (1, 3)
    )
    assert interpolated > 5
    assert estimated > interpolated + 1


@pytest.mark.parametrize("is_dull", [True, False])
def test_only_sharp_clicks_get_the_middle_rounds(is_dull):
    clean = music()[:1]
    noise = bursts(clean.shape, RATE)
    if is_dull:
        noise[:] = 0
        for at in range(5000, clean.shape[1] - 5000, 7000):
            noise[:, at : at + 40] = 5 * clean.std() * np.hanning(42)[1:-1]
    two, three = (restored(clean + noise, noise != 0, rounds=rounds) for rounds in (2, 3))
    assert torch.equal(two, three) == is_dull
    assert gain(clean, clean + noise, three.numpy()) > 10


def test_a_click_across_two_pieces_is_mended_like_any_other(monkeypatch):
    monkeypatch.setattr("wavemend.methods.wiener.method._PIECE_SAMPLES", 2**14)
    clean = tones(1, 2**15, noise=1e-4)
    marked = torch.zeros_like(clean, dtype=torch.bool)
    marked[:, 2**14 - 5 : 2**14 + 5] = True
    assert gap_sdr(clean, restored(clean + marked, marked, 2**15, order=64), marked) > 40


def test_a_clean_twin_mends_what_prediction_cannot():
    noise = np.random.default_rng(0).standard_normal(RATE // 2)
    clean = 0.1 * np.stack([noise, -0.8 * noise])
    clicks = np.zeros_like(clean)
    clicks[0, 5000:5040] = clicks[1, 9000:9040] = 0.5
    alone, helped = (
        gap_sdr(
            torch.tensor(clean), restored(clean + clicks, clicks != 0, use_twin=use), clicks != 0
        )
        for use in (False, True)
    )
    assert alone < 1
    assert helped > 20


def test_a_twin_with_the_same_click_is_not_copied():
    clean = np.tile(music()[0, : RATE // 2], (2, 1))
    marked = np.zeros(clean.shape, bool)
    marked[0, 5000:5010] = marked[1, 4999:5011] = True
    damaged = clean + 0.5 * marked[0]
    assert torch.equal(restored(damaged, marked), restored(damaged, marked, use_twin=False))


# A click that touches an end can only be predicted from one side.
@pytest.mark.parametrize(
    ("start", "least"), [(0, 20), (40, 55), (RATE // 2 - 50, 55), (RATE // 2 - 10, 20)]
)
def test_clicks_at_the_ends_of_the_recording(start, least):
    clean = tones(0.5, RATE, noise=1e-4)
    marked = torch.zeros_like(clean, dtype=torch.bool)
    marked[:, start : start + 10] = True
    damaged = clean + 0.5 * marked
    assert gain(clean.numpy(), damaged.numpy(), restored(damaged, marked).numpy()) > least


@pytest.mark.parametrize("length", [1, 2, 40])
@pytest.mark.parametrize("level", [0, 1])
def test_short_or_silent_audio(length, level):
    marked = torch.zeros(2, length, dtype=torch.bool)
    marked[0, 0] = True
    assert restored(level * torch.ones(2, length), marked).abs().max() <= 2 * level + 1e-9


def test_gradients_are_exact():
    clean = tones(0.004, 8000, noise=0.03)[0]
    audio = torch.stack([clean, 0.9 * clean + 0.005 * torch.arange(32).cos()])
    marked = torch.zeros_like(audio, dtype=torch.bool)
    marked[0, 4:7] = marked[1, 24:26] = True
    audio = (audio + 0.05 * marked).requires_grad_()
    assert torch.autograd.gradcheck(
        lambda x: restored(x, marked, 8000, order=32, rounds=2)[marked], audio, fast_mode=True
    )


def test_a_gap_filler_takes_clicks_as_gaps():
    clean = tones(0.5, 8000, noise=1e-3)
    marked = torch.zeros_like(clean, dtype=torch.bool)
    marked[:, 2000:2010] = True
    as_gaps = load_method("janssen")(Observation(clean, 8000, marked))
    assert torch.equal(restored(clean + marked, marked, 8000, "janssen"), as_gaps)
    with pytest.raises(WavemendError, match="cannot restore clicks"):
        restored(clean, marked, 8000, "social")
