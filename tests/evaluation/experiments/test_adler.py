import numpy as np
import pytest
import soundfile as sf
import torch
from omegaconf import OmegaConf
from signals import tones

from wavemend.data.folder import Folder
from wavemend.errors import WavemendError
from wavemend.evaluation.experiments.base import ExperimentSetup
from wavemend.methods.registry import build
from wavemend.resources import CONF_DIR


@pytest.fixture
def run(tmp_path):
    sf.write(tmp_path / "tones.wav", tones(1, 8000, noise=0.002)[0], 8000)
    corpus = Folder(root=str(tmp_path), split=False, validation=0, test=0)

    def run(name, **options):
        config = OmegaConf.to_container(OmegaConf.load(CONF_DIR / "experiment" / f"{name}.yaml"))
        experiment = build(config | {"items": 1, "seconds": 0.125, "rate": 4000} | options)
        return list(experiment.run(ExperimentSetup(corpus, 0, torch.device("cpu"), lambda _: None)))

    return run


def test_omp_leads_the_spline_on_gaps(run):
    (curves,) = run("gap_length", gap_ms=[4.0])
    assert curves.lines["unrepaired"] == [0]
    assert curves.lines["OMP-G"][0] > 15 > curves.lines["spline"][0]


def test_the_gain_is_over_the_clipped_signal(run):
    scores, gains = run("clipping_level", levels=[0.6])
    gain = scores.lines["OMP-G-min"][0] - scores.lines["unrepaired"][0]
    assert gains.lines["OMP-G-min"] == [gain]
    assert gain > 10


def test_holes_take_every_size_that_divides_the_count(run):
    (curves,) = run("hole_topology", missing=[6], frames=2)
    assert curves.x == [1, 2, 3, 6]
    assert np.all(np.array(curves.lines["oracle"]) >= curves.lines["OMP-G"])


def test_a_level_that_clips_nothing_is_refused(run):
    with pytest.raises(WavemendError, match="levels"):
        run("clipping_level", levels=[1.5])
