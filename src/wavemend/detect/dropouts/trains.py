"""Wrong samples at a fixed period, as from a faulty converter or cable.

One such sample would be a faint click. The period is the evidence, so no classifier is asked.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block, Places, Samples
from wavemend.detect.dropouts.evidence.predictors import fit_predictors
from wavemend.detect.dropouts.evidence.views import Edges
from wavemend.detect.dropouts.proposals.breaks import find_outliers
from wavemend.detect.dropouts.tracks import Tracks
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled, dot
from wavemend.spans import Span

_SHORTEST_PERIOD = 5  # samples; with fewer, too few good ones lie between the errors
_LONGEST_SECONDS = 1.0  # of a period; rarer errors are left to `declick`
_FEWEST = 6  # errors; a voice's pulses keep one period to the sample for fewer
_BRIDGE_SECONDS, _BRIDGE_PERIODS = 0.5, 4  # errors may hide this long in noise or a pause
# Short periods show in the autocorrelation of a probe, and long ones as peaks in a row.
_PROBE, _PROBE_PERIODS, _PROBE_SECONDS = 2048, 8, 0.3  # samples; periods in it; between probes
_LEAST_CORRELATION = 0.2  # nine times what noise reaches by chance in a probe
_LEAST_CONTRAST = 2  # between the phases of a period; narrow-band treble drifts through all
_NEIGHBOURS = 12  # peaks tried as the next of a train, which passes over as many others
_SHAPES = (0, 1), (1, 2), (0, 2), (-1, 2)  # where the wrong samples start, from a peak; how many
_SPARSE = (
    32  # samples of a period, from which one error can be judged with no mending of the others
)
_SAME_SIZE = 0.8  # beside one wrong sample, the fourth difference is two thirds of that at it
_ORDER, _VIEW = 8, 256  # of the predictor that tests a place, and the samples it is fitted to
# Of the prediction error at a place, what new values for the wrong samples must remove. That takes
# an error of seven deviations; the corner of a sawtooth or of linear resampling reaches 0.8.
_EXPLAINED = 0.85
# For one wrong sample and for two: the weights of the two good ones on each side in a cubic.
_CUBIC = {1: np.array([[-1, 4, 4, -1]]) / 6, 2: np.array([[-3, 10, 5, -2], [-2, 5, 10, -3]]) / 10}
# The views in which a suspected train has to show. Half its period would show in half the places.
_TRIAL_VIEWS, _TRIAL_SHARE = 8, 0.6


class Train(NamedTuple):
    """The samples from `span.start` on, every `period`. The last is the last of `span`."""

    span: Span
    period: int

    def is_near(self, places: Places, reach: int) -> NDArray[np.bool_]:
        phase = (places - self.span.start + reach) % self.period
        is_within = (places >= self.span.start - reach) & (places < self.span.stop + reach)
        return is_within & (phase <= 2 * reach)


def find_trains(block: Block, tracks: Tracks) -> list[Train]:
    """All that show in the block and its margins. Two wrong samples in a row make two trains."""
    peaks = _centre_peaks(block.samples, find_outliers(block, tracks))
    chains = _find_chains(peaks, _PROBE // _PROBE_PERIODS, block.count(_LONGEST_SECONDS))
    suspects = _sift(block, np.r_[chains, _probe(block)])
    suspects, trains = suspects[np.argsort(suspects[:, 1], kind="stable")], list[Train]()
    while len(suspects):
        (place, period), suspects = suspects[0].tolist(), suspects[1:]
        for train in _follow(block, place, period):
            trains.append(train)
            suspects = suspects[~train.is_near(suspects[:, 0], 2)]
    return trains


def join_trains(trains: list[Train], rate: int) -> list[Train]:
    """One for those of a period and phase that overlap, or nearly meet."""
    joined: list[Train] = []
    for train in sorted(trains, key=lambda train: (*_timing(train), train.span)):
        is_alike = joined and _timing(joined[-1]) == _timing(train)
        if is_alike and train.span.start - joined[-1].span.stop < _bridge(train.period, rate):
            start, stop = joined.pop().span
            train = Train(Span(start, max(stop, train.span.stop)), train.period)
        joined.append(train)
    return joined


def _timing(train: Train) -> tuple[int, int]:
    return train.period, train.span.start % train.period


def _bridge(period: int, rate: int) -> float:
    return max(_BRIDGE_SECONDS * rate, _BRIDGE_PERIODS * period)


def _probe(block: Block) -> Places:
    """A place and a period for each probe whose roughness recurs."""
    every = max(_PROBE, block.count(_PROBE_SECONDS))
    starts = np.arange(-block.offset % every, len(block.samples) - _PROBE - 4, every)
    probes = np.array([block.samples[start : start + _PROBE + 4] for start in starts], np.float32)
    rough = np.abs(np.diff(probes.reshape(-1, _PROBE + 4), 4))
    centred = rough - rough.mean(axis=1, keepdims=True)
    correlation = irfft(np.square(np.abs(rfft(centred))))[:, : _PROBE // _PROBE_PERIODS + 2]
    # Only a sharp peak counts, as a swell or an onset correlates at every short lag.
    lags = np.arange(_SHORTEST_PERIOD, correlation.shape[1] - 1)
    heights = correlation[:, lags] - np.minimum.accumulate(correlation, axis=1)[:, lags]
    is_peak = correlation[:, lags] > np.maximum(correlation[:, lags - 1], correlation[:, lags + 1])
    heights *= is_peak
    found = []
    for row in np.flatnonzero(heights.max(axis=1) > _LEAST_CORRELATION * correlation[:, 0]):
        period = lags[np.argmax(heights[row] > heights[row].max() / 2)]
        folded = rough[row, : _PROBE // period * period].reshape(-1, period).sum(axis=0)
        if folded.max() > _LEAST_CONTRAST * folded.min():
            found.append((starts[row] + 2 + folded.argmax(), period))
    return np.array(found, np.int64).reshape(-1, 2)


def _centre_peaks(samples: Samples, peaks: Places) -> Places:
    """Moves each peak of the residual, which may lag, to the first of the fourth difference."""
    places = peaks[(peaks >= 6) & (peaks < len(samples) - 4), None] + np.arange(-6, 4)
    sizes = np.abs(np.diff(samples[places], 4))
    return places[:, 2] + (sizes >= _SAME_SIZE * sizes.max(axis=1, keepdims=True)).argmax(axis=1)


@compiled
def _find_chains(peaks: Places, shortest: int, longest: int) -> Places:
    """The first place and the period wherever most of the next few periods end at a peak."""
    found = [(0, 0)]
    is_peak = np.zeros(peaks[-1] + 8 if len(peaks) else 0, np.bool_)
    for peak in peaks:
        is_peak[peak] = True
    for number, place in enumerate(peaks):
        for later in peaks[number + 1 : number + 1 + _NEIGHBOURS]:
            period, count = later - place, 0
            if not shortest <= period <= longest or (place >= period and is_peak[place - period]):
                continue
            for at in range(place, min(place + _TRIAL_VIEWS * period, len(is_peak)), period):
                count += is_peak[at]
            if count >= _FEWEST - 1:
                found.append((place, period))
                break
    return np.array(found)[1:]


def _sift(block: Block, suspects: Places) -> Places:
    """A quick look at the first two places of all suspects at once, which clears nearly all."""
    is_left = suspects[:, 1] < _SPARSE
    rows = np.flatnonzero(~is_left)
    places = np.r_[suspects[rows, 0], suspects[rows].sum(axis=1)]
    for first, width in _SHAPES if len(rows) else ():
        is_left[rows] |= _are_wrong(block, places + first, _VIEW, width).reshape(2, -1).any(axis=0)
    return suspects[is_left]


def _follow(block: Block, place: int, period: int) -> Iterator[Train]:
    """The trains that a suspicion turns out to be, with one wrong sample a period or with two."""
    if np.array_equal(block.samples[place:][:_VIEW], block.samples[place + period :][:_VIEW]):
        return  # a waveform of that period
    for first, width in _SHAPES:
        if not _shows(block, place + first, period, width):
            continue
        # A chain of peaks may have passed over errors between them.
        parts = (part for part in range(_SHORTEST_PERIOD, period // 2 + 1) if period % part == 0)
        period = next((part for part in parts if _shows(block, place + first, part, width)), period)
        places = np.arange((place + first) % period, len(block.samples), period)
        is_wrong = _are_wrong(block, places, period, width)
        near = np.convolve(is_wrong, np.ones(2 * _FEWEST - 1))[_FEWEST - 1 : 1 - _FEWEST]
        wrong = places[is_wrong & (near > _FEWEST / 2)]  # one alone passes by chance
        breaks = np.flatnonzero(np.diff(wrong) > _bridge(period, block.rate)) + 1
        for run in np.split(wrong, breaks):
            if len(run) >= _FEWEST:
                span = Span(int(run[0]), int(run[-1]) + 1)
                yield from (Train(span.shifted(shift), period) for shift in range(width))
        return


def _shows(block: Block, place: int, period: int, width: int) -> bool:
    trial = np.arange(place, len(block.samples), period)[: _TRIAL_VIEWS * _per_view(period)]
    count = _are_wrong(block, trial, period, width).sum()
    return bool(count >= _FEWEST and count > _TRIAL_SHARE * len(trial))


def _per_view(period: int) -> int:
    return max(1, _VIEW // 2 // period)


def _are_wrong(block: Block, places: Places, period: int, width: int) -> NDArray[np.bool_]:
    count, lead = _per_view(period), _VIEW // 4
    firsts = places[::count]
    views = Edges(firsts, np.ones_like(firsts), firsts).view(block.samples, lead, _VIEW - lead)
    # The predictor learns from a roughly mended copy, and then runs on into the view itself.
    mended = views.copy()
    starts = np.arange(2 + (lead - 2) % period, _VIEW - width - 2, period)
    beside = np.add.outer(starts, [-2, -1, width, width + 1])
    for shift, weights in enumerate(_CUBIC[width]):
        mended[:, starts + shift] = views[:, beside] @ weights
    fit = fit_predictors(np.hstack([mended, views]), _VIEW, min(_ORDER, period - width - 1))
    tested = _VIEW + lead + period * np.arange(count)
    is_wrong = _test_places(fit.models, fit.residual, tested, width)
    # Pulses on a flat line are a waveform.
    return (is_wrong & (fit.share > 1 / 2)).ravel()[: len(places)]


@compiled
def _test_places(
    models: Floats, residuals: Floats, places: Places, width: int
) -> NDArray[np.bool_]:
    """Whether `width` wrong samples explain the error at each place, and no step or kink does."""
    is_wrong, taps = np.zeros((len(models), len(places)), np.bool_), models.shape[1]
    for row, model in enumerate(models):
        step, energy, overlap = np.cumsum(model), dot(model, model), dot(model[1:], model)
        kink = np.cumsum(step)
        for column, place in enumerate(places):
            errors = residuals[row, place - 1 : place + taps + width - 1]
            first, second = dot(model, errors[1:]), dot(model, residuals[row, place + 1 :])
            removed = first**2 / energy
            if width == 2:
                removed += (second - first * overlap / energy) ** 2 / (energy - overlap**2 / energy)
            rival, total = 0.0, dot(errors, errors)
            for shift in range(width + 1):
                for shape in (step[: taps + width - 1 - shift], kink[: taps + width - 1 - shift]):
                    fitted = dot(shape, residuals[row, place + shift :]) ** 2 / dot(shape, shape)
                    rival = max(rival, fitted)
            is_best = total - removed < (total - rival) / 2
            is_wrong[row, column] = is_best and removed > _EXPLAINED * total
    return is_wrong
