from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavemend.detect.signal import Signal
from wavemend.methods.registry import load_method
from wavemend.restore.engine.windows import Sizes, plan_windows, window_sizes
from wavemend.spans import Span, runs

masks = st.lists(st.booleans(), min_size=30, max_size=200).map(np.array)


def fixed(context, reach):
    return Sizes(context=lambda _: context, reach=lambda _: reach, largest=np.inf)


@given(masks, st.integers(1, 20), st.integers(1, 50))
def test_each_gap_is_owned_once_and_has_its_context(mask, context, reach):
    damage = runs(mask)
    windows = plan_windows(damage, len(mask), fixed(context, reach))
    assert [span for window in windows for span in window.damage] == damage
    assert all(left.owned.stop <= right.owned.start for left, right in pairwise(windows))
    for extent, owned, spans in windows:
        core = Span(spans[0].start, spans[-1].stop)
        assert extent == core.widened(context, len(mask))
        assert extent.start <= owned.start <= core.start < core.stop <= owned.stop <= extent.stop
        assert core.length <= reach or len(spans) == 1


def test_only_gaps_with_overlapping_contexts_share_a_window():
    damage = [Span(20, 22), Span(30, 31), Span(80, 85)]
    windows = plan_windows(damage, 90, fixed(10, 100))
    assert [window.extent for window in windows] == [(10, 41), (70, 90)]


def windows_of(method, gaps, rate, channels):
    frames, damage = 3600 * rate, [Span(round(a * rate), round(b * rate)) for a, b in gaps]
    signal = Signal(read=None, rate=rate, channels=channels, frames=frames, step=0)
    return plan_windows(damage, frames, window_sizes(method, signal, None))


def test_a_long_gap_does_not_widen_the_windows_of_short_ones():
    gaps = [(100, 100.01), (1000, 1001), (1100, 1100.01), (3000, 3000.01)]
    windows = windows_of(load_method("auto"), gaps, 48_000, 2)
    assert [round(window.extent.length / 48_000) for window in windows] == [40, 361, 40]


@pytest.mark.parametrize(("effort", "seconds"), [("normal", 361), ("best", 721)])
def test_stereo_up_to_48_khz_gets_the_whole_search(effort, seconds):
    (window,) = windows_of(load_method("auto", effort=effort), [(1000, 1001)], 48_000, 2)
    assert window.extent.length == seconds * 48_000


@pytest.mark.parametrize(("rate", "channels"), [(96_000, 2), (192_000, 2), (192_000, 8), (8000, 8)])
def test_a_window_is_no_larger_at_high_rates_or_with_many_channels(rate, channels):
    gaps = [
        (at, at + length) for at, length in zip(range(9, 3500, 7), [1, 0.01, 5] * 200, strict=False)
    ]
    windows = windows_of(load_method("auto"), gaps, rate, channels)
    seconds = max(window.extent.length for window in windows) / rate
    assert seconds * channels * max(rate, 48_000) < 42e6
