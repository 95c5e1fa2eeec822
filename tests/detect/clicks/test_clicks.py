import numpy as np
import pytest
import soundfile as sf
from crackle import bursts, music
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as filters
from signals import tones

from wavemend.data.damage import discs
from wavemend.data.voice import generate_voice
from wavemend.detect.clicks import search
from wavemend.detect.clicks.candidates import propose
from wavemend.detect.clicks.sharp import find_sharp_clicks
from wavemend.detect.clicks.table import make_clicks, merge_clicks
from wavemend.restore.inputs.signals import array_signal
from wavemend.spans import Span, merge_spans

RATE = 44_100


def found(audio, rate=RATE, sensitivity=0.5):
    return search.find_clicks(array_signal(audio, rate), sensitivity, lambda _: None)


def covered(clicks, shape):
    mask = np.zeros(shape, bool)
    for start, stop, channel, _ in clicks.tolist():
        mask[channel, start:stop] = True
    return mask


def dull_pulses(clean, wander):
    pulses, starts = np.zeros(clean.shape), np.arange(1000, clean.shape[1], 2000)
    starts += np.random.default_rng(0).integers(-wander, wander + 1, len(starts))
    pulses[:, starts] = clean.std()
    return filters.convolve(pulses, 2 * np.sin(np.linspace(0, 2 * np.pi, 30))[None] ** 3, "same")


@pytest.mark.parametrize("length", [1, 10, 80])
def test_the_two_directions_bound_a_click_closely(length):
    audio = tones(0.5, RATE, noise=1e-4)[0].numpy()
    audio[9000 : 9000 + length] += 0.2 * np.random.default_rng(0).choice([-1, 1], length)
    ((start, stop),) = (span for span in propose(audio, RATE, 0).spans if abs(span[0] - 9000) < 200)
    assert 9000 - 3 <= start <= 9000
    assert 9000 + length <= stop <= 9003 + length


@pytest.mark.parametrize(("rate", "shellac"), [(22_050, True), (RATE, False), (96_000, False)])
def test_the_dull_clicks_of_a_disc_are_found(rate, shellac):
    clean, shares = music(rate=rate), []
    for rng in map(np.random.default_rng, range(5)):  # On a few discs, all is lost in the bass.
        player = discs.draw_player(rng, shellac=shellac)
        noise = player.play(discs.draw_dust(clean.shape[1], rate, rng, count=60), rate)
        noise *= 0.1 * clean.std() / noise.std()
        mask = covered(found(clean + noise, rate), clean.shape)
        shares.append(np.sum(noise[mask] ** 2) / np.sum(noise**2))
        assert mask.mean() < 0.05
    assert np.median(shares) > 0.8


@pytest.mark.parametrize("is_dull", [True, False])
def test_the_sharp_search_is_only_tried_on_dull_crackle(is_dull, monkeypatch):
    clean, searched = music(), []
    noise = dull_pulses(clean, wander=500) if is_dull else bursts(clean.shape, RATE)

    def spy(pair, *rest):
        searched.append(pair.shape[1])
        return find_sharp_clicks(pair, *rest)[: 0 if is_dull else None]

    monkeypatch.setattr(search, "find_sharp_clicks", spy)
    mask = covered(found(clean + noise), clean.shape)
    assert max(searched) == (RATE if is_dull else clean.shape[1])
    assert np.sum(noise[mask] ** 2) > 0.9 * np.sum(noise**2)


def test_a_regular_buzz_is_found_with_more_sensitivity():
    clean = music()
    noise = dull_pulses(clean, wander=0)
    mask = covered(found(clean + noise, sensitivity=0.8), clean.shape)
    assert np.sum(noise[mask] ** 2) > 0.9 * np.sum(noise**2)


def test_dense_crackle_gets_a_shorter_trial(monkeypatch):
    searched, spans = [], [(at, at + 30) for at in range(1000, RATE, 500)]

    def find_none(pair, *_):
        searched.append(pair.shape[1] / RATE)
        return make_clicks([], [], [])

    monkeypatch.setattr(search, "find_candidates", lambda *_: make_clicks(spans, 0, 0.99))
    monkeypatch.setattr(search, "find_sharp_clicks", find_none)
    found(music())
    assert searched == [0.3]


@pytest.mark.parametrize("are_sharp", [True, False])
def test_only_dull_clicks_speak_for_a_sound_that_may_be_a_drum(are_sharp, monkeypatch):
    audio, odds = music()[:1].copy(), np.full((1, 3 * RATE), -9, np.float32)
    for start in range(2000, 130_000, 6000):
        audio[0, start : start + 20] += are_sharp * 0.3 * (-1) ** np.arange(20)
        odds[0, start : start + 20] = 12
    odds[0, 5000:5100] = 7
    monkeypatch.setattr(search, "compute_log_odds", lambda *_: odds)
    mask = covered(found(audio), audio.shape)
    assert mask[0, 2010::6000].all()
    assert mask[0, 5050] != are_sharp


def test_a_mono_file_in_two_channels_is_marked_alike_in_both():
    audio = music()[:1] + bursts((1, 3 * RATE), RATE)
    left, right = covered(found(audio.repeat(2, 0)), (2, 3 * RATE))
    assert left.any()
    assert (left == right).all()


@pytest.mark.parametrize("rate", [8000, RATE, 96_000])
def test_nearly_all_the_energy_of_clicks_is_found_in_its_own_channel(rate):
    clean = music(rate=rate)
    noise = bursts(clean.shape, rate) * [[1], [0]]
    mask = covered(found(clean + noise, rate), clean.shape)
    assert np.sum(noise[mask] ** 2) > 0.9 * np.sum(noise**2)
    assert mask[0].sum() < 2 * np.count_nonzero(noise)
    assert not mask[1].any()


def test_a_lone_tick_is_found_in_clean_music():
    audio = music().copy()
    audio[1, 70_000] += 0.3
    ((start, stop, channel, probability),) = found(audio).tolist()
    assert (start <= 70_000 < stop, channel, probability > 0.9) == (True, 1, True)


def test_a_scratch_is_found_whole():
    clean = music()
    noise = bursts(clean.shape, RATE)
    noise[0, 50_000:50_500] += 0.15 * np.random.default_rng(0).standard_normal(500)
    assert covered(found(clean + noise), clean.shape)[0, 50_000:50_500].all()


@pytest.mark.parametrize(
    "audio",
    [
        music,
        lambda: generate_voice(1, seconds=3, rate=RATE),
        lambda: 0.5 * filters.square(0.021 * np.arange(RATE)),
        lambda: 0.5 * filters.sawtooth(0.0083 * np.arange(RATE)),
        lambda: np.random.default_rng(0).standard_normal(3 * RATE),
        lambda: (20 * music()).round().astype(np.int16),
        lambda: np.zeros(RATE),
        lambda: np.ones(1),
    ],
    ids=["music", "voice", "square", "sawtooth", "noise", "very quiet", "silence", "one sample"],
)
def test_nothing_is_found_in(audio):
    assert not len(found(audio()))


@pytest.mark.parametrize("scale", [1e-5, 2.0**15, -1])
def test_the_level_and_polarity_do_not_matter(scale):
    audio = music() + bursts(music().shape, RATE)
    assert (
        found(scale * audio)[["start", "stop"]].tolist() == found(audio)[["start", "stop"]].tolist()
    )


def test_more_sensitivity_only_adds():
    audio = music() + bursts(music().shape, RATE, level=0.005)
    low, middle, high = (covered(found(audio, sensitivity=s), audio.shape) for s in (0, 0.5, 1))
    assert (low <= middle).all()
    assert (middle <= high).all()
    assert low.sum() < high.sum()


def test_clicks_on_the_seams_between_chunks_are_found_once(monkeypatch):
    monkeypatch.setattr(search, "_CHUNK_SECONDS", 1)
    audio = np.tile(music(), (2, 1))[:3].copy()
    for seam in (RATE, 2 * RATE):
        audio[2, seam - 3 : seam + 3] += 0.4 * (-1) ** np.arange(6)
    clicks = found(audio)
    assert clicks["channel"].tolist() == [2, 2]
    assert (clicks["start"] <= [RATE - 3, 2 * RATE - 3]).all()
    assert (clicks["stop"] >= [RATE + 3, 2 * RATE + 3]).all()


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 15), st.integers(0, 2))))
def test_joining_keeps_each_channels_samples(rows):
    spans = [Span(start, start + length) for start, length, _ in rows]
    channels = [channel for *_, channel in rows]
    clicks = merge_clicks(make_clicks(spans, channels, 0.5))
    assert clicks["start"].tolist() == sorted(clicks["start"])
    for channel in range(3):
        expected = merge_spans(
            span for span, own in zip(spans, channels, strict=True) if own == channel
        )
        assert clicks[clicks["channel"] == channel][["start", "stop"]].tolist() == expected


def test_a_real_recording_without_clicks(test_data):
    assert not len(found(*sf.read(test_data / "audio/damaged/control_no_clicks.flac")))


def test_the_marker_spares_the_plosives_that_pass_for_sharp_clicks(test_data):
    sharp = kept = 0
    for path in sorted((test_data / "audio/speech").iterdir()):
        audio, rate = sf.read(path, 150_000)
        sharp += len(find_sharp_clicks(audio[None], array_signal(audio, rate), 0.5))
        kept += len(found(audio, rate))
    assert kept <= 1 < sharp
