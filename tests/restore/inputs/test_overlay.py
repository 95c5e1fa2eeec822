from io import BytesIO

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wavemend.io.audio import Patch
from wavemend.restore.inputs.overlay import Overlay
from wavemend.restore.inputs.signals import array_signal
from wavemend.spans import Span, runs

FRAMES = 40
masks = st.lists(st.booleans(), min_size=FRAMES, max_size=FRAMES).map(np.array)


@given(masks, masks, st.integers(0, FRAMES - 1))
def test_later_patches_cover_earlier_ones(first, second, start):
    audio, lower, upper = np.random.default_rng(0).normal(size=(3, 2, FRAMES))
    signal = array_signal(audio, 8000)
    overlay = Overlay(signal, BytesIO())
    for mask, layer in [(first, lower), (second, upper)]:
        patches = [Patch(span.start, layer[:, span.slice]) for span in runs(mask)]
        overlay = Overlay(signal, BytesIO(), overlay.merge_under(patches))
    expected = np.where(second, upper, np.where(first, lower, audio))
    np.testing.assert_array_equal(overlay.signal.read(Span(start, FRAMES)), expected[:, start:])
    patched = expected[:, first | second]
    assert (overlay.lowest, overlay.highest) == (patched.min(initial=0), patched.max(initial=0))
