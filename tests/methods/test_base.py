from types import SimpleNamespace

import pytest
import torch
from signals import tones

import wavemend
from wavemend.evaluation.restorers import MethodRestorer
from wavemend.evaluation.trials import View
from wavemend.methods.base import Method
from wavemend.observation import Damage, Observation
from wavemend.spans import Span

RATE = 8000
CLEAN = tones(0.1, RATE).double()
CLIPPED = Observation.with_clipping(CLEAN, RATE, -0.07, 0.08)


class Constant(Method):
    handles = frozenset({Damage.CLIPPING})
    context_seconds = 1.0

    def estimate(self, observation, run):
        return torch.full_like(observation.audio, 0.5)


@pytest.mark.parametrize("keeps_intact", [True, False])
def test_clipped_samples_are_held_to_their_bounds(keeps_intact):
    method = Constant()
    method.keeps_intact = keeps_intact
    restored, intact = method(CLIPPED), ~CLIPPED.missing
    assert restored[CLEAN >= 0.08].unique().tolist() == [0.5]
    assert restored[CLEAN <= -0.07].unique().tolist() == [-0.07]
    assert (restored[intact] == (CLEAN[intact] if keeps_intact else 0.5)).all()


def test_an_evaluation_scores_what_declip_returns():
    view = View(CLIPPED, CLIPPED.unrepaired, Span(0, CLIPPED.length))
    trial = SimpleNamespace(item=SimpleNamespace(seed=0))
    scored, _ = MethodRestorer(Constant(), torch.device("cpu")).restore(trial, view)
    shipped = wavemend.declip(CLIPPED.unrepaired, RATE, level=(0.07, 0.08), method=Constant())
    assert torch.equal(scored, shipped)
