from hypothesis import given
from hypothesis import strategies as st

from wavemend.restore.label_text import KINDS, ONLY_ZEROS, Reading, label_text, read_label_text
from wavemend.restore.results import Finding


@given(
    st.sampled_from(KINDS),
    st.sampled_from(["", "held value", "at -0.7 and +0.8", f"a, b, {ONLY_ZEROS}"]),
    st.sets(st.integers(0, 9) | st.just(255), min_size=1).map(sorted).map(tuple),
)
def test_a_label_reads_back_as_its_finding(kind, detail, channels):
    text = label_text(Finding(0, 1, channels, kind, detail))
    assert read_label_text(text) == Reading(kind, channels, ONLY_ZEROS in detail)


def test_a_label_keeps_its_period():
    assert read_label_text("dropout, wrong samples, one in every 48, channel 2").period == 48
    assert read_label_text("dropout, one in every 0, channel 2").period == 0


def test_labels_are_in_plain_words_and_other_words_mean_nothing():
    held = Finding(0, 1, (1,), "dropout", "held value")
    assert label_text(held) == "dropout, held value, channel 2"
    assert label_text(Finding(0, 1, (0, 1, 2, 4, 5), "click")) == "click, channels 1-3, 5 and 6"
    for text in ["", "clipping", "channel 2", "click, channel 0", "click, channel 2?"]:
        assert read_label_text(text) is None
