import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from signals import tones

from wavemend.methods.auto import judge

SCRIPTS = Path(__file__).parents[2] / "scripts" / "judge"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return lambda name, **options: runpy.run_path(str(SCRIPTS / f"{name}.py"), **options)


@pytest.mark.filterwarnings("ignore:An input array is constant")
def test_collected_examples_train_a_judge_that_auto_can_load(script, tmp_path, monkeypatch, capsys):
    def fit(epochs):
        words = [tmp_path, tmp_path / "judge.safetensors", "--epochs", epochs]
        start = Path(__file__).parents[1] / "stored/judge-1.safetensors"
        monkeypatch.setattr(sys, "argv", ["fit.py", *map(str, words), f"--start={start}"])
        script("fit", run_name="__main__")

    with pytest.raises(SystemExit):
        fit(11)
    assert "run collect.py" in capsys.readouterr().err

    collect, random = script("collect"), np.random.default_rng(0)
    with torch.no_grad():
        music = collect["collect_thoroughly"](
            tones(1, 8000, noise=0.01)[0], 8000, random, speech=False
        )
        voice = collect["draw_speech"]([], 0.6, random)
        speech = collect["collect_quickly"](*voice, random, speech=True)
    for name in "gaps-0.pt", "gaps-1.pt":
        torch.save(music[:2] + speech[:1], tmp_path / name)
    with pytest.raises(SystemExit):
        fit(5)
    assert "too few to warm up" in capsys.readouterr().err

    fit(11)
    assert "trained" in capsys.readouterr().out
    trained = judge.load_judge(tmp_path / "judge.safetensors")
    assert all(weights.isfinite().all() for weights in trained.parameters())
    assert trained.from_grid.weight.any()


def test_the_distances_have_known_values_and_mind_added_sound_more(script):
    hearing = script("hearing")
    reach, truth = hearing["context_length"](16_000), 8 * tones(1, 16_000, noise=0.01).float()
    lost = truth[:, reach:-reach]
    whistle = torch.sin(1.5 * torch.arange(truth.shape[1]))[None]

    def measure(fill, truth):
        return [float(value) for value in hearing["measure"](fill, truth, 16_000)]

    assert measure(lost, truth) == pytest.approx([40, 0, 0, 0], abs=0.02)
    # The frames at each end lie mostly in the context.
    assert measure(lost / 2, truth)[:3] == pytest.approx([6.02, 5.8, 5.8], abs=0.25)
    added, removed = measure(lost + whistle[:, reach:-reach], truth), measure(lost, truth + whistle)
    assert added[3] > 1.2 * removed[3]


def test_more_music_adds_only_excerpts_of_music_with_searched_gaps(script):
    list_seeds = script("collect")["list_seeds"]
    assert list_seeds(3, 0) == [0, 1, 2]
    assert list_seeds(23, 3) == [*range(23), 23, 47, 48]
