import numpy as np
import torch
from ar_process import MODEL, process
from scipy import signal
from torch.autograd import gradcheck

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.ar.extrapolation import all_pole, extrapolate


def white(length):
    return torch.randn(length, generator=torch.Generator().manual_seed(0), dtype=torch.float64)


def test_extrapolation_stays_bounded_when_the_top_band_is_empty():
    noise = np.random.default_rng(0).standard_normal(8192)
    lowpassed = torch.tensor(np.fft.irfft(np.fft.rfft(noise)[:2500], 8192))[:4096]
    future = extrapolate(lowpassed, burg(lowpassed, 2048), 10_000)
    assert future.abs().max() < 2 * lowpassed.abs().max()


def test_all_pole_filter_and_its_gradient():
    excitation, model = process(30).requires_grad_(), torch.tensor(MODEL, requires_grad=True)
    expected = signal.lfilter([1], MODEL, excitation.detach())
    np.testing.assert_allclose(all_pole(excitation, model).detach(), expected)
    assert gradcheck(all_pole, (excitation, model))


def test_a_high_order_extrapolation_in_blocks_is_the_plain_recursion():
    model, excitation = burg(white(6000).cumsum(0), 2000), white(9000)
    excitation[4000:] = 0
    signal = all_pole(excitation, model)
    torch.testing.assert_close(extrapolate(signal[:4000], model, 5000), signal[4000:])
