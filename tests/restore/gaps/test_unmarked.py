from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from takes import COMB, HELD, RATE, ZEROS, music, read, with_dropouts, write

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.io.times import Mark
from wavemend.methods.base import Method
from wavemend.restore.gaps.locate import Marking, locate
from wavemend.restore.gaps.problem import pose, split_scattered
from wavemend.restore.inputs.base import Audio
from wavemend.restore.inputs.signals import array_signal
from wavemend.restore.label_text import ONLY_ZEROS
from wavemend.spans import Region, Regions, Span

STAMP = -(2**15)


class Stamp(Method):
    """Shows which samples were missing."""

    context_seconds = 0.01

    def estimate(self, observation, run):
        return torch.full_like(observation.audio, -1)


def missing(audio, **arguments):
    return wavemend.repair(audio, RATE, method=Stamp(), **arguments) == STAMP


def test_each_dropout_is_filled_in_its_own_channels():
    audio = with_dropouts()
    lost, filled = audio != music(), missing(audio)
    assert filled[lost].all() and filled.sum() <= lost.sum() + 30
    assert not filled[HELD, 0].any() and not filled[COMB, 1].any()
    np.testing.assert_array_equal(filled[COMB, 0], audio[COMB, 0] == 0)


def test_a_file_is_repaired_like_an_array_and_its_edits_name_the_damage(tmp_path):
    write(tmp_path / "in.wav", with_dropouts())
    fractions = []
    result = wavemend.repair(
        tmp_path / "in.wav", output=tmp_path / "o.wav", method=Stamp(), on_progress=fractions.append
    )
    np.testing.assert_array_equal(read(result.output) == STAMP, missing(with_dropouts()))
    assert [edit.channels for edit in result.edits] == [(0, 1), (1,), (0,)]
    assert [edit.label for edit in result.edits[:2]] == ["dropout, zeros", "dropout, held value"]
    assert fractions == sorted(fractions) and 0 < fractions[0] < 0.5 and fractions[-1] == 1


def test_scattered_zeros_are_one_edit_however_many_notes_the_method_leaves(tmp_path):
    write(tmp_path / "in.wav", with_dropouts()[9500:10_600])
    (edit,) = wavemend.repair(tmp_path / "in.wav", output=tmp_path / "out.wav").edits
    assert (round(edit.start * RATE), round(edit.end * RATE)) == (500, 597)
    assert np.abs(read(tmp_path / "out.wav") - music()[9500:10_600]).max() < 400


def test_scattered_zeros_may_last_longer_than_a_gap():
    signal = array_signal(np.zeros(63 * RATE, np.int16), RATE)
    mark = Mark(1, 62, "a label", f"dropout, {ONLY_ZEROS}, channel 1")
    gaps = locate(Marking(marks=[mark]), signal, Regions(), id).found
    assert gaps.stretches == [Span(RATE, 62 * RATE)]
    assert max(span.length for span in pose(Audio(signal, id, "cpu"), gaps).damage) < RATE


def test_sound_audio_comes_back_unchanged_with_a_warning():
    with pytest.warns(WavemendWarning, match="No dropouts"):
        np.testing.assert_array_equal(wavemend.repair(music(), RATE, method=Stamp()), music())


@pytest.mark.parametrize("block", [2**18, 5000])
def test_a_silence_too_long_for_a_dropout_is_named_and_left(monkeypatch, block):
    monkeypatch.setattr("wavemend.detect.signal._BLOCK_SAMPLES", block)
    audio = music(frames=8 * RATE)
    audio[:500] = audio[-500:] = audio[8004:24_004, 1] = audio[30_000:30_100] = 0
    fade = np.linspace(0, 1, 400)[:, None] ** 2
    audio[39_600:42_400] = audio[39_600:42_400] * np.r_[fade[::-1], np.zeros((2000, 1)), fade]
    for search in (wavemend.scan, partial(wavemend.repair, method="spline")):
        with pytest.warns(WavemendWarning, match=r"edges at 0:01\.000-0:03\.001 may be meant"):
            found = search(audio, RATE)
    assert np.flatnonzero((found != audio).any(axis=1))[[0, -1]].tolist() == [30_000, 30_099]


def test_an_empty_list_of_gaps_means_no_search():
    assert not missing(with_dropouts(), gaps=[]).any()


def test_padding_and_channels_apply_to_gaps_masks_and_dropouts_alike():
    audio, expected = music(), np.zeros((2 * RATE, 2), bool)
    audio[ZEROS] = 0
    expected[ZEROS.start - 16 : ZEROS.stop + 16, 1] = True
    for marks in [{"gaps": [(0.25, 0.255)]}, {"mask": audio[:, 0] == 0}, {}]:
        np.testing.assert_array_equal(missing(audio, pad_ms=2, channels=[1], **marks), expected)


def test_nan_is_repaired_even_in_a_channel_that_was_not_chosen():
    audio = music() / 2**15
    audio[ZEROS, 0] = np.nan
    restored = wavemend.repair(audio, RATE, channels=[1], method=Stamp())
    np.testing.assert_array_equal(restored, np.nan_to_num(audio, nan=-1))


def test_padding_cannot_use_up_the_recording():
    with pytest.raises(WavemendError, match="no intact audio"):
        missing(music(), gaps=[(0.9, 1.1)], pad_ms=1000)


spans = st.builds(lambda at, size: Span(at, at + size), st.integers(0, 60), st.integers(1, 30))


@given(st.lists(st.builds(Region, spans, st.just((0,)), st.booleans())), spans)
def test_gaps_are_looked_up_and_cut_without_loss(listed, extent):
    gaps = Regions(listed)
    hit = [gap for gap in listed if gap.span.start < extent.stop and extent.start < gap.span.stop]
    assert gaps.find_overlapping(extent) == sorted(hit)
    pieces = list(split_scattered(gaps, 7))
    covered = {at for gap in listed for at in range(*gap.span)}
    assert [at for piece in pieces for at in range(*piece)] == sorted(covered)
    assert not any(start < piece.start < stop for piece in pieces for start, stop in gaps.solid)
