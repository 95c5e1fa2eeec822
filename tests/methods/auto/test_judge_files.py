from pathlib import Path

import pytest
import torch
from safetensors.torch import save_file
from signals import gap_sdr, tones

from wavemend.errors import WavemendError
from wavemend.methods.auto import judge
from wavemend.methods.auto.evidence import CELL_FEATURES, Evidence
from wavemend.methods.registry import load_method
from wavemend.observation import Observation

FIRST_FORMAT = Path(__file__).parents[2] / "stored/judge-1.safetensors"


def evidence(names, sites=1):
    own = torch.arange(sites * 112 * len(names) * (len(names) + 6), dtype=torch.float64).square()
    shared = torch.arange(sites * 112 * CELL_FEATURES, dtype=torch.float64).square()
    own, shared = own.sin().view(sites, 7, 16, len(names), -1), shared.cos().view(sites, 7, 16, -1)
    return Evidence(names, own / 2, shared / 2, torch.full((sites, 7, 16), 1 / 112))


@pytest.mark.parametrize("metadata", [{judge.FORMAT_KEY: "3"}, None])
def test_a_judge_of_another_format_is_refused(metadata, tmp_path, monkeypatch):
    save_file(judge.load_judge().state_dict(), tmp_path / "judge.safetensors", metadata)
    monkeypatch.setattr(judge, "JUDGE_PATH", tmp_path / "judge.safetensors")
    with pytest.raises(WavemendError, match=r"has format (3|unknown), and this wavemend reads 1"):
        load_method("auto")


def test_a_judge_of_format_1_gives_the_verdict_that_it_always_gave():
    old = judge.load_judge(FIRST_FORMAT)
    weights, sdr = old(evidence(old.names))
    # What the code of format 1 made of this evidence.
    expected = [
        0.084,
        0.1382,
        0.5454,
        0.1056,
        0.0149,
        0.0465,
        0.039,
        0.0108,
        0.0156,
        0.0538,
        0.0163,
    ]
    assert weights.mean(dim=(0, 1, 2)).tolist() == pytest.approx(expected, abs=1e-4)
    assert sdr.item() == pytest.approx(0.007, abs=1e-3)


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_a_judge_of_format_1_still_repairs(effort, monkeypatch):
    monkeypatch.setattr(judge, "JUDGE_PATH", FIRST_FORMAT)
    clean = tones(1, 8000, noise=0.001)
    observation = Observation.with_gaps(clean, 8000, [(4000, 4160)])
    assert gap_sdr(clean, load_method("auto", effort=effort)(observation), observation.missing) > 30


def test_the_judge_gives_the_same_verdict_alone_and_in_a_batch():
    shipped = judge.load_judge()
    batch = evidence(shipped.names, sites=2)
    together, alone = shipped(batch), shipped(Evidence(batch.names, *(x[1:] for x in batch[1:])))
    torch.testing.assert_close(alone.weights[0], together.weights[1], atol=1e-4, rtol=0)
    torch.testing.assert_close(alone.sdr[0], together.sdr[1], atol=1e-3, rtol=0)
