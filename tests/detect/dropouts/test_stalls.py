import numpy as np
import pytest
from scipy.signal import lfilter

from wavemend.data.damage.dropouts import mute
from wavemend.data.damage.slips import stall
from wavemend.data.music import generate_piece
from wavemend.detect.dropouts.silences import find_silences
from wavemend.detect.dropouts.stalls import LIKELY, SURE, find_stalls
from wavemend.restore.inputs.signals import array_signal
from wavemend.spans import Span

RATE = 16000
TIME = np.arange(2 * RATE)


def cuts(audio, odds):
    signal = array_signal(np.round(audio * 2**15).astype(np.int16), RATE)
    return find_stalls(signal, find_silences(signal, lambda _: None).shared, odds, lambda _: None)


def muted(audio, spans):
    audio = audio.copy()
    for span in spans:
        mute(audio, span)
    return audio


@pytest.fixture(scope="module")
def music():
    return 0.5 * generate_piece(3, seconds=5, rate=RATE)[:, 3 * RATE :].astype(float)


@pytest.mark.parametrize("length", [8, 256, 3 * RATE])
def test_a_stall_of_any_length_is_found_to_the_sample(music, length):
    silence = Span(12_345, 12_345 + length)
    assert cuts(stall(music, [silence]), SURE) == [silence]


def test_dropouts_among_stalls_are_left(music):
    holes = [Span(at, at + 256) for at in (4000, 9000, 14_000)]
    stalled = stall(muted(music, holes), [Span(20_000, 20_256), Span(25_000, 25_256)])
    assert cuts(stalled, LIKELY) == [Span(20_000, 20_256), Span(25_256, 25_512)]


@pytest.mark.parametrize("harmonics", [1, 30])
@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_a_dropout_of_whole_periods_is_no_stall(harmonics, noise):
    partials = np.arange(1, harmonics + 1)[:, None]
    tone = 0.2 * (np.sin(2 * np.pi * partials * (TIME + 0.3) / 80) / partials).sum(axis=0)
    tone += noise * np.random.default_rng(0).standard_normal(len(tone))
    holes = [Span(at, at + 320) for at in range(3011, 30_000, 3011)]
    assert cuts(muted(tone, holes), LIKELY) == []


def test_a_dropout_of_one_whole_loop_is_no_stall(music):
    assert cuts(muted(np.tile(music[:, :4000], 6), [Span(9000, 13_000)]), LIKELY) == []


def test_rests_and_the_pauses_between_beeps_are_meant(music):
    note = music[0, :4000] * np.hanning(4000)
    beep = 0.3 * np.sin(2 * np.pi * TIME[:4000] / 40)
    for sound in (note, beep):
        assert cuts(np.tile(np.r_[sound, np.zeros(1013)], 4), LIKELY) == []


@pytest.mark.parametrize("step", [2**-15, 2**-7])
def test_slow_sound_that_rounds_to_zero_is_no_stall(step):
    noise = np.random.default_rng(0).standard_normal(10 * RATE)
    rumble = lfilter([1], np.poly([0.995] * 3), noise)
    assert cuts(step * np.round(20 * rumble / rumble.std()), LIKELY) == []


def test_a_zero_of_the_sound_itself_stays():
    noise = np.random.default_rng(0).standard_normal(len(TIME))
    sound = lfilter([1], np.poly([0.99 * np.exp(0.5j), 0.99 * np.exp(-0.5j)] * 2), noise)
    sound = np.round(250 * sound / sound.std()) / 2**15
    at = 2000 + int(np.flatnonzero(sound[2000:] == 0)[0])
    (cut,) = cuts(stall(sound, [Span(at, at + 100)]), LIKELY)
    assert cut.length == 100


def test_a_silence_is_followed_across_blocks():
    audio = np.ones((2, 400_000), np.int16)
    audio[:, :50] = audio[:, 131_000:300_000] = audio[0, 350_000:350_100] = audio[:, -50:] = 0
    assert find_silences(array_signal(audio, RATE), lambda _: None).shared == [(131_000, 300_000)]
