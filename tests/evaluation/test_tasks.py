import numpy as np
import pytest
import torch
from omegaconf import OmegaConf

from wavemend.methods.registry import build
from wavemend.observation import Recording
from wavemend.resources import CONF_DIR
from wavemend.spans import Span

# From version 0.1.0: how many samples are missing, and a projection of all that can be heard.
RELEASED = {
    "bandwidth": (48000, 7.311220),
    "clicks": (160, 4.026009),
    "copies": (0, -56.245534),
    "declick": (342, 0.070347),
    "declip": (11237, -3.728246),
    "inpaint": (4800, 3.584474),
    "packet_loss": (3200, 2.659647),
    "spectral": (4800, 8.187291),
}


def fingerprint(name):
    options = OmegaConf.load(CONF_DIR / "task" / f"{name}.yaml")
    config = OmegaConf.create({"gap_ms": 50, "gaps": 3, "task": options})
    task, excerpt = build(OmegaConf.to_container(config.task, resolve=True)), Span(4000, 20_000)
    clean, weights = torch.from_numpy(np.random.default_rng(0).standard_normal((2, 2, 24_000)))
    generator = torch.Generator().manual_seed(7)
    damaged = task.damage(Recording(0.1 * clean, 16_000), excerpt, generator)
    heard = [task.unrepaired(damaged, excerpt, generator), *(c.audio for c in damaged.copies)]
    return int(damaged.missing.sum()), float((sum(heard) * weights).sum())


@pytest.mark.parametrize("name", RELEASED)
def test_a_seed_gives_the_damage_that_stored_evaluations_were_made_with(name):
    assert fingerprint(name) == pytest.approx(RELEASED[name], abs=1e-4)
