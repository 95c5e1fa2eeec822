"""--damage and --band, from the command and from Python."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import torch
from alterations import recording, sdr

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.cli.main import main
from wavemend.dsp.bands import keep_band
from wavemend.spans import Band

RATE = 8000
CLEAN = recording(RATE, channels=2, seconds=3)
BEEP, DIP, HOLE = slice(4000, 5600), slice(12000, 13000), slice(20000, 20080)
REPAIR = ["repair", "in.wav", "-o", "out.wav"]


def beep(hertz):
    wave = torch.sin(2 * torch.pi * hertz * torch.arange(1600) / RATE)
    return 0.2 * wave * torch.hann_window(1600) ** 0.25


def damaged():
    audio = CLEAN.clone()
    audio[:, BEEP] += beep(3000)
    audio[:, DIP] *= 0.2
    audio[:, HOLE] = 0
    return audio


def write(audio):
    sf.write("in.wav", audio.T, RATE, "DOUBLE")


def output():
    return torch.from_numpy(sf.read("out.wav")[0].T)


def is_kept_outside(restored, audio, *marks):
    outside = np.ones(audio.shape[1], bool)
    outside[np.r_[marks]] = False
    return torch.equal(restored[:, outside], audio[:, outside])


@pytest.fixture(autouse=True)
def _take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(damaged())


def test_one_label_file_mixes_kinds(capsys):
    Path("marks.txt").write_text(
        "0.5\t0.7\tAdded: a beep\n\\\t2500\t-1\n1.5\t1.625\tdimmed\n2.5\t2.51\ta hole\n"
    )
    assert main([*REPAIR, "--labels", "marks.txt", "--method", "lpc", "--report", "r.json"]) == 0
    assert min(sdr(CLEAN, output(), mark) for mark in (BEEP, DIP, HOLE)) > 15
    assert is_kept_outside(output(), damaged(), BEEP, DIP, HOLE)
    added, dimmed, lost = json.loads(Path("r.json").read_text())["edits"]
    assert (added["damage"], added["band"]) == ("added", {"low": 2500, "high": None})
    assert (dimmed["damage"], lost["method"]) == ("dimmed", "lpc")
    said = capsys.readouterr().err
    assert "1 gap (10 ms) with lpc, treated 1 added sound (200 ms) with subtract" in said
    assert "warning" not in said


@pytest.mark.parametrize(("damage", "mark"), [("added", BEEP), ("dimmed", DIP)])
def test_files_tensors_and_masks_agree_and_gradients_pass(damage, mark):
    gap = mark.start / RATE, mark.stop / RATE
    assert main([*REPAIR, "--damage", damage, "--gap", "{}-{}".format(*gap), "--channel", "2"]) == 0
    audio, mask = damaged().requires_grad_(), torch.zeros_like(CLEAN, dtype=torch.bool)
    mask[1, mark] = True
    for where in {"gaps": [gap], "channels": [1]}, {"mask": mask}:
        restored = wavemend.repair(audio, RATE, damage=damage, band=(0, 9000), **where)
        assert torch.allclose(restored, output(), atol=1e-9)
    assert torch.equal(restored[0], audio[0])
    assert sdr(CLEAN[1:], restored[1:].detach(), mark) > 15
    assert torch.autograd.grad((restored - audio).square().sum(), audio)[0][1, mark].any()


@pytest.mark.parametrize(
    ("damage", "mark", "band"),
    [("lost", BEEP, (2700, 3300)), ("added", BEEP, (2700, 3300)), ("dimmed", DIP, (1200, 1700))],
)
def test_a_band_confines_the_change(damage, mark, band):
    audio, gaps = damaged(), [(mark.start / RATE, mark.stop / RATE)]
    method = "lpc" if damage == "lost" else None
    restored = wavemend.repair(audio, RATE, gaps=gaps, damage=damage, band=band, method=method)
    assert is_kept_outside(restored, audio, mark)
    change = restored - audio
    inside = keep_band(change, Band(band[0] - 100, band[1] + 100), RATE)
    assert (change - inside).square().sum() < 0.01 * change.square().sum()
    assert sdr(*(keep_band(x, Band(1200, 4000), RATE) for x in (CLEAN, restored)), mark) > 12


def test_boxes_at_one_time_add_up_and_count_once_where_they_overlap():
    audio = damaged()
    audio[:, BEEP] += beep(1000)
    audio[0, 4500] = torch.nan
    write(audio)
    bands = "800\t1200", "2700\t3300", "2800\t3500"
    Path("boxes.txt").write_text("".join(f"0.5\t0.7\n\\\t{band}\n" for band in bands))
    assert main([*REPAIR, "--labels", "boxes.txt", "--method", "lpc"]) == 0
    assert sdr(CLEAN, output(), BEEP) > 20


def test_nan_under_an_added_sound_is_filled_first():
    audio = damaged()
    audio[:, 4500] = torch.nan
    with pytest.warns(WavemendWarning, match="NaN"):
        restored = wavemend.repair(audio, RATE, gaps=[(0.5, 0.7)], damage="added")
    assert sdr(CLEAN, restored, BEEP) > 15


def test_a_fill_over_the_recording_names_the_flags_and_is_the_same_fill():
    audio, gaps = damaged(), [(1.5, 1.625)]
    with pytest.warns(WavemendWarning, match="0:01.500.*--damage added.*--damage dimmed"):
        filled = wavemend.repair(audio, RATE, gaps=gaps, method="lpc")
    noise = torch.randn(2, 1000, generator=torch.Generator().manual_seed(0))
    for junk in 0, 0.1 * noise:
        audio[:, DIP] = junk
        with warnings.catch_warnings(action="error"):
            assert torch.equal(wavemend.repair(audio, RATE, gaps=gaps, method="lpc"), filled)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--damage added", "--gap"),
        ("--band 100-200", "--gap"),
        ("--gap 1-1.1 --band 200-100", "lower frequency first"),
        ("--gap 1-1.1 --band 4000-5000", "Nyquist"),
        ("--gap 1-1.1 --damage added --effort best", "--effort"),
        ("--gap 1-1.1 --damage dimmed --method lpc", "lpc cannot restore a dip"),
        ("--gap 1-1.1 --method subtract", "--damage added"),
        ("--gap 1-1.1 --band 100-200 --method graph", "band cannot confine"),
        ("--labels box.txt --band 100-200", "share no frequency"),
        ("--labels box.txt --method lpc", "every label says added"),
    ],
)
def test_contradictions_are_refused(flags, cause, capsys):
    Path("box.txt").write_text("0.5\t0.7\tadded\n\\\t2500\t3500\n")
    assert main([*REPAIR, *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("out.wav").exists()


@pytest.mark.parametrize("wrong", [{"damage": "gone"}, {"band": 300}, {"band": (9, 3)}])
def test_python_refuses_by_name(wrong):
    with pytest.raises(WavemendError, match=next(iter(wrong))):
        wavemend.repair(CLEAN, RATE, gaps=[(1, 1.1)], **wrong)
