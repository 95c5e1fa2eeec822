"""What each frame sounds like: its dB spectrum and relative instantaneous frequency (Sec. IV-A)."""

import torch
from scipy.signal import decimate
from torch import Tensor

_SMOOTHING_FRAMES = 8
# Work is done in blocks that stay in the processor's cache.
_BLOCK_FRAMES = 128


def itersine(length: int) -> tuple[Tensor, Tensor]:
    """The window g(t) = sin(π/2·sin²(πt/length)) and its derivative by t, in float64."""
    angle = torch.pi * torch.arange(length, dtype=torch.float64) / length
    inner = torch.pi / 2 * angle.sin().square()
    return inner.sin(), inner.cos() * (2 * angle).sin() * torch.pi**2 / (2 * length)


def decimated_mix(audio: Tensor, factor: int) -> Tensor:
    """(channels, samples) as one float32 signal at 1/`factor` of the rate."""
    # A channel wired in reverse would cancel the others.
    polarity = torch.where(audio @ audio[0] < 0, -1, 1).to(audio.dtype)
    mix = (audio[0] if len(audio) == 1 else polarity @ audio).float()
    if factor == 1:
        return mix
    return mix.new_tensor(decimate(mix.cpu().numpy(), factor, ftype="fir"))


def frame_features(
    signal: Tensor, usable: Tensor, *, window: int, hop: int, range_db: float, phase_weight: float
) -> Tensor:
    """(F¹, λF²) of each frame, (frames, 2·bins); zero for frames that are not `usable`.

    F¹ maps the top `range_db` of the spectrogram C to 0…1. F² is −Im(C'/C), where C' is taken with
    the window's derivative; it is smoothed in time, zero where F¹ is, and has a peak of 1.
    """
    count, half = len(usable), _SMOOTHING_FRAMES // 2
    if not usable.any():
        return signal.new_zeros(count, 2 * (window // 2 + 1))
    tiny = torch.finfo(signal.dtype).tiny
    frames = (signal / signal.abs().max().clamp(min=tiny)).unfold(0, window, hop)
    table = _spectra(frames[:count], usable, padding=half)
    floor = max(float(table[:, 0].amax()) * 10 ** (-range_db / 10), tiny)
    peak = 0.0
    # To halve the memory, each block of features overwrites rows that no later block reads.
    for start in range(0, count, _BLOCK_FRAMES):
        stop = min(start + _BLOCK_FRAMES, count)
        power, deviation = table[start : stop + 2 * half].unbind(dim=1)
        level = (power / floor).clamp_(min=1).log10_().mul_(10 / range_db)
        audible = level.sign()
        # The ratio is unstable where the magnitude is small, so that is kept out of the smoothing.
        frequency = _smooth(deviation * audible).mul_(audible[half:-half])
        peak = max(peak, float(frequency.abs().amax()))
        table[start:stop, 0], table[start:stop, 1] = level[half:-half], frequency
    table[:count, 1].mul_(phase_weight / (peak or 1))
    return table[:count].flatten(1)


def _spectra(frames: Tensor, usable: Tensor, *, padding: int) -> Tensor:
    """|C|² and −Im(C'/C) of Eq. 3 as (frames, 2, bins), between `padding` rows of zeros."""
    window, slope = (part.to(frames) for part in itersine(frames.shape[1]))
    table = frames.new_empty(len(frames) + 2 * padding, 2, frames.shape[1] // 2 + 1)
    table[:padding] = table[-padding:] = 0
    inner = table[padding:-padding]
    for block, rows in zip(frames.split(_BLOCK_FRAMES), inner.split(_BLOCK_FRAMES), strict=True):
        plain = torch.fft.rfft(block * window)
        conjugate = plain.conj_physical()
        cross = torch.fft.rfft(block * -slope).mul_(conjugate)
        rows[:, 0] = plain.mul_(conjugate).real
        rows[:, 1] = cross.imag
        rows[:, 1].div_(rows[:, 0].clamp(min=torch.finfo(table.dtype).tiny))
    inner.index_fill_(0, (~usable).nonzero().flatten(), 0)
    return table


def _smooth(padded: Tensor) -> Tensor:
    """Each column convolved with a Hann window, up to a constant factor, less the padding."""
    total = torch.zeros_like(padded[_SMOOTHING_FRAMES:])
    for shift, weight in enumerate(torch.hann_window(_SMOOTHING_FRAMES).tolist()):
        total.add_(padded[shift : shift + len(total)], alpha=weight)
    return total
