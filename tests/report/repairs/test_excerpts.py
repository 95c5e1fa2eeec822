import base64
import io
import tracemalloc

import numpy as np
import pytest
import soundfile
from audio_files import RATE, tones

from wavemend.io.audio import open_audio, write_audio
from wavemend.report.repairs.comparison import AlignedOutput
from wavemend.report.repairs.entries import Entry, count_bands, covered_seconds, most_doubtful
from wavemend.report.repairs.excerpts import cut_excerpts
from wavemend.report.repairs.outcomes import Restored
from wavemend.report.repairs.sounds import HEADROOM, encode_sounds
from wavemend.report.repairs.waveforms import CLOSE_UP_HEIGHT, overview, shared_range, trace
from wavemend.restore.results import Edit, Result
from wavemend.spans import Span


def noise(frames, channels=1, seed=0):
    return np.random.default_rng(seed).integers(-8000, 8000, (channels, frames)) / 2**15


@pytest.fixture
def cut(tmp_path):
    """The excerpts of each edit, given in samples."""

    def cut(before, after, *edits, rate=RATE, suffix="wav", gain=1.0):
        paths = tmp_path / "in.wav", tmp_path / f"out.{suffix}"
        soundfile.write(paths[0], before.T, rate, "DOUBLE")
        write_audio(paths[1], after, rate)
        spans, channels = [Span(*edit) for edit in edits], tuple(range(len(before)))
        entries = [Entry(a / rate, b / rate, channels, None, "", "", "") for a, b in spans]
        with open_audio(paths[0]) as source, open_audio(paths[1]) as output:
            restoration = AlignedOutput(source, output, gain=gain, edits=spans)
            return [cut_excerpts(entry, source, restoration) for entry in entries]

    return cut


def decoded(sounds):
    files = {name: io.BytesIO(base64.b64decode(text)) for name, text in sounds.files.items()}
    return {name: HEADROOM * soundfile.read(file)[0] for name, file in files.items()}


def heights(path):
    numbers = path.replace("-", " -").strip("Mz").replace("l", " ").split()
    return np.cumsum(np.array(numbers[1::2], float))


def test_the_least_confident_come_first_and_overlaps_count_once():
    edits = (
        Edit(0, 1, (0,), "sure", 0.8),
        Edit(0.5, 1.5, (1,), "unrated"),
        Edit(2, 5, (0,), "unrated and longer"),
        Edit(3, 4, (1,), "unsure", 0.49),
        Edit(6, 7, (0,), "unrated with a warning", warning="listen"),
    )
    outcome = Restored(None, Result(None, RATE, edits, ()))
    expected = ["unrated with a warning", "unsure", "unrated and longer", "unrated"]
    assert [entry.what for entry in most_doubtful(outcome, 4)] == expected
    assert covered_seconds(outcome) == 5.5
    assert count_bands(outcome) == {"low": 1, "high": 1, "unrated": 3}


def test_the_channel_that_changed_most_is_shown_at_the_level_of_the_input(cut):
    clean = noise(2 * RATE, channels=3)
    clicked = clean.copy()
    clicked[:, RATE] += [0.1, -0.6, 0.5]
    ((channel, before, after),) = cut(clicked, clean / 2, (RATE, RATE + 1), gain=0.5)
    removed = before.samples - after.samples
    assert channel == 1
    assert np.flatnonzero(removed).tolist() == [before.mark.start]
    assert removed[before.mark.start] == pytest.approx(-0.6)


def test_cuts_are_faded_but_a_click_on_the_first_sample_is_not(cut):
    level = np.full((1, 2 * RATE), 0.5)
    (_, first, _), (_, last, _) = cut(level, level, (0, 1), (2 * RATE - 1, 2 * RATE + 5))
    assert first.samples[[0, -1]].tolist() == [0.5, 0]
    assert last.samples[[0, -1]].tolist() == [0, 0.5]


def test_a_very_long_edit_keeps_both_its_joins(cut):
    audio, (start, stop) = noise(40 * RATE), (5 * RATE, 35 * RATE)
    ((_, before, _),) = cut(audio, audio, (start, stop))
    assert len(before.samples) < 8 * RATE
    assert not before.samples[before.pause.slice].any()
    assert before.close_up == (0, len(before.samples))
    for shown, real in zip(before.mark, (start, stop), strict=True):
        assert (before.samples[shown - 99 : shown + 99] == audio[0, real - 99 : real + 99]).all()


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "ogg", "opus"])
def test_a_lossy_output_lines_up_even_at_another_rate(cut, suffix):
    time = np.arange(2 * 44_100) / 44_100
    sweep = 0.4 * np.sin(2 * np.pi * (300 + 500 * time) * time)[None]
    ((_, before, after),) = cut(sweep, sweep, (44_100, 44_200), rate=44_100, suffix=suffix)
    # One sample out of step would give 0.98.
    assert np.corrcoef(before.samples, after.samples)[0, 1] > 0.999


def test_each_edit_is_found_again_in_an_output_of_another_length(cut):
    audio = noise(9 * RATE)
    edits = [(2 * RATE, 3 * RATE), (4 * RATE, 5 * RATE), (7 * RATE, 8 * RATE)]
    fills = [noise(frames, seed=frames) for frames in (3 * RATE + 7, RATE // 2, RATE + 100)]
    intact = np.split(audio, np.ravel(edits), axis=1)[::2]
    pieces = [piece for pair in zip(intact, fills, strict=False) for piece in pair]
    shown = cut(audio, np.hstack([*pieces, intact[-1]]), *edits)
    for (_, _, after), fill in zip(shown, fills, strict=True):
        np.testing.assert_array_equal(after.samples[after.mark.slice], fill[0])


def test_nan_and_absurd_values_leave_the_music_audible(cut):
    clean = tones(2 * RATE, channels=1)
    broken = clean.copy()
    broken[0, RATE : RATE + 3] = np.nan, -np.inf, 1e300
    ((_, before, after),) = cut(broken, clean, (RATE, RATE + 3))
    assert before.not_finite == 2
    sounds = encode_sounds(before.samples, after.samples, rate=RATE, aligned=True)
    assert sounds.gain == 1 / 16
    heard = decoded(sounds)
    assert heard["before"] - heard["removed"] == pytest.approx(after.samples / 16, abs=2**-15)


def test_sixteen_bits_are_heard_exactly_even_when_the_difference_is_twice_full_scale():
    before, after = noise(RATE)[0], noise(RATE)[0]
    before[100], after[100] = -1, 1
    heard = decoded(encode_sounds(before, after, rate=RATE, aligned=True))
    np.testing.assert_array_equal(heard["before"], before)
    np.testing.assert_array_equal(heard["before"] - heard["removed"], after)


@pytest.mark.parametrize(("peak", "gain"), [(3, 0.25), (1, 1), (0.001, 64), (0, 1)])
def test_both_sides_share_one_gain(peak, gain):
    after = peak * np.cos(np.arange(1000))
    sounds = encode_sounds(after / 2, after, rate=RATE, aligned=False)
    assert sounds.gain == gain
    assert decoded(sounds)["before"] == pytest.approx(gain * after / 2, abs=2**-15)
    assert decoded(sounds)["after"] == pytest.approx(gain * after, abs=2**-15)


def test_a_close_up_loses_no_peak_and_no_click_flattens_the_repair():
    long = np.zeros(200_000)
    long[77_777] = 1
    assert heights(trace(long, -1, 1).path).min() == 0
    assert heights(trace(np.array([1, 0, -1]), -1, 1).path).tolist() == [0, 100, CLOSE_UP_HEIGHT]
    low, high = shared_range(np.array([-0.01, 1]), np.array([-0.01, 0.01]))
    assert low < -0.01 < 0.01 < high < 0.04


def test_the_overview_is_right_across_blocks_and_holds_little_in_memory(tmp_path):
    audio = np.zeros((2, 3000 * 1000), np.float32)
    audio[0], audio[1, 1500 * 1000 :: 4], audio[1, 5] = 0.2, -0.6, np.nan
    soundfile.write(tmp_path / "long.wav", audio.T, RATE, "FLOAT")
    with open_audio(tmp_path / "long.wav") as source:
        tracemalloc.start()
        steady, pulses = overview(source)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < audio.nbytes / 2
    assert steady["peak"] == steady["rms"] == [33] * 3000
    assert pulses["peak"] == [0] * 1500 + [99] * 1500
    assert pulses["rms"] == pytest.approx([0] * 1500 + [49.5] * 1500, abs=0.5)
