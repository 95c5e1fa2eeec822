import numpy as np
import pytest
from scipy import signal

from wavemend.data.music import generate_piece, instruments
from wavemend.data.music.composition import compose
from wavemend.data.music.instruments import PlayedNote
from wavemend.data.music.mixing import add_convolved
from wavemend.data.music.synthesis import band_noise, harmonic_tone, ringing_modes
from wavemend.errors import WavemendError

RATE = 8000
HOP = 80


def rms(audio, axis=None):
    return np.sqrt(np.mean(np.square(audio), axis=axis))


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def features(piece):
    """Compressed magnitudes every 10 ms, less what all frames have in common."""
    magnitudes = np.abs(signal.stft(piece.mean(axis=0), nperseg=512, noverlap=512 - HOP)[2]) ** 0.5
    return (magnitudes - magnitudes.mean(axis=1, keepdims=True)).T


def test_a_seed_always_gives_the_same_samples():
    assert generate_piece(3, seconds=1).tobytes() == generate_piece(3, seconds=1).tobytes()


def test_seeds_differ_in_instruments_tempo_and_notes():
    bands = [compose(np.random.default_rng(seed), seconds=5) for seed in range(16)]
    assert {band[0].instrument for band in bands} == set(instruments.LEADS)
    assert len({round(band[0].notes[-1].start, 1) for band in bands}) > 8
    assert len({tuple(round(note.pitch) for note in band[0].notes) for band in bands}) == 16
    first, second = (features(generate_piece(seed, seconds=4, rate=RATE)) for seed in (0, 1))
    assert correlation(first, second) < 0.3


@pytest.mark.parametrize(
    ("seed", "seconds", "rate"),
    [(0, 1, 192000), (1, 1, 8000), (2, 3, 44100), (3, 70, 8000), (2**70, 2, 22050)],
)
def test_a_piece_is_stereo_at_a_steady_level_from_start_to_end(seed, seconds, rate):
    piece = generate_piece(seed, seconds=seconds, rate=rate)
    assert piece.shape == (2, seconds * rate)
    assert piece.dtype == np.float32
    assert np.abs(piece).max() < 0.9
    assert rms(piece) == pytest.approx(0.08, rel=0.05)
    assert rms(piece.reshape(2, -1, rate // 2), axis=-1).min() > 0.02
    assert 0.3 < correlation(*piece) < 0.99


@pytest.mark.parametrize("seed", range(3))
def test_sections_repeat_but_not_exactly(seed):
    piece = generate_piece(seed, seconds=19, rate=RATE)
    frames = features(piece)[:, :128]
    # The first section lasts from 7.3 to 11.4 s, and is played twice.
    lags = np.arange(700, 1170, 2)
    likeness = np.array([correlation(frames[:700], frames[lag : lag + 700]) for lag in lags])
    assert likeness.max() > 0.65
    assert np.median(likeness) < 0.25

    mono = piece.mean(axis=0)
    opening = mono[: 7 * RATE]
    best = np.abs(signal.correlate(mono[7 * RATE :], opening, mode="valid")).max()
    assert best / (opening @ opening) < 0.6


def test_a_longer_piece_continues_a_shorter_one():
    short, long = (generate_piece(4, seconds=seconds, rate=RATE) for seconds in (2, 13))
    assert correlation(short[:, : RATE + 7000], long[:, : RATE + 7000]) > 0.9999


def test_every_rate_plays_the_same_music():
    low = generate_piece(5, seconds=3, rate=RATE)
    high = signal.resample_poly(generate_piece(5, seconds=3, rate=6 * RATE), 1, 6, axis=1)
    assert correlation(features(low), features(high)) > 0.9


@pytest.mark.parametrize("lead", instruments.LEADS)
def test_leads_have_vibrato_of_the_stated_depth(lead):
    sound = lead.play(PlayedNote(0, 3, pitch=69, velocity=1), np.random.default_rng(0), RATE)
    around_440 = signal.butter(4, (380, 500), "bandpass", fs=RATE, output="sos")
    phase = np.unwrap(np.angle(signal.hilbert(signal.sosfiltfilt(around_440, sound))))
    hertz = np.diff(phase[RATE // 2 : 5 * RATE // 2]) * RATE / (2 * np.pi)
    cents = 1200 * np.log2(hertz / 440)
    frequencies, power = signal.periodogram(cents, RATE)
    assert 4.5 <= frequencies[power.argmax()] <= 6.5
    assert np.sqrt(2) * cents.std() == pytest.approx(lead.vibrato, rel=0.1)


@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_oscillators_equal_their_formulas_without_the_partials_that_would_alias(rate):
    t = np.arange(1001) / rate
    partials = 1100.0 * np.arange(1, 41)
    amplitudes = 1100j / partials
    kept = partials < min(0.45 * rate, 20000)
    waves = amplitudes[kept] * np.exp(2j * np.pi * partials[kept] * t[:, None])

    tone = harmonic_tone(np.full(1000, 1100, dtype=np.float32), amplitudes, rate)
    np.testing.assert_allclose(tone, waves.sum(axis=1).real[1:], atol=1e-4)
    modes = ringing_modes(partials, np.full(40, 9.0), amplitudes, seconds=1001 / rate, rate=rate)
    np.testing.assert_allclose(modes, waves.sum(axis=1).real * np.exp(-9 * t), atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 192000])
def test_almost_nothing_reaches_the_nyquist_frequency(rate):
    frequencies, power = signal.welch(generate_piece(0, seconds=2, rate=rate)[0], rate)
    assert power[frequencies > 0.49 * rate].sum() < 1e-6 * power.sum()


@pytest.mark.parametrize("rate", [8000, 96000])
def test_noise_is_as_loud_at_any_rate(rate):
    noise = band_noise(np.random.default_rng(0), low=200, high=1500, seconds=1, rate=rate)
    assert rms(noise) == pytest.approx(1.05, rel=0.1)


def test_overlap_add_is_convolution():
    rng = np.random.default_rng(0)
    mono, response = rng.standard_normal(1000), rng.standard_normal((2, 37))
    stereo = np.ones((2, 1000))
    add_convolved(stereo, mono, response)
    expected = [1 + np.convolve(mono, ear)[:1000] for ear in response]
    np.testing.assert_allclose(stereo, expected, atol=1e-9)


@pytest.mark.parametrize("samples", [1, 2, 50])
def test_a_few_samples_stay_in_range(samples):
    piece = generate_piece(0, seconds=samples / RATE, rate=RATE)
    assert piece.shape == (2, samples)
    assert np.abs(piece).max() < 0.9


@pytest.mark.parametrize(
    ("seed", "seconds", "rate", "cause"),
    [
        (-1, 1, RATE, "seed is -1"),
        (0, 0, RATE, "0 s"),
        (0, float("nan"), RATE, "nan s"),
        (0, 1e9, RATE, "3600 s"),
        (0, 1, 100, "100 Hz"),
    ],
)
def test_impossible_requests_are_refused(seed, seconds, rate, cause):
    with pytest.raises(WavemendError, match=cause):
        generate_piece(seed, seconds=seconds, rate=rate)
