import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile as sf
import torch
from crackle import music
from safetensors.torch import load_file

from wavemend.data.voice import generate_voice
from wavemend.detect.clicks.marker.errors import HOP
from wavemend.detect.clicks.marker.features import compute_features
from wavemend.detect.clicks.marker.network import mark_samples
from wavemend.detect.clicks.marker.odds import WEIGHTS_PATH, apply_layer

RATE = 44_100


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(folder := Path(__file__).parents[2] / "scripts/clicks")
    return lambda name: SimpleNamespace(**runpy.run_path(str(folder / f"{name}.py")))


def test_the_search_runs_the_network_that_was_trained(script):
    marker = script("train_marker").Marker()
    marker.load_state_dict(load_file(WEIGHTS_PATH))
    features = compute_features(music()[:1, : 11 * HOP], RATE, loudness=0.1, step=0)
    trained = marker(*map(torch.from_numpy, features)).detach()
    np.testing.assert_allclose(mark_samples(apply_layer, *features), trained, atol=5e-3)


def test_the_truth_covers_a_loud_click_and_not_one_that_the_music_hides(script):
    clean, noise = np.random.default_rng(0).standard_normal((1, 20_000)), np.zeros((1, 20_000))
    noise[0, 5000:5010], noise[0, 15_000:15_010] = 3 * (-1) ** np.arange(10), 0.05
    marked, *_ = script("examples").find_truth(clean, noise, RATE)
    assert np.flatnonzero(marked).tolist() == list(range(4998, 5012))


def test_training_lowers_the_loss(script, tmp_path):
    sounds = {
        "music": music().T,
        "speech": generate_voice(0, seconds=2, rate=RATE),
        "percussion": np.random.default_rng(0).uniform(-0.5, 0.5, 3000),
    }
    for kind, audio in sounds.items():
        (tmp_path / "train" / kind).mkdir(parents=True)
        sf.write(tmp_path / "train" / kind / "one.wav", audio, RATE)
    train = script("train_marker")
    items = train.draw_items(train.Excerpts(str(tmp_path), "train"), np.random.default_rng(0))
    batch = [[part[: len(part) // 4] for part in next(items)] for _ in range(6)]
    torch.manual_seed(0)
    marker, losses = train.Marker(), []
    optimizer = torch.optim.Adam(marker.parameters(), 1e-3)
    for _ in range(8):
        optimizer.zero_grad()
        losses.append(train.compute_loss(marker, batch))
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < 0.9 * losses[0]
