import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from signals import tones

from wavemend.methods.auto import judge

SCRIPTS = Path(__file__).parents[2] / "scripts" / "judge"


@pytest.mark.filterwarnings("ignore:An input array is constant")
def test_collected_examples_train_a_judge_that_auto_can_load(tmp_path, monkeypatch, capsys):
    def fit(epochs):
        words = [tmp_path, tmp_path / "judge.safetensors", "--epochs", epochs]
        monkeypatch.setattr(sys, "argv", ["fit.py", *map(str, words)])
        runpy.run_path(str(SCRIPTS / "fit.py"), run_name="__main__")

    with pytest.raises(SystemExit):
        fit(11)
    assert "run collect.py" in capsys.readouterr().err

    examples = runpy.run_path(str(SCRIPTS / "collect.py"))["collect_examples"]
    music = tones(1, 8000, noise=0.01)[0].double()
    with torch.no_grad():
        found = examples(music, 8000, np.random.default_rng(0), second_channel=True)
    for name in "0.pt", "1.pt":
        torch.save(found[:2], tmp_path / name)
    with pytest.raises(SystemExit):
        fit(10)
    assert "too few to warm up" in capsys.readouterr().err

    fit(11)
    monkeypatch.setattr(judge, "JUDGE_PATH", tmp_path / "judge.safetensors")
    assert all(weights.isfinite().all() for weights in judge.load_judge().parameters())
