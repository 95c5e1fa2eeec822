"""Beeps and whistles: spectral lines that begin and end inside the mark."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool1d, pad

from wavemend.dsp.bands import bin_frequencies
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.slices import cut
from wavemend.dsp.stft import power
from wavemend.methods.markwise import TINY, Scene, decibels, hann, pick, ramp
from wavemend.methods.subtract.intruder import Intruder
from wavemend.spans import Span

_FRAME_SECONDS = 0.064
_SHORTEST_SECONDS = 0.02
_LOWEST_HZ = 45.0
_MOST_TONES, _MOST_MISSES = 12, 3
_FLOOR_BINS = 12  # on each side of a line
_BLOCK_SECONDS = 0.001  # the resolution of a tone's envelope
_MOST_BLOCKS = 1024
_FADES = (0, 2, 4, 7, 11, 16, 24, 36)  # in blocks
_STEADY_HZ = 40.0  # on each side: where a steady tone is compared with what it leaves
_SKIRT_HZ, _SKIRT_SHARE = 120.0, 0.02  # how far from a line the rest of it is sought
# In dB, from where a line begins to count to where it counts in full: its height over the
# neighbouring frequencies, over the audio just outside the mark, over all of the context,
# and over what a steady tone leaves of it.
_PROMINENT, _BOUNDED, _NOVEL, _STEADY = (10, 14), (6, 10), (10, 16), (7, 11)
# Beside a tone as steady as this, only what has that many times the context's highest power is
# still taken for part of it.
_COMPLETE, _HEADROOM = (9, 15), 4.0


def find_tones(scene: Scene, margin_db: Tensor | float = 0.0) -> Intruder:
    """A line is taken for an intruder if it is steady, or unlike anything in the context."""
    if scene.mark.length < max(16, scene.samples(_SHORTEST_SECONDS)):
        return Intruder.absent(scene)
    size = 4 * max(2, min(scene.samples(_FRAME_SECONDS), scene.mark.length // 2) // 4)
    window = hann(size, scene.signal)
    spectra, centres, is_intact = scene.frames(window, size // 2)
    if not is_intact.any():
        return Intruder.absent(scene)
    context = pick(power(spectra), is_intact)
    inside = power(scene.frames(window, size // 4, scene.mark).spectra)
    held = inside.sort(dim=0).values[int(0.6 * len(inside))]  # A mark may be generous.
    beside = pick(context, _nearest_on_each_side(centres[is_intact], scene.mark)).amax(dim=0)
    floor = _running_median(held, _FLOOR_BINS)
    prominence, bounded = decibels(held) - decibels(floor), decibels(held) - decibels(beside)
    novelty = decibels(held) - decibels(context.amax(dim=0)) - margin_db
    frequencies = bin_frequencies(size, scene.rate, held)
    is_line = (held == max_pool1d(held[None], 5, 1, 2)[0]) & scene.in_band(frequencies)
    is_line &= (prominence > _PROMINENT[0]) & (bounded > _BOUNDED[0]) & (frequencies > _LOWEST_HZ)
    lines = (held * is_line).argsort(descending=True)[: min(_MOST_TONES, int(is_line.sum()))]
    usual, highest = (
        torch.maximum(powers, floor) / window.square().sum()
        for powers in (context.mean(dim=0), context.amax(dim=0))
    )
    rest, certainty, misses = scene.marked, 0.0, 0
    for line in lines.tolist():
        hertz = line * scene.rate / size
        steady, steadiness = _fit_steady(rest, scene.rate, hertz, scene.rate / size)
        is_steady, is_novel = ramp(steadiness, *_STEADY), ramp(novelty[line], *_NOVEL)
        weight = ramp(prominence[line], *_PROMINENT) * ramp(bounded[line], *_BOUNDED)
        weight = weight * torch.maximum(is_steady, is_novel)
        if weight == 0:
            if (misses := misses + 1) == _MOST_MISSES:
                break
            continue
        density = torch.lerp(usual, _HEADROOM * highest, ramp(steadiness, *_COMPLETE))
        skirt = _skirt(rest - steady, scene.rate, hertz, density)
        rest = rest - weight * (steady + is_novel * skirt)
        certainty = max(certainty, float(weight.detach()))
    return Intruder(scene.marked - rest, certainty)


def _nearest_on_each_side(centres: np.ndarray, mark: Span) -> np.ndarray:
    after = np.searchsorted(centres, mark.start)
    return np.isin(np.arange(len(centres)), (after - 1, after))


def _running_median(values: Tensor, reach: int) -> Tensor:
    padded = pad(values[None], (reach, reach), mode="replicate")[0]
    return padded.unfold(0, 2 * reach + 1, 1).sort(dim=1).values[:, reach]


def _fit_steady(signal: Tensor, rate: int, near: float, within: float) -> tuple[Tensor, Tensor]:
    """The best tone of one pitch and level, and its dB over what is left at that pitch."""
    length = len(signal)
    block = max(1, round(_BLOCK_SECONDS * rate), length // _MOST_BLOCKS)
    times = torch.arange(length).to(signal)
    with torch.no_grad():
        hertz = _refine_pitch(signal, rate, near, within)
        carrier = torch.exp(2j * math.pi * hertz / rate * times)
        blocks = cut(signal * carrier.conj(), Span(0, -(-length // block) * block))
        on, off, fade = _find_gate(blocks.view(-1, block).sum(dim=1))
    envelope = _gate((times + 0.5) / block, on, off, fade)
    basis = torch.stack([carrier.real, carrier.imag]) * envelope
    gram = basis @ basis.T + 1e-9 * torch.eye(2).to(basis)
    tone = torch.linalg.solve(gram, basis @ signal) @ basis
    is_near = (bin_frequencies(length, rate, signal) - hertz).abs() < max(_STEADY_HZ, 2 * within)
    fitted, left = (power(torch.fft.rfft(torch.stack([tone, signal - tone]))) * is_near).sum(dim=1)
    return tone, decibels(fitted) - decibels(left)


def _refine_pitch(signal: Tensor, rate: int, near: float, within: float) -> float:
    """The peak of the spectrum, on a grid so fine that the phase holds over the whole signal."""
    size = fast_length(4 * len(signal))
    first = max(1, math.floor((near - within) * size / rate))
    spectrum = power(torch.fft.rfft(signal, size))
    stop = min(len(spectrum) - 1, math.ceil((near + within) * size / rate) + 1)
    peak = first + int(spectrum[first:stop].argmax())
    below, top, above = decibels(spectrum[peak - 1 : peak + 2]).tolist()
    offset = (above - below) / (2 * max(2 * top - below - above, abs(above - below), TINY))
    return (peak + round(64 * offset) / 64) * rate / size


def _gate(places: Tensor, on: Tensor | float, off: Tensor | float, fade: Tensor | float) -> Tensor:
    """One between `on` and `off`, where fades of that length are half way."""
    inside = torch.minimum(places - on, off - places) / (fade + 1e-6) + 0.5
    return torch.sin(math.pi / 2 * inside.clamp(0, 1)).square()


def _find_gate(baseband: Tensor) -> tuple[float, float, float]:
    """The `_gate` that explains most of a tone's complex envelope."""
    sums = pad(baseband.cumsum(0), (1, 0))
    edges = torch.arange(len(sums)).to(sums.real)
    lengths = edges[None] - edges[:, None]
    explained = power(sums[None] - sums[:, None]) / lengths.clamp(min=1) * (lengths > 0)
    on, off = divmod(int(explained.argmax()), len(sums))
    # A sharp gate lies inside one that fades, by about a twelfth of the fade.
    trials = [
        (on - shift * fade, off + shift * fade, fade)
        for fade in _FADES
        for shift in (0, 0.08, 0.16)
    ]
    gates = _gate(edges[1:] - 0.5, *edges.new_tensor(trials).T[..., None])
    explained = power((gates * baseband).sum(dim=1)) / (gates.square().sum(dim=1) + TINY)
    return trials[int(explained.argmax())]


def _skirt(signal: Tensor, rate: int, hertz: float, density: Tensor) -> Tensor:
    """What stands above the recording's power `density` near a line, by a Wiener filter."""
    size = fast_length(2 * len(signal))
    spectrum, frequencies = torch.fft.rfft(signal, size), bin_frequencies(size, rate, signal)
    nearest = (frequencies * 2 / rate * (len(density) - 1)).round().long()
    expected = 2 * len(signal) * density[nearest]
    heard = pad(power(spectrum), (3, 3)).unfold(0, 7, 1).mean(dim=1)
    reach = _SKIRT_HZ + _SKIRT_SHARE * hertz
    gain = (1 - expected / (heard + TINY)).clamp(min=0)
    gain = gain * ramp(-(frequencies - hertz).abs() / reach, -2, -1)
    return torch.fft.irfft(gain * spectrum, size)[: len(signal)]
