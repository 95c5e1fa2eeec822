import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wavemend.spans import Span, find_overlapping, runs

masks = st.lists(st.booleans(), min_size=30, max_size=200).map(np.array)


@given(masks, st.integers(0, 30), st.integers(1, 30))
def test_overlapping_agrees_with_a_plain_search(mask, start, length):
    spans, stop = runs(mask), start + length
    expected = [span for span in spans if span.start < stop and start < span.stop]
    assert find_overlapping(spans, Span(start, stop)) == expected
