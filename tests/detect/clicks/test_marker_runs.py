import numpy as np
import pytest

from wavemend.detect.clicks.marker.runs import discount_hiss, find_candidates, keep_likely

RATE = 8000


def pick_clicks(odds, rate, sensitivity):
    candidates = find_candidates(odds, rate)
    return keep_likely(candidates, candidates, rate, odds.shape[1], sensitivity)


def odds_with(*clicks):
    odds = np.full((2, 6 * RATE), -9, np.float32)
    for channel, start, stop, value in clicks:
        odds[channel, start:stop] = value
    return odds


def test_a_click_reaches_past_its_sure_samples():
    clicks = pick_clicks(odds_with((1, 100, 120, 1), (1, 105, 107, 12)), RATE, 0.5)
    assert clicks.tolist() == [(100, 120, 1, pytest.approx(1, abs=1e-4))]


def test_a_doubtful_click_counts_only_among_others():
    doubtful, others = (0, 500, 505, 3.5), [(0, at, at + 5, 9) for at in range(1000, 47_000, 900)]
    assert not len(pick_clicks(odds_with(doubtful), RATE, 0.5))
    assert pick_clicks(odds_with(doubtful, *others), RATE, 0.5)["start"][0] == 500


def test_corners_at_the_ends_and_long_sounds_are_no_clicks():
    odds = odds_with((0, 0, 5, 20), (0, 47_998, 48_000, 20), (1, 0, 4, 20), (1, 9000, 10_000, 20))
    assert not len(pick_clicks(odds, RATE, 1))


def test_marks_do_not_run_together_through_gritty_hiss():
    clear = odds_with((0, 1000, 1300, -0.5), (0, 1000, 1010, 15), (0, 1290, 1300, 15))
    np.testing.assert_array_equal(discount_hiss(clear), clear)
    clicks = find_candidates(discount_hiss(clear.clip(-2)), RATE)
    assert clicks[["start", "stop"]].tolist() == [(1000, 1010), (1290, 1300)]
