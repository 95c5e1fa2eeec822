import numpy as np
import pytest
from scipy.special import expit

from wavemend.detect.clicks.marker.runs import keep_likely
from wavemend.detect.clicks.rhythm import find_in_step
from wavemend.detect.clicks.table import make_clicks

RATE, SECONDS = 44_100, 20


def clicks_at(seconds, odds=6.0, channels=0):
    starts = np.round(np.asarray(seconds) * RATE).astype(int)
    return make_clicks(np.c_[starts, starts + 10], channels, expit(odds))


def train(period):
    """With a third of its pulses unmarked, and marks that wander by two samples."""
    rng, seconds = np.random.default_rng(0), np.arange(0.1, SECONDS, period)
    seconds += rng.integers(-2, 3, len(seconds)) / RATE
    return seconds[rng.random(len(seconds)) < 2 / 3]


def dust(a_second):
    return np.random.default_rng(1).uniform(0, SECONDS, a_second * SECONDS)


@pytest.mark.parametrize("period", [1 / 110, 1 / 55, 0.125, 0.25])
def test_a_pitch_or_a_beat_is_in_step(period):
    assert find_in_step(clicks_at(train(period)), RATE).mean() > 0.9


@pytest.mark.parametrize("a_second", [1, 10, 100, 400])
def test_dust_is_not_in_step_though_marked_in_parts(a_second):
    seconds = np.r_[dust(a_second), dust(a_second) + 0.001]
    assert find_in_step(clicks_at(seconds), RATE).mean() < 0.01


@pytest.mark.parametrize("turns_a_minute", [100 / 3, 45, 78])
def test_a_scratch_on_every_turn_is_not_in_step(turns_a_minute):
    assert not find_in_step(clicks_at(np.arange(0, SECONDS, 60 / turns_a_minute)), RATE).any()


def test_each_channel_has_its_own_rhythm():
    beat, specks = train(0.125), dust(10)
    channels = np.repeat([1, 0], [len(beat), len(specks)])
    in_step = find_in_step(clicks_at(np.r_[beat, specks], channels=channels), RATE)
    assert in_step[channels == 1].all()
    assert not in_step[channels == 0].any()


@pytest.mark.parametrize(
    ("seconds", "odds", "is_kept"),
    [(train(1 / 55), 6, False), (train(1 / 55), 8, True), (dust(37), 6, True), ([], 6, False)],
    ids=["a bass note's edges", "sure ticks of a clock", "dust", "nothing"],
)
def test_doubtful_clicks_in_step_do_not_speak_for_each_other(seconds, odds, is_kept):
    clicks = clicks_at(seconds, odds)
    assert len(keep_likely(clicks, clicks, RATE, SECONDS * RATE, 0.5)) == is_kept * len(clicks)
