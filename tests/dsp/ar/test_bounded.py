import pytest
import torch
from signals import tones

from wavemend.dsp.ar.bounded import interpolate_within

CLEAN = tones(0.5, 8000, noise=1e-5)[0]
OPEN = torch.full_like(CLEAN, torch.inf)


def fill(signal, unknown, lower, upper, rounds=1, **changes):
    options = {"order": 32, "window": 512, "floor": 1e-10, "trusted_db": (-2.0, -1.0)} | changes
    for _ in range(rounds):
        signal = interpolate_within(signal, unknown, lower, upper, **options)
    return signal


def test_the_clipped_peaks_of_tones_come_back_and_nothing_else_changes():
    level = CLEAN.quantile(0.97)
    clipped, unknown = CLEAN.clamp(max=level), level < CLEAN
    restored = fill(clipped, unknown, torch.where(unknown, level, -OPEN), OPEN, rounds=5)
    assert (restored - CLEAN).norm() < (clipped - CLEAN).norm() / 30
    assert torch.equal(restored[~unknown], CLEAN[~unknown])


def test_a_sample_is_held_at_a_bound_that_its_likeliest_value_breaks():
    unknown = torch.arange(len(CLEAN)) == 2000
    restored = fill(CLEAN, unknown, torch.where(unknown, CLEAN + 0.01, -OPEN), OPEN)
    assert float(restored[2000]) == pytest.approx(float(CLEAN[2000]) + 0.01)


def test_a_model_that_predicts_little_is_not_used():
    noise = torch.randn(len(CLEAN), generator=torch.Generator().manual_seed(0)).double()
    assert torch.equal(fill(noise, noise > 2, -OPEN, OPEN, trusted_db=(10.0, 20.0)), noise)


def test_gradients_are_exact():
    signal = tones(0.02, 8000, noise=0.01)[0]
    unknown, above = signal > signal.quantile(0.9), OPEN[: len(signal)]
    lower = torch.where(unknown, signal.quantile(0.93), -above)

    def restore(audio):
        return fill(audio, unknown, lower, above, order=6, window=64, trusted_db=(0.0, 40.0))

    assert torch.autograd.gradcheck(restore, signal.requires_grad_(), fast_mode=True)
