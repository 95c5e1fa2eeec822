"""A steady recording with one marked stretch, and ways to alter it."""

import torch
from signals import tones

from wavemend.methods.base import Run
from wavemend.observation import Observation


def correct(method, audio, rate, mark, damage, **more):
    """The restored audio and the note on `mark`, a slice."""
    marked, run = torch.zeros_like(audio, dtype=torch.bool), Run()
    marked[:, mark] = True
    restored = method(Observation(audio, rate, marked, alteration=damage, **more), run)
    (note,) = run.notes
    return restored, note


def recording(rate, channels=1, seconds=1.5):
    return tones(seconds, rate, noise=0.003, channels=channels)


def sdr(clean, restored, mark):
    error = (clean - restored)[:, mark].square().sum()
    return float(10 * torch.log10(clean[:, mark].square().sum() / error))


def check_gradient(method, audio, rate, mark, damage):
    """Along a few random directions of the whole input, marked samples included."""
    generator = torch.Generator().manual_seed(0)
    directions = 0.01 * torch.randn(3, *audio.shape, generator=generator, dtype=audio.dtype)
    probes = torch.randn(mark.stop - mark.start, 2, generator=generator, dtype=audio.dtype)

    def change(amounts):
        moved = audio + torch.einsum("d,dcs->cs", amounts, directions)
        return (correct(method, moved, rate, mark, damage)[0] - moved)[:, mark] @ probes

    amounts = torch.zeros(3, dtype=audio.dtype, requires_grad=True)
    assert change(amounts).abs().min() > 1e-3
    assert torch.autograd.gradcheck(change, amounts)
