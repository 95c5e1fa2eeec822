import numpy as np
import torch
from ar_process import MODEL, mask, process

from wavemend.dsp.ar.burg import burg, burg_rows


def test_burg_recovers_the_model_and_ignores_unknown_samples():
    samples, missing = process(40_000), mask(40_000, (100, 900), (20_000, 20_003))
    samples[missing] = 1e6
    np.testing.assert_allclose(burg(samples, 4, ~missing), MODEL, atol=0.02)


def test_compiled_burg_is_the_recursion_that_is_differentiated():
    samples, known = process(300), ~mask(300, (40, 60), (70, 71))
    expected = burg_rows(samples, 20, torch.tensor(known), floor=1e-3)
    torch.testing.assert_close(burg(samples, 20, known, floor=1e-3), expected)


def test_burg_lowers_an_order_that_the_data_cannot_support():
    assert len(burg(process(20), 100)) == 11
    assert len(burg(process(20), 100, np.zeros(20, bool))) == 1
    assert burg(torch.zeros(20, dtype=torch.float64), 3).tolist() == [1, 0, 0, 0]
