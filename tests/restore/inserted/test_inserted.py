import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from takes import FAST, RATE, music, read, write

import wavemend
from wavemend.cli.main import main
from wavemend.data.damage.slips import stall
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.spans import Span

CUT = ["repair", "in.wav", "-o", "out.wav", "--damage", "inserted"]
HOLE = slice(12_000, 12_040)


def stalled(audio):
    return stall(audio.T, [Span(3000, 3500), Span(8000, 8064)]).T


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.wav", stalled(music()))


def test_stalls_are_cut_out_and_reported_in_the_time_of_the_input(capsys):
    assert main([*CUT, "--report", "r.json", "--removed", "removed.wav"]) == 0
    assert np.array_equal(read("out.wav"), music())
    assert "the output is 564 samples (70.5 ms) shorter" in capsys.readouterr().err
    report = json.loads(Path("r.json").read_text())
    assert (report["version"], report["length_change"]) == (1, -564)
    places = [(e["start_sample"], e["end_sample"], e["length_change"]) for e in report["edits"]]
    assert places == [(3000, 3500, -500), (8500, 8564, -64)]
    assert np.array_equal(read("removed.wav"), 0 * read("in.wav"))


def test_a_plain_repair_leaves_a_stall_and_names_the_flag(capsys):
    assert main(["repair", "in.wav", "-o", "out.wav"]) == 0
    assert np.array_equal(read("out.wav"), read("in.wav"))
    assert "--damage inserted" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [FAST, ["--damage", "inserted"]])
def test_the_labels_of_a_scan_fill_the_dropouts_and_cut_the_stalls(flags, capsys):
    holed = music()
    holed[HOLE] = 0
    write("in.wav", stalled(holed))
    assert main(["scan", "in.wav", "--labels-out", "found.txt"]) == 0
    assert "in-cut.wav --damage inserted\n  wavemend restore in-cut.wav" in capsys.readouterr().err
    assert main(["repair", "in.wav", "-o", "out.wav", "--labels", "found.txt", *flags]) == 0
    repaired = read("out.wav")
    assert repaired[HOLE].any(axis=1).all()
    repaired[HOLE] = 0
    assert np.array_equal(repaired, holed)


def test_other_kinds_are_repaired_in_the_time_of_the_input_before_the_cut():
    Path("cut.txt").write_text("0.375\t0.4375\tInserted: stall\n1.5\t1.6\tdimmed\n")
    dipped = stalled(music())
    dipped[12_000:12_800] //= 4
    write("in.wav", dipped)
    assert main(["repair", "in.wav", "-o", "mixed.wav", "--labels", "cut.txt"]) == 0
    assert main(["repair", "in.wav", "-o", "out.wav", "--gap=1.5-1.6", "--damage=dimmed"]) == 0
    assert not np.array_equal(read("out.wav"), dipped)
    assert np.array_equal(read("mixed.wav"), np.delete(read("out.wav"), np.s_[3000:3500], axis=0))


def test_a_search_leaves_a_true_dropout_and_says_so():
    holed = music()
    holed[HOLE] = 0
    with pytest.warns(WavemendWarning, match="at 0:01.57.*do not clearly join"):
        assert np.array_equal(wavemend.repair(stalled(holed), RATE, damage="inserted"), holed)


def test_marks_are_cut_whatever_they_hold_and_gradients_pass():
    audio = torch.tensor(music().T / 2**15, requires_grad=True)
    with pytest.warns(WavemendWarning, match="may click"):
        cut = wavemend.repair(audio, RATE, gaps=[(0, 0.1), (1, 1.2), (1.1, 1.3)], damage="inserted")
    kept = np.r_[800:8000, 10_400:16_000]
    assert torch.equal(cut, audio[:, kept])
    assert np.array_equal(np.flatnonzero(torch.autograd.grad(cut.sum(), audio)[0][0]), kept)


def test_a_folder_is_cut_without_loading_torch():
    write("takes/a.wav", stalled(music()))
    write("takes/b.flac", music())
    code = (
        "import sys; from wavemend.cli.main import main; "
        "sys.exit(main('repair takes -o cut --damage inserted'.split()) or 'torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert np.array_equal(read("cut/a.wav"), music())
    assert np.array_equal(read("cut/b.flac"), music())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--channel", "1"], "every channel"),
        (["--method", "spline"], "takes no method"),
        (["--pad-ms", "2"], "padding would cut sound"),
        (["--gap", "0-2.0705"], "no audio would be left"),
        (["--gap", "0-1", "--band", "100-200"], "leave out the band"),
    ],
)
def test_flags_that_do_not_go_with_a_cut_are_refused(flags, cause, capsys):
    assert main([*CUT, *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("out.wav").exists()


def test_a_mask_has_to_cover_every_channel():
    mask = np.zeros(music().shape, bool)
    mask[HOLE, 0] = True
    with pytest.raises(WavemendError, match="every channel"):
        wavemend.repair(music(), RATE, mask=mask, damage="inserted")
