import pytest
import torch
from signals import tones

from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation


@pytest.mark.parametrize("name", ["subtract", "lift"])
@pytest.mark.parametrize("rate", [1000, 8000])
@pytest.mark.parametrize("level", [0, 1e-6, 1])
def test_any_mark_on_short_or_silent_audio_gives_finite_samples_and_gradients(name, rate, level):
    method = load_method(name)
    (damage,) = method.handles
    for length, marks in [
        (2, [(0, 1)]),
        (40, [(0, 40)]),
        (2000, [(0, 500), (900, 901), (905, 925), (1700, 2000)]),
    ]:
        audio = level * tones(length / rate, rate, noise=0.01)
        marked = Observation.with_gaps(audio, rate, marks).missing
        audio = torch.where(marked, 0.3 * audio + level * (name == "subtract"), audio)
        audio, run = audio.requires_grad_(), Run()
        restored = method(Observation(audio, rate, marked, alteration=damage), run)
        assert restored.abs().max() <= 2 * audio.abs().max()
        assert torch.autograd.grad(restored.sum(), audio)[0].isfinite().all()
        assert [0 <= note.confidence <= 1 for note in run.notes] == [True] * len(marks)
