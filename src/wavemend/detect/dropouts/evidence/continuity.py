"""Whether the partials and the pitch cycle carry on past an edge, as they do past a click."""

import numpy as np

from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.evidence.predictors import fit_predictors
from wavemend.detect.dropouts.evidence.views import Edges, compare, pool
from wavemend.detect.signal import Floats
from wavemend.dsp.compiled import compiled, dot

_RATE = 9000  # Hz, roughly, to which the view is thinned; the rest are in its samples
_ORDER, _FITTED, _SPARED, _INSIDE = 48, 480, 12, 150
_OUTSIDE = _FITTED + _SPARED
_FORECAST_CELLS = _SPARED + np.array([0, 20, 60, _INSIDE])
_ERROR_CELLS = _OUTSIDE + np.array([-150, -50, -12, -3, 4, 12, 30, 70, _INSIDE])
_CYCLE, _SHORTEST_PERIOD, _LONGEST_PERIOD = 64, 20, 160
_CYCLE_STARTS = _OUTSIDE + np.array([-160, -72, -32, 4, 80])


def describe_continuity(block: Block, edges: Edges) -> Floats:
    stride = max(1, round(block.rate / _RATE))
    fit = fit_predictors(edges.view(block.samples, _OUTSIDE, _INSIDE, stride), _FITTED, _ORDER)
    columns = [compare(pool(fit.residual**2, _ERROR_CELLS), fit.calm)]
    columns += [compare(fit.calm, fit.level), compare(fit.worst, fit.calm)]
    length = _FORECAST_CELLS[-1]
    # The forecast that ends before the edge shows how well this sound can be foretold at all.
    for start in (_FITTED, _FITTED - length):
        forecast = _forecast(fit.models, fit.centred, start, length)
        actual = fit.centred[:, start : start + length]
        told, real, shared = (
            pool(product, _FORECAST_CELLS)
            for product in (forecast**2, actual**2, forecast * actual)
        )
        columns += [compare((told + real - 2 * shared).clip(0), told + real).clip(-4)]
        columns += [compare(told, real).clip(-3, 3), shared / (np.sqrt(told * real) + 1e-30)]
    likeness, periods = _match_cycles(fit.centred, _CYCLE_STARTS)
    columns += [compare(1.001 - likeness, 1), np.abs(np.diff(np.log(periods))).clip(max=0.3)]
    return np.column_stack(columns)


@compiled
def _forecast(models: Floats, views: Floats, start: int, length: int) -> Floats:
    rows = views[:, start - _ORDER : start + length].copy()
    for row in range(len(rows)):
        weights, samples = models[row, :0:-1].copy(), rows[row]
        for i in range(length):
            samples[_ORDER + i] = -dot(weights, samples[i:])
    return rows[:, _ORDER:]


@compiled
def _match_cycles(views: Floats, starts: np.ndarray) -> tuple[Floats, Floats]:
    """The best correlation of each short stretch with the sound a period before; the period."""
    likeness, periods = np.zeros((len(views), len(starts))), np.ones((len(views), len(starts)))
    for row in range(len(views)):
        for column, start in enumerate(starts):
            cycle = views[row, start : start + _CYCLE]
            energy = dot(cycle, cycle)
            for period in range(_SHORTEST_PERIOD, _LONGEST_PERIOD):
                earlier, shared, other = views[row, start - period :], 0.0, 0.0
                for i in range(_CYCLE):
                    shared, other = shared + cycle[i] * earlier[i], other + earlier[i] * earlier[i]
                match = shared / (np.sqrt(energy * other) + 1e-30)
                if match > likeness[row, column]:
                    likeness[row, column], periods[row, column] = match, period
    return likeness, periods
