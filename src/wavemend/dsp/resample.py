"""Changing the sample rate of audio that is kept, or learnt from, by any ratio.

Other needs have other resamplers. `sinc` follows a rate that varies. Features and guides take
SciPy's short filters, which are quicker; so do reports, which must not need torch, and the
perceptual scores, whose published figures assume them.
"""

import math

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from wavemend.options import require_positive

# The low-pass edge is an error function, placed in units of the lower Nyquist frequency: flat to
# 0.92 and 118 dB down at 1. Its impulse response has a Gaussian envelope, over within _REACH
# samples of the lower rate.
_CUTOFF = 0.96
_EDGE = 0.012
_REACH = 256


def resample(audio: Tensor, rate: int, new_rate: int) -> Tensor:
    """Resample (..., n) to (..., ⌈n·new_rate/rate⌉), differentiably and with no delay.

    The signal counts as silent beyond its ends. Working on the spectrum makes the cost
    O(n log n) for any ratio, where torchaudio's filters for 44101:44100 would take 8 GB.
    """
    require_positive(rate=rate, new_rate=new_rate)
    if rate == new_rate:
        return audio
    common = math.gcd(rate, new_rate)
    period, new_period = rate // common, new_rate // common
    length = audio.shape[-1]
    new_length = -(-length * new_period // period)
    if audio.numel() == 0:
        return audio.new_zeros(*audio.shape[:-1], new_length)

    # Whole periods keep the ratio exact, and the margin keeps the ends from wrapping round.
    margin = _REACH * rate / min(rate, new_rate)
    periods = next_fast_len(math.ceil((length + margin) / period), real=True)
    size, new_size = periods * period, periods * new_period
    nyquist = min(size, new_size) / 2

    precise = audio.to(torch.promote_types(audio.dtype, torch.float32))
    spectrum = torch.fft.rfft(precise, size, norm="forward")[..., : int(nyquist) + 1]
    bins = torch.arange(spectrum.shape[-1], dtype=precise.dtype, device=audio.device)
    lowpass = torch.erfc((bins / nyquist - _CUTOFF) / _EDGE) / 2
    resampled = torch.fft.irfft(spectrum * lowpass, new_size, norm="forward")
    return resampled[..., :new_length].to(audio.dtype)
