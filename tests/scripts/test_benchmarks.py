import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import torch

from wavemend.evaluation.metrics import sdr

RATE = 44_100
TONE = torch.sin(0.06 * torch.arange(RATE, dtype=torch.float64))[None]


@pytest.fixture
def script(monkeypatch):
    """Loads by path, since a test helper may have a script's name."""
    monkeypatch.syspath_prepend(folder := Path(__file__).parents[2] / "scripts/benchmarks")
    return lambda name: SimpleNamespace(**runpy.run_path(str(folder / f"{name}.py")))


def test_an_excerpt_is_the_middle_or_the_whole(script, tmp_path):
    soundfile.write(tmp_path / "ramp.wav", np.arange(8000) / 8192, 8000, "FLOAT")
    [(middle, rate)] = script("scoring").read_excerpts(tmp_path, 0.5)
    [(whole, _)] = script("scoring").read_excerpts(tmp_path, 2)
    assert rate == 8000 and whole.shape == (1, 8000)
    assert torch.equal(middle, whole[:, 2000:6000])


def test_a_table_holds_means(script):
    table = script("scoring").Means("T")
    for cell in [("a", "x", 1), ("a", "x", 2), ("b", "y", 3)]:
        table.add(*cell)
    assert str(table).splitlines()[2:] == ["| a | 1.50 |  |", "| b |  | 3.00 |"]


def test_a_grooves_click_is_told_from_its_hiss_and_rumble(script):
    click = torch.zeros_like(TONE)
    click[0, 20_000:20_002] = torch.tensor([1.0, -1.0])
    hiss = torch.from_numpy(np.random.default_rng(0).normal(0, 0.002, TONE.shape))
    rumble = 0.1 * torch.sin(2 * torch.pi * 20 * torch.arange(RATE) / RATE)
    assert sdr(click, script("crackle").isolate_clicks(click + hiss + rumble, RATE)) > 30


def test_whole_packets_are_lost_as_the_trace_says(script):
    lost = script("calls").draw_losses(np.array([1, 0, 0, 0]), 1280, 8000, np.random.default_rng(0))
    packets = lost.reshape(8, 160).sum(dim=1).tolist()
    assert packets[:4] == packets[4:] and sorted(packets[:4]) == [0, 0, 0, 160]


@pytest.mark.parametrize("kind", ["hard", "coded", "resampled", "sloping", "soft"])
def test_an_overload_leaves_about_the_sdr_asked_for(script, kind):
    original, damaged, _ = script("overloads").overload(TONE, RATE, kind, 10)
    assert sdr(original, damaged) == pytest.approx(10, abs=0.05)
