"""Fourier transforms of minutes of audio, taken in pieces that are small beside it.

Each works on (samples,) divided by `level`, in float32.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from wavemend.dsp.slices import cut
from wavemend.dsp.stft import stft
from wavemend.spans import Span

_BLOCK_SAMPLES = 2**18


def low_spectrum(signal: Tensor, size: int, bins: int, *, level: float) -> Tensor:
    """The first `bins` of the DFT of `size` points, by decimation in time.

    X[k] = Σ W^(pk)·Xp[k], where W = exp(−2πi/size) and Xp is the DFT of signal[p::phases].
    """
    most = max(1, size // (2 * bins))
    phases = max(count for count in range(1, most + 1) if size % count == 0)
    angles = torch.arange(bins, device=signal.device).float() * (-2 * math.pi / size)
    twiddle = torch.polar(torch.ones_like(angles), angles)
    spectrum = torch.zeros_like(twiddle)
    for phase in reversed(range(min(phases, len(signal)))):
        part = (signal[phase::phases] / level).float()
        spectrum.mul_(twiddle).add_(torch.fft.rfft(part, size // phases)[:bins])
    return spectrum


def spectrogram_blocks(
    signal: Tensor, window: Tensor, hop: int, *, level: float
) -> Iterator[Tensor]:
    """Successive (frames, bins) of the STFT whose frame n is centred on sample n·hop."""
    size, frames = len(window), 1 + len(signal) // hop
    count = max(1, _BLOCK_SAMPLES // hop)
    for first in range(0, frames, count):
        start, length = first * hop - size // 2, (min(count, frames - first) - 1) * hop + size
        yield stft((cut(signal, Span(start, start + length)) / level).float(), window, hop)
