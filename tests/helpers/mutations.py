"""A Hypothesis strategy for damaged copies of a file."""

from hypothesis import strategies as st

EXTREMES = [b"", bytes(2), bytes(4), b"\xff" * 4, b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f"]


@st.composite
def mutated(draw, original, words=EXTREMES):
    """Bytes overwritten, put in and taken out, mostly near the ends, and perhaps cut short."""
    raw, size = bytearray(original), len(original)
    ends = st.integers(0, min(size, 120)) | st.integers(max(0, size - 120), size)
    for at in draw(st.lists(ends | st.integers(0, size), min_size=1, max_size=4)):
        new = draw(st.sampled_from(words) | st.binary(max_size=4))
        raw[at : at + draw(st.sampled_from([len(new), len(new), 1, 0]))] = new
    return bytes(raw[: draw(st.none() | st.integers(0, size))])
