"""Coughs, scrapes and rustles: noise of one smooth colour, whose level rises and falls.

The power spectrogram is explained as a sum of the context's own frames, plus that noise, by
non-negative matrix factorisation under the β-divergence with β = 1/2. A Wiener filter then takes
the noise's share.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.bands import bin_frequencies, triangular_bands
from wavemend.dsp.correlation import fast_length
from wavemend.dsp.stft import istft, power
from wavemend.methods.markwise import TINY, Scene, decibels, hann, pick, ramp
from wavemend.methods.subtract.intruder import Intruder
from wavemend.spans import Span

_FRAME_SECONDS = 0.08
_OVERLAP, _OVERLAP_GAIN = 4, 1.5  # hops in a frame, and the sum of their squared Hann windows
_ATOMS = 64  # the nearest intact frames
_BANDS = 20  # in which the noise's colour is set
_LINEAR_HZ = 300.0  # They are evenly spaced below about this, and geometrically above.
_ITERATIONS = 30
_FLOOR = 1e-7  # of the mean power
_OVERSUBTRACTION = 1.4  # The atoms always explain some of the noise.
_UNEXPLAINED_SHARE = 0.1  # of the recording's power, taken from what stands above the noise
_LOG_BIAS_DB = 2.5  # The mean level of a noise's bins is this far under its power.
# From where a burst begins to count to where it counts in full: its dB over the highest floor in
# the context, and its Itakura-Saito divergence from the model, which is 0.58 for true noise.
_NOVEL, _NOISY = (-4, 1), (1.6, 1.0)


def find_burst(scene: Scene, margin_db: Tensor | float = 0.0) -> Intruder:
    """Noise that fills the valleys between the partials higher than any frame of the context."""
    mark = scene.mark
    hop = fast_length(max(2, min(scene.samples(_FRAME_SECONDS), mark.length) // _OVERLAP))
    window = hann(_OVERLAP * hop, scene.signal)
    spectra, centres, is_intact = scene.frames(window, 2 * hop)
    if not is_intact.any():
        return Intruder.absent(scene)
    distance = np.where(is_intact, np.maximum(mark.start - centres, centres - mark.stop), np.inf)
    context = power(pick(spectra, is_intact & (distance.argsort().argsort() < _ATOMS)))
    lead = len(window) - hop
    extent = Span(mark.start - lead, mark.stop + len(window) - 1)
    spectra, centres, _ = scene.frames(window, hop, extent)
    floor = _FLOOR * power(spectra).mean() + TINY
    heard, context = power(spectra) + floor, context + floor
    frequencies = bin_frequencies(len(window), scene.rate, heard)
    ends = _LINEAR_HZ, _LINEAR_HZ + scene.rate / 2
    bands = triangular_bands(frequencies + _LINEAR_HZ, *ends, _BANDS)
    is_inside = torch.as_tensor((centres > mark.start - hop) & (centres < mark.stop + hop))
    recording, noise = _factorise(heard, context, bands, is_inside.to(heard))
    noise = _OVERSUBTRACTION * noise
    padded = pad(heard, (0, 0, 1, 1))
    above = ((padded[:-2] + 2 * heard + padded[2:]) / 4 - 1.5 * noise).clamp(min=0)
    gain = noise / (noise + torch.lerp(recording, above, _UNEXPLAINED_SHARE))
    taken = gain * noise * scene.in_band(frequencies)
    share = taken / (taken.sum() + TINY)
    levels = _band_levels(noise, bands) - _LOG_BIAS_DB
    novelty = (share @ bands.T * (levels - _band_levels(context, bands).amax(dim=0))).sum()
    ratio = heard / (recording + noise)
    divergence = (share * (ratio - ratio.log() - 1)).sum()
    weight = ramp(novelty - margin_db, *_NOVEL) * ramp(divergence, *_NOISY)
    sound = istft(gain * spectra, window / _OVERLAP_GAIN, hop)[lead:][: mark.length]
    return Intruder(weight * sound, float(weight.detach()))


def _band_levels(powers: Tensor, bands: Tensor) -> Tensor:
    """Means of decibels, which follow a spectrum's floor more than its partials."""
    return decibels(powers) @ bands.T / (bands.sum(dim=1) + TINY)


def _factorise(
    heard: Tensor, context: Tensor, bands: Tensor, envelope: Tensor
) -> tuple[Tensor, Tensor]:
    """The powers of the recording and of the noise, (frames, bins), by multiplicative updates."""
    atoms, envelope = context / context.sum(dim=1, keepdim=True), envelope[:, None]
    amounts = (heard.sum(dim=1, keepdim=True) / len(atoms)).expand(-1, len(atoms))
    colour = 0.3 * 10 ** (_band_levels(heard.mean(dim=0, keepdim=True), bands) / 10)
    for _ in range(_ITERATIONS):
        spectrum = colour @ bands
        model = amounts @ atoms + envelope * spectrum
        down = model.rsqrt()
        up = down * heard / model
        amounts = amounts * (up @ atoms.T) / (down @ atoms.T)
        colour = colour * (envelope.T @ up @ bands.T) / (envelope.T @ down @ bands.T + TINY)
        # Half a step, since the colour has just made up for the same error.
        envelope = envelope * ((up @ spectrum.T) / (down @ spectrum.T)).sqrt()
    return amounts @ atoms, envelope * (colour @ bands)
