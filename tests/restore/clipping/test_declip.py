from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import torch

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.cli.main import main
from wavemend.detect import signal
from wavemend.detect.clipping import search as detection
from wavemend.methods.base import Method, Note
from wavemend.observation import Damage
from wavemend.restore.clipping import problem as clipping

RATE = 8000
TIME = np.arange(RATE) / RATE
CLEAN = 0.9 * np.sin(2 * np.pi * 101.3 * TIME) + 0.5 * np.sin(2 * np.pi * 163.1 * TIME)
PCM = np.round(CLEAN * 2**15).clip(-(2**15), 2**15 - 1).astype(np.int16)
HIT = (PCM == -(2**15)) | (PCM == 2**15 - 1)
TAKE = "l'été (1), A&B $x.wav"


class Scaling(Method):
    """Puts each clipped sample at a multiple of its level, and notes every run."""

    handles = frozenset({Damage.CLIPPING})
    context_seconds = 0.01

    def __init__(self, factor=2.0):
        super().__init__()
        self.factor, self.lengths = factor, []

    def estimate(self, observation, run):
        self.lengths.append(observation.length)
        run.notes += [Note(gap, (0,), "scaling", 1 / gap.length) for gap in observation.gaps()]
        return self.factor * observation.unrepaired + 1e-9 * observation.audio.sum()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sf.write(TAKE, PCM, RATE)


@pytest.mark.parametrize("transpose", [False, True])
def test_float_audio_changes_only_where_it_is_clipped(transpose):
    audio = np.stack([CLEAN.clip(-0.75, 0.5), CLEAN]).astype(np.float32)
    expected = np.where(audio != CLEAN.astype(np.float32), 2 * audio, audio)
    restored = wavemend.declip(audio.T if transpose else audio, RATE, method=Scaling())
    restored = restored.T if transpose else restored
    assert restored.dtype == np.float32
    np.testing.assert_allclose(restored, expected, atol=1e-5)
    np.testing.assert_array_equal(restored[audio == expected], audio[audio == expected])


def test_a_method_cannot_break_the_bounds():
    audio = CLEAN.clip(-0.75, 0.5)
    np.testing.assert_array_equal(wavemend.declip(audio, RATE, method=Scaling(0.1)), audio)


def test_gradients_reach_the_unclipped_samples():
    audio = torch.tensor(CLEAN.clip(-1, 1), requires_grad=True)
    hit = audio.abs() == 1
    wavemend.declip(audio, RATE, method=Scaling())[hit].sum().backward()
    np.testing.assert_allclose(audio.grad, 1e-9 * hit.sum() * (~hit).double(), atol=1e-12)


def test_integer_arrays_and_files_are_lowered_alike():
    with pytest.warns(WavemendWarning, match="lowered by 6.02 dB"):
        restored = wavemend.declip(PCM, RATE, method=Scaling())
    np.testing.assert_allclose(restored, np.where(HIT, PCM, PCM / 2), atol=0.6)
    with pytest.warns(WavemendWarning, match="lowered by 6.02 dB"):
        result = wavemend.declip(TAKE, output="out.flac", method=Scaling())
    assert result.gain == pytest.approx(0.5)
    assert len(result.warnings) == 1
    np.testing.assert_array_equal(sf.read("out.flac", dtype="int16")[0], restored)
    assert {path.name for path in Path().iterdir()} == {TAKE, "out.flac"}


def test_float_output_keeps_the_level():
    result = wavemend.declip(TAKE, output="out.wav", as_float=True, method=Scaling())
    restored = sf.read("out.wav")[0]
    assert (result.gain, result.warnings) == (1, ())
    np.testing.assert_array_equal(restored[~HIT], PCM[~HIT] / 2**15)
    np.testing.assert_allclose(restored[HIT], PCM[HIT] / 2**14, atol=1e-5)


def test_peaks_that_fit_leave_the_other_samples_bit_for_bit():
    sf.write("quiet.wav", PCM // 4, RATE)
    assert wavemend.declip("quiet.wav", output="out.wav", method=Scaling()).gain == 1
    restored = sf.read("out.wav", dtype="int16")[0]
    np.testing.assert_array_equal(restored[~HIT], PCM[~HIT] // 4)
    assert abs(restored).max() == 2**14


def test_dense_clipping_gives_bounded_windows_and_one_edit(monkeypatch):
    monkeypatch.setattr(signal, "_BLOCK_SAMPLES", 500)
    monkeypatch.setattr(detection, "_STRETCH_SAMPLES", 250)
    monkeypatch.setattr(clipping, "_WINDOW_SAMPLES", 1000)
    method = Scaling()
    (edit,) = wavemend.declip(TAKE, output="out.wav", as_float=True, method=method).edits
    assert len(method.lengths) >= 8
    assert max(method.lengths) <= 1000 + 2 * 80
    first, last = np.flatnonzero(HIT)[[0, -1]]
    assert (round(edit.start * RATE), round(edit.end * RATE)) == (first, last + 1)
    assert (edit.channels, edit.method) == ((0,), "scaling")
    np.testing.assert_allclose(sf.read("out.wav")[0], PCM / 2**15 * (1 + HIT), atol=1e-5)


def test_unclipped_audio_comes_back_as_it_is():
    with pytest.warns(WavemendWarning, match="No clipping"):
        np.testing.assert_array_equal(wavemend.declip(CLEAN, RATE), CLEAN)


def test_arguments_for_the_other_kind_of_input_are_refused():
    with pytest.raises(WavemendError, match="as_float"):
        wavemend.declip(PCM, RATE, as_float=True)
    with pytest.raises(WavemendError, match="output="):
        wavemend.declip(TAKE)


def test_the_command_declips_with_the_default_method(capsys):
    assert main(["declip", TAKE, "-o", "out.wav", "--float"]) == 0
    error, before = sf.read("out.wav")[0] - CLEAN, PCM / 2**15 - CLEAN
    assert error @ error < before @ before / 10
    said = capsys.readouterr().err
    assert f"Restored {HIT.sum():,} samples in 1 stretch" in said
    assert "Channel 1 is clipped at -1 and +1" in said


def test_the_command_undoes_wrap_around(capsys):
    clean = np.round(CLEAN * 2**15).astype(np.int32)
    sf.write("wrapped.wav", clean.astype(np.int16), RATE)
    assert main(["declip", "wrapped.wav", "-o", "out.wav", "--float"]) == 0
    np.testing.assert_array_equal(sf.read("out.wav")[0], clean / 2**15)
    assert "with unwrapping" in capsys.readouterr().err


def test_the_command_copies_unclipped_audio_and_says_so(capsys):
    sf.write("clean.wav", CLEAN / 2, RATE, "PCM_24")
    assert main(["declip", "clean.wav", "-o", "out.wav"]) == 0
    assert Path("out.wav").read_bytes() == Path("clean.wav").read_bytes()
    assert "No clipping was found" in capsys.readouterr().err


def test_audio_that_was_only_lowered_is_not_called_unchanged(capsys):
    sf.write("loud.wav", CLEAN, RATE, "FLOAT")
    assert main(["declip", "loud.wav", "-o", "out.flac"]) == 0
    np.testing.assert_allclose(sf.read("out.flac")[0], CLEAN / abs(CLEAN).max(), atol=1e-6)
    assert "No clipping was found; lowered the audio and wrote" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-o", "out.wav", "--level", "loud"], "such as 0.8"),
        (["-o", "out.wav", "--level", "0.5:0"], "above zero"),
        (["-o", "out.flac", "--float"], "cannot hold float"),
        (["-o", TAKE, "--force"], "is an input"),
        (["-o", "out.wav", "--method", "lpc"], "cannot restore clipping"),
    ],
)
def test_a_mistake_leaves_nothing_behind(words, cause, capsys):
    assert main(["declip", TAKE, *words]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == [TAKE]


@pytest.mark.parametrize("level", [0.8, 2.0])
def test_samples_that_are_not_numbers_are_filled(level, capsys):
    clean = np.stack([CLEAN * (TIME < 0.5) + CLEAN * (TIME >= 0.5) / 2, CLEAN / 2], axis=1)
    audio = clean.clip(-level, level)
    audio[1000:1003, 1], audio[3990, 1], audio[7000:7010] = np.nan, -np.inf, np.inf
    lost = ~np.isfinite(audio)
    sf.write("float.wav", audio, RATE, "DOUBLE")
    with pytest.warns(WavemendWarning, match="0:00.125 and 2 more: NaN or infinite"):
        restored = wavemend.declip(audio, RATE, method=Scaling())
        result = wavemend.declip("float.wav", output="out.wav", method=Scaling())
    assert restored[lost] == pytest.approx(clean[lost], abs=0.01)
    expected = np.where(abs(audio) == level, 2 * audio, audio)
    assert restored[~lost] == pytest.approx(expected[~lost], abs=1e-5)
    assert sf.read("out.wav")[0] == pytest.approx(restored, abs=1e-5)
    assert sum("NaN" in edit.label for edit in result.edits) == 3
    assert main(["declip", "float.wav", "-o", "cli.wav", "--method", "spline"]) == 0
    assert "unchanged" not in capsys.readouterr().err


def test_a_level_that_nothing_reaches_is_set_against_the_peak(capsys):
    assert main(["declip", TAKE, "-o", "out.wav", "--level", "32767"]) == 0
    assert "No sample reaches --level. The peak is 1," in capsys.readouterr().err
