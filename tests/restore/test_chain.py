import math
import tempfile

import numpy as np
import pytest
import torch
from takes import RATE, ZEROS, music, read, write

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.io.audio import AudioSource
from wavemend.io.times import Mark
from wavemend.methods.base import Method
from wavemend.observation import Damage
from wavemend.restore.chain import restore_file, run_steps
from wavemend.restore.clicks import run as clicks
from wavemend.restore.clicks.locate import ClickSearch
from wavemend.restore.clipping import run as clipping
from wavemend.restore.gaps import run as gaps
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.inputs import files
from wavemend.restore.inputs.arrays import ArrayInput
from wavemend.restore.settings import Settings

LEVEL = 8192  # a quarter of full scale
CLICK = slice(9000, 9008)


class Constant(Method):
    context_seconds = 0.01

    def __init__(self, value):
        super().__init__()
        self.value = value

    def estimate(self, observation, run):
        return torch.full_like(observation.audio, self.value)


class Scaling(Constant):
    handles = frozenset({Damage.CLIPPING})

    def estimate(self, observation, run):
        return self.value * observation.unrepaired


class Cutting(Method):
    keeps_intact = False
    context_seconds = math.inf

    def estimate(self, observation, run):
        return observation.audio[:, ~observation.missing[0]]


def fill(method):
    mark = Mark(ZEROS.start / RATE, ZEROS.stop / RATE, "the gap", "a gap")
    return gaps.step(Marking(marks=[mark]), Settings(method=method))


def declip(factor):
    return clipping.step(None, Settings(method=Scaling(factor)))


def declick(value):
    mark = Mark(CLICK.start / RATE, CLICK.stop / RATE, "the click")
    return clicks.step(ClickSearch(marks=[mark]), Settings(method=Constant(value)))


@pytest.fixture
def take(tmp_path):
    audio = music().clip(-LEVEL, LEVEL)
    audio[ZEROS] = 0
    write(tmp_path / "in.wav", audio)
    return audio


def restore(folder, *steps, **options):
    return restore_file(folder / "in.wav", folder / "out.wav", steps, **options)


def test_three_kinds_are_written_once_with_one_gain(take, tmp_path, monkeypatch):
    writes, fractions, write_edited = [], [], files.write_edited
    monkeypatch.setattr(
        files, "write_edited", lambda *a, **k: writes.append(k["history"]) or write_edited(*a, **k)
    )
    steps = fill(Constant(0.125)), declip(8), declick(-0.0625)
    result, found = restore(tmp_path, *steps, on_progress=fractions.append)
    expected = np.where(abs(take) == LEVEL, 8.0 * take, take)
    expected[ZEROS], expected[CLICK] = 4096, -2048
    assert result.gain == pytest.approx(0.5, rel=1e-4)
    np.testing.assert_allclose(read(result.output), result.gain * expected, atol=0.51)
    (history,) = writes
    assert history.endswith(" repair, Constant; declip, Scaling; declick, Constant")
    assert {edit.label for edit in result.edits} == {"a gap", "clipping", "click"}
    assert [edit.start for edit in result.edits] == sorted(edit.start for edit in result.edits)
    assert (len(found), len(result.warnings)) == (3, 1)
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert {path.name for path in tmp_path.iterdir()} == {"in.wav", "out.wav"}

    array = ArrayInput(torch.from_numpy(take), RATE)
    assert run_steps(array, steps, None).edits == list(result.edits)
    np.testing.assert_array_equal(array.result, read(result.output))


def test_a_step_builds_on_what_the_one_before_restored(tmp_path):
    audio, gap, click = music() / 2**15, (1.0, 1.005), (1.005, 1.006)
    write(tmp_path / "in.wav", audio, "DOUBLE")
    spline = Settings(method="spline")
    first = gaps.step(Marking(marks=[Mark(*gap, "the gap")]), Settings(method=Constant(0.3)))
    restore(tmp_path, first, clicks.step(ClickSearch(marks=[Mark(*click, "the click")]), spline))
    filled = wavemend.repair(audio, RATE, gaps=[gap], method=Constant(0.3))
    expected = wavemend.repair(filled, RATE, gaps=[click], method="spline")
    np.testing.assert_allclose(read(tmp_path / "out.wav", "f8"), expected, atol=1e-9)


def test_a_fill_above_a_plateau_does_not_hide_it(take, tmp_path):
    _, (_, found) = restore(tmp_path, fill(Constant(0.9)), declip(2))
    assert [part.overload.high.plateau.level for part in found.parts] == [0.25, 0.25]


def test_a_step_that_finds_nothing_keeps_the_work_before_it(tmp_path):
    write(tmp_path / "in.wav", music())
    result, _ = restore(tmp_path, fill(Constant(0.125)), declip(2))
    expected = music()
    expected[ZEROS] = 4096
    np.testing.assert_array_equal(read(result.output), expected)
    assert result.warnings == ()


def test_the_last_step_reads_only_its_windows_and_needs_no_scratch(take, tmp_path, monkeypatch):
    frames, read_frames = [], AudioSource.read
    monkeypatch.setattr(
        AudioSource, "read", lambda self, a, b: frames.append(b - a) or read_frames(self, a, b)
    )
    monkeypatch.delattr(tempfile, "TemporaryFile")
    restore(tmp_path, fill(Constant(0.125)))
    assert frames == [40 + 2 * 80]


def test_a_method_that_may_change_the_length_has_to_run_alone(take, tmp_path):
    with pytest.raises(WavemendError, match="Cutting may change the length"):
        restore(tmp_path, fill(Cutting()), declip(2))
    assert not (tmp_path / "out.wav").exists()


@pytest.mark.parametrize("function", [wavemend.repair, wavemend.declip])
def test_a_warning_points_at_the_callers_line(function, tmp_path):
    write(tmp_path / "in.wav", music())
    with pytest.warns(WavemendWarning) as caught:
        function(music(), RATE)
        function(tmp_path / "in.wav", output=tmp_path / "out.wav")
    assert [warning.filename for warning in caught] == [__file__] * 2
