import numpy as np
import torch
from ar_process import process

from wavemend.dsp.correlation import autocorrelate, convolve, correlate, fast_length


def white(length):
    return torch.randn(length, generator=torch.Generator().manual_seed(0), dtype=torch.float64)


def test_convolution_and_correlation_match_numpy():
    a, b = process(37), process(11, 1)
    np.testing.assert_allclose(convolve(a, b), np.convolve(a.numpy(), b.numpy()), atol=1e-10)
    np.testing.assert_allclose(
        correlate(a, b), np.correlate(a.numpy(), b.numpy(), "full")[10:], atol=1e-10
    )
    assert [fast_length(n) for n in (1, 4, 5, 7, 17, 21)] == [1, 4, 5, 8, 20, 24]


def test_autocorrelation():
    torch.testing.assert_close(autocorrelate(white(33)), correlate(white(33), white(33)))
