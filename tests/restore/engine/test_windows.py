from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wavemend.restore.engine.windows import Sizes, plan_windows
from wavemend.spans import Span, find_overlapping, runs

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


@given(masks, st.integers(0, 30), st.integers(1, 30))
def test_overlapping_agrees_with_a_plain_search(mask, start, length):
    spans, stop = runs(mask), start + length
    expected = [span for span in spans if span.start < stop and start < span.stop]
    assert find_overlapping(spans, Span(start, stop)) == expected
