import numpy as np
import pytest
import torch
from signals import tones

from wavemend.dsp.ar.bridge import bridge
from wavemend.spans import Span


@pytest.mark.parametrize("gap", [Span(300, 301), Span(300, 380), Span(20, 60)])
def test_the_compiled_fill_is_the_one_that_has_gradients(gap):
    rows, orders = tones(0.09, 8000, noise=0.01, channels=3), np.array([0, 12, 100])
    fitted = np.ones(rows.shape, bool)
    fitted[1, gap.slice] = fitted[2, 500:520] = False
    compiled = bridge(rows, fitted, gap, orders, 9)
    in_torch = bridge(rows.clone().requires_grad_(), fitted, gap, orders, 9)
    assert in_torch[0].requires_grad
    torch.testing.assert_close(compiled, in_torch, atol=1e-8, rtol=0)


def test_tones_are_filled_and_each_side_is_predicted_from_the_other():
    clean, gap = tones(0.09, 8000, noise=1e-6), Span(300, 380)
    rows = clean.clone()
    rows[:, gap.slice] = 0
    fill, trial = bridge(rows, (rows != 0).numpy(), gap, np.array([60]), 9)
    torch.testing.assert_close(fill, clean[:, gap.slice], atol=2e-3, rtol=0)
    sides = torch.stack([clean[:, 291:300], clean[:, 380:389]], dim=1)
    torch.testing.assert_close(trial, sides, atol=1e-2, rtol=0)
