import pytest
import torch
from signals import tones

from wavemend.dsp.ar.bounded import interpolate_within

CLEAN = tones(0.5, 8000, noise=1e-5)[0]
OPEN = torch.full_like(CLEAN, torch.inf)


def fill(signal, unknown, lower, upper, **changes):
    options = {"order": 32, "window": 512, "rounds": 1, "floor": 1e-10, "doubt": 0.0} | changes
    return interpolate_within(signal, unknown, lower, upper, **options)


def test_the_clipped_peaks_of_tones_come_back_and_nothing_else_changes():
    level = CLEAN.quantile(0.97)
    clipped, unknown = CLEAN.clamp(max=level), level < CLEAN
    restored = fill(clipped, unknown, torch.where(unknown, level, -OPEN), OPEN, rounds=5)
    assert (restored - CLEAN).norm() < (clipped - CLEAN).norm() / 30
    assert torch.equal(restored[~unknown], CLEAN[~unknown])


def test_a_sample_is_held_at_a_bound_that_its_likeliest_value_breaks():
    unknown = torch.arange(len(CLEAN)) == 2000
    restored = fill(CLEAN + 0.1 * unknown, unknown, torch.where(unknown, CLEAN + 0.01, -OPEN), OPEN)
    assert float(restored[2000]) == pytest.approx(float(CLEAN[2000]) + 0.01)


def test_true_values_are_about_as_surprising_as_known_ones():
    noise = torch.randn(len(CLEAN), generator=torch.Generator().manual_seed(0)).double()
    unknown = torch.arange(len(noise)) % 8 == 0
    whole, doubted = (fill(noise, unknown, -OPEN, OPEN, order=4, doubt=d) - noise for d in (0, 1))
    assert float(doubted.norm() / whole.norm()) == pytest.approx(0.5, abs=0.05)


def test_gradients_are_exact():
    signal = tones(0.02, 8000, noise=0.01)[0]
    unknown, above = signal > signal.quantile(0.9), OPEN[: len(signal)]
    lower = torch.where(unknown, signal.quantile(0.93), -above)

    def restore(audio):
        return fill(audio, unknown, lower, above, order=6, window=64, rounds=2, doubt=0.5)

    assert torch.autograd.gradcheck(restore, signal.requires_grad_(), fast_mode=True)
