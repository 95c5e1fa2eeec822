"""Thumps: a crack in a disc makes a bang, and then the arm rings for a fraction of a second.

The bass is searched for surges that a sure and loud click sets off. On a crackling disc a click
may fall on a drum by chance, so a surge must also outdo all the bass nearby that has no bang.
"""

from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from wavemend.detect.clicks.marker.odds import thin
from wavemend.detect.clicks.search import find_clicks, limit_wild_samples
from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span, merge_spans

_LOW_RATE = 700  # Hz, at which the bass is searched
_BANDS_HZ = (12, 35, 70, 160)  # The arm may ring under the music's bass, or between its notes.
_SURGE_SECONDS = 0.04  # over which power is measured
_RING_SECONDS = 0.3  # by when a thump has died away
_LEAD_SECONDS = 0.07  # how long after the bang its power may peak
_TURN_SECONDS = 0.35  # on each side; less than a turn of a 78, on which the crack comes again
_NEARBY_SECONDS = 3.0  # on each side; a bar of music or more
_NOVELTY = 4.0  # in power, over the highest in each of those two stretches
_AUDIBLE = 0.5  # of the whole signal's power
_LOUD_BANG = 4.0  # times the RMS of the music
_WILDEST = 20.0  # times full scale; more is a flipped bit, and no crack
_SURE = 0.95  # the probability of the click
_CHUNK_SECONDS, _MOST_CHUNK_SAMPLES = 30, 2**22  # the latter over all channels


def find_thumps(signal: Signal, sensitivity: float, on_progress: OnProgress) -> list[Span]:
    """Each from its bang until it has died away, in order. Samples must be finite."""
    reach, found = round(_NEARBY_SECONDS * signal.rate), list[Span]()
    size = min(_CHUNK_SECONDS * signal.rate, _MOST_CHUNK_SAMPLES // signal.channels)
    for chunk in Span(0, signal.frames).split(max(size, reach)):
        extent = chunk.widened(reach, signal.frames)
        thumps = (one.shifted(extent.start) for one in _search(signal.excerpt(extent), sensitivity))
        found += [thump for thump in thumps if chunk.start <= thump.start < chunk.stop]
        on_progress(chunk.stop / signal.frames)
    return merge_spans(found)


def _search(signal: Signal, sensitivity: float) -> list[Span]:
    factor = max(1, signal.rate // _LOW_RATE)
    lead, ring, turn, nearby = (
        round(seconds * signal.rate / factor)
        for seconds in (_LEAD_SECONDS, _RING_SECONDS, _TURN_SECONDS, _NEARBY_SECONDS)
    )
    if signal.frames < factor * (lead + ring):
        return []
    power = _measure_bass(signal, factor)
    highest = maximum_filter1d(np.pad(power, ((0, 0), (ring + turn,) * 2)), turn)
    at = np.arange(power.shape[1]) + ring + turn
    around = np.maximum(highest[:, at - 2 * lead - turn // 2], highest[:, at + ring + turn // 2])
    surges = (power * (power > np.maximum(_NOVELTY * around, _AUDIBLE))).max(axis=0)
    peaks = np.flatnonzero((surges > 0) & (surges == maximum_filter1d(surges, 2 * ring + 1)))
    # Finding a bang is slow, so each surge is taken to have one for as long as that cannot matter.
    suspects, bangs = sorted(peaks.tolist(), key=lambda peak: -surges[peak]), dict[int, Span]()
    while True:
        others = power.copy()
        for peak in suspects:
            others[:, max(0, peak - 2 * lead) : peak + ring] = 0
        is_novel = power > np.maximum(_NOVELTY * maximum_filter1d(others, 2 * nearby), _AUDIBLE)
        novel = np.array([peak for peak in suspects if is_novel[:, peak].any()])
        near = (peak for peak in suspects if (np.abs(novel - peak) <= nearby + ring).any())
        if (unchecked := next((peak for peak in near if peak not in bangs), None)) is None:
            return [bangs[peak] for peak in sorted(novel.tolist())]
        if thump := _find_bang(signal, factor * unchecked, sensitivity):
            bangs[unchecked] = thump
        else:
            suspects.remove(unchecked)


def _measure_bass(signal: Signal, factor: int) -> Floats:
    """The power in each band, relative to the signal's, at every `factor`th sample."""
    lows, powers, low_rate = [], [], signal.rate / factor
    for span in Span(0, signal.frames).split(factor * _LOW_RATE):
        block = limit_wild_samples(signal.read(span))
        lows.append(thin(block, factor))
        powers.append(block[:, ::factor].var(axis=1).mean())
    low = np.hstack(lows)
    size = fft.next_fast_len(low.shape[1] + _LOW_RATE)
    spectrum = fft.fft(low - low.mean(axis=1, keepdims=True), size)
    # Flat within a band, with slopes gentle enough not to ring before the bang.
    shapes = [
        np.interp(fft.fftfreq(size, 1 / low_rate), [start / 2, start, end, 1.5 * end], [0, 1, 1, 0])
        for start, end in pairwise(_BANDS_HZ)
    ]
    analytic = fft.ifft(spectrum * np.array(shapes)[:, None])[..., : low.shape[1]]
    power = 2 * np.square(np.abs(analytic)).mean(axis=1) / (np.mean(powers) + 1e-30)
    return uniform_filter1d(power, max(1, round(_SURGE_SECONDS * low_rate)))


def _find_bang(signal: Signal, peak: int, sensitivity: float) -> Span | None:
    """The thump of the loudest click near `peak`, if that could have caused a surge there."""
    lead, ring = (round(seconds * signal.rate) for seconds in (_LEAD_SECONDS, _RING_SECONDS))
    near = Span(peak - lead, peak).widened(ring, signal.frames)
    audio, bangs = limit_wild_samples(signal.read(near)), []
    clicks = find_clicks(signal.excerpt(near), sensitivity, lambda _: None)
    for start, stop, channel, _ in clicks[clicks["probability"] > _SURE].tolist():
        own = audio[channel]
        size = np.abs(own[start:stop] - own[start - 1]).max()
        bangs.append((size, own[:start].std(), near.start + start))
    size, music, start = max(bangs, default=(0, 0, 0))
    if _LOUD_BANG * music < size < _WILDEST and -lead <= start - peak <= lead // 4:
        return Span(start, min(start + ring, signal.frames))
    return None
