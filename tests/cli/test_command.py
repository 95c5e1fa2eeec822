import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from wavemend.cli.main import main

RATE = 8000
TAKE = "l'été (1), A&B $x.wav"
GAP = "--gap=0.5-0.51"
REPAIR = ["repair", TAKE, "-o", "out.wav"]


@pytest.fixture(autouse=True)
def clean(tmp_path, monkeypatch):
    """Enter a folder that holds TAKE with a gap in it, and return the undamaged audio."""
    monkeypatch.chdir(tmp_path)
    audio = 0.5 * np.sin(0.3 * np.arange(RATE)) + np.random.default_rng(0).normal(0, 1e-3, RATE)
    sf.write(TAKE, np.where(np.arange(RATE) // 80 == 50, 0, audio), RATE, "PCM_16")
    Path("marks.txt").write_text("0.5\t0.51\n")
    return audio


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def modules_after(*words):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));import wavemend.__main__"
    )
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    return done.returncode, set(done.stdout.split())


def test_repair_fills_the_gap_and_changes_nothing_else(clean, capsys):
    assert main([*REPAIR, GAP]) == 0
    before, after = sf.read(TAKE)[0], sf.read("out.wav")[0]
    np.testing.assert_allclose(after, clean, atol=0.02)
    outside = np.r_[:4000, 4080:RATE]
    np.testing.assert_array_equal(after[outside], before[outside])
    out, err = capsys.readouterr()
    summary, _, listed = err.splitlines()
    assert (out, summary) == ("", "Repaired 1 gap (10 ms) with auto and wrote out.wav")
    assert "10 ms" in listed


def test_labels_give_the_same_bytes_as_gap(capsys):
    assert main([*REPAIR, "--gap", "0:00.500-0:00.510", "--quiet"]) == 0
    first = files()
    assert main([*REPAIR, "--labels", "marks.txt", "--quiet", "--force"]) == 0
    assert files() == first
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["repair", TAKE, GAP], "--output"),
        (["repair", "absent.wav", "-o", "out.wav", GAP], "absent.wav"),
        (["repair", TAKE, "-o", TAKE, GAP, "--force"], TAKE),
        (["repair", TAKE, "-o", "marks.txt", "--labels", "marks.txt", "--force"], "marks.txt"),
        ([*REPAIR, "--gap=3-4"], "3-4 reaches past the end"),
        ([*REPAIR, "--gap=0.6-0.5"], "0.6-0.5 does not end after"),
        ([*REPAIR, "--gap=0-1"], "no intact audio"),
        ([*REPAIR, "--labels", "absent.txt"], "absent.txt"),
        ([*REPAIR, GAP, "--method", "magic"], "janssen"),
        ([*REPAIR, GAP, "--set", "colour"], "KEY=VALUE"),
        ([*REPAIR, GAP, "--set", "colour=red"], "no option 'colour'"),
        ([*REPAIR, GAP, "--device", "gpu"], "cuda"),
        (["demo", "-o", "marks.txt"], "a file is in the way"),
    ],
)
def test_a_mistake_exits_2_with_its_cause_and_leaves_nothing(words, cause, capsys):
    before = files()
    assert main(words) == 2
    message = capsys.readouterr().err
    assert cause in message and message.count("\n") <= 2
    assert files() == before


def test_an_existing_output_needs_force(capsys):
    Path("out.wav").write_text("precious")
    assert main([*REPAIR, GAP]) == 2
    assert "--force" in capsys.readouterr().err
    assert Path("out.wav").read_text() == "precious"


def test_ctrl_c_exits_130_and_leaves_nothing(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wavemend.methods.base.Method.forward", interrupt)
    before = files()
    assert main([*REPAIR, GAP]) == 130
    assert files() == before


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_kill_or_a_closed_terminal_leaves_nothing(monkeypatch, ending):
    monkeypatch.setattr(
        "wavemend.methods.base.Method.forward", lambda *_: signal.raise_signal(ending)
    )
    before, handler = files(), signal.signal(ending, signal.SIG_DFL)
    assert main([*REPAIR, GAP]) == 130
    assert (files(), signal.signal(ending, handler)) == (before, signal.SIG_DFL)


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main([*REPAIR, GAP]) == 0
    assert "Repairing:" in capsys.readouterr().err


@pytest.mark.parametrize(("words", "status"), [(["--help"], 0), ([*REPAIR, "--gap=3-4"], 2)])
def test_help_and_mistakes_do_not_wait_for_torch(words, status):
    returned, modules = modules_after(*words)
    assert returned == status and "wavemend.cli.main" in modules and "torch" not in modules
    assert "scipy.linalg" not in modules


def test_a_repair_loads_no_research_tools():
    returned, modules = modules_after(*REPAIR, GAP)
    assert returned == 0 and "torch" in modules
    assert not modules & {"lightning", "wandb", "hydra", "matplotlib", "scipy.signal"}


def test_the_demo_improves_on_the_damage_and_replaces_only_its_own_files(capsys):
    folder = Path("wavemend-demo")
    folder.mkdir()
    (folder / "original.wav").write_text("someone's own")
    assert main(["demo"]) == 2
    assert (folder / "original.wav").read_text() == "someone's own"
    assert main(["demo", "--method", "lpc", "--force"]) == 0
    assert main(["demo", "--method", "lpc", "--report", "wavemend-demo/report.json"]) == 0
    original, damaged, repaired = (
        sf.read(folder / f"{name}.wav")[0] for name in ("original", "damaged", "repaired")
    )
    assert np.square(repaired - original).sum() < np.square(damaged - original).sum()
    said = capsys.readouterr().err
    assert "generated" in said and said.count(" ms  found") == 10
    labels = [edit["label"] for edit in json.loads((folder / "report.json").read_text())["edits"]]
    assert sum(label.startswith("dropout") for label in labels) == 5
    assert {"click", "clipping"} < set(labels)
