"""The sound on one side of a suspect stretch, and what it predicts for that stretch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block
from wavemend.detect.signal import Floats
from wavemend.spans import Span

ORDER = 16
_CONTEXT_SECONDS = 0.03
_LEAST_CONTEXT = 400
# USB interfaces spoil some 20 samples beside a dropout, so the model is fitted further out.
_EDGE = 48
_FLAT = 8  # equal samples in a row that may be another dropout
_RIDGE = 1e-10


@dataclass(frozen=True)
class Side:
    """Samples in the order that leads up to an edge, so reversed if they come after the stretch.

    Attributes:
        outside: Ends at the edge. NaN is unknown.
        inside: The first samples beyond the edge.
    """

    outside: Floats
    inside: Floats

    @cached_property
    def known(self) -> Floats:
        return self.outside[np.isfinite(self.outside)]

    @cached_property
    def usable(self) -> bool:
        """Whether there is enough sound to fit a model, and it reaches the edge."""
        return bool(self._fitted.sum() >= 4 * ORDER and np.isfinite(self.outside[-ORDER:]).all())

    @property
    def unbroken(self) -> bool:
        """Whether the sound is free of plateaus and gaps, whose corners the model never sees."""
        return bool(self._fitted[:-_EDGE].mean() > 0.9)

    def level(self, centre: float, count: int | None = None) -> float:
        """The RMS about `centre`, of everything or of the `count` samples nearest to the edge."""
        return rms((self.known[-count:] if count else self.known) - centre)

    @cached_property
    def model(self) -> Floats:
        """The least-squares filter a, with a[0] = 1, whose output is the prediction error."""
        rows = sliding_window_view(self._centred[: len(self.outside)], ORDER + 1)[self._fitted]
        products = rows.T @ rows
        products = products + products[::-1, ::-1]  # predicting in both directions
        products += _RIDGE * products[0, 0] * np.eye(ORDER + 1)
        return np.r_[1, -np.linalg.solve(products[1:, 1:], products[1:, 0])]

    @property
    def errors(self) -> Floats:
        """One-step prediction errors for `inside`."""
        return self._errors[len(self._fitted) :]

    @property
    def edge_error(self) -> float:
        """The largest error at an edge whose place is known to within a few samples."""
        return float(np.abs(self._errors[len(self._fitted) - ORDER // 2 :]).max())

    @property
    def last_error(self) -> float:
        """The RMS error just before the edge."""
        return rms(self._errors[: len(self._fitted)][-ORDER:])

    @cached_property
    def calm_error(self) -> float:
        """The RMS error outside, from the median, so without that of pulses and onsets."""
        return 1.48 * float(np.median(self._usual_errors))

    @cached_property
    def recent_error(self) -> float:
        """The RMS error near the edge, but clear of any damage to it."""
        return rms(self._usual_errors[-4 * ORDER :])

    @cached_property
    def typical_error(self) -> float:
        """The RMS error outside: overall or near the edge, whichever is more."""
        return max(self.calm_error, self.recent_error)

    @cached_property
    def worst_error(self) -> float:
        return float(self._usual_errors.max())

    def wrong_samples(self, *, tolerance: float) -> int:
        """How many samples lie between the edge and the first that the model cannot explain."""
        sizes = np.abs(self._errors[: len(self._fitted)][-_EDGE:])
        wrong = sizes > tolerance * max(self.worst_error, 4 * self.typical_error)
        if not wrong.any():
            return 0
        # Damage that sets in gently starts a little before it is beyond doubt.
        first = int(wrong.argmax())
        while first > 0 and sizes[max(0, first - 2) : first].max() > 3 * self.typical_error:
            first -= 1
        return _EDGE - first

    @cached_property
    def _centred(self) -> Floats:
        return np.r_[self.outside, self.inside] - self.known.mean()

    @cached_property
    def _errors(self) -> Floats:
        return np.convolve(self._centred, self.model, "valid")

    @cached_property
    def _usual_errors(self) -> Floats:
        return np.abs(self._errors[: len(self._fitted)][self._fitted])

    @cached_property
    def _fitted(self) -> NDArray[np.bool_]:
        """For each window of ORDER + 1 samples outside, whether the model may learn from it."""
        doubtful = ~np.isfinite(self.outside)
        doubtful[-_EDGE:] = True
        flat = moving_sum(np.diff(self.outside) == 0, _FLAT - 1) == _FLAT - 1
        doubtful |= np.convolve(flat, np.ones(_FLAT)) > 0
        return moving_sum(doubtful, ORDER + 1) == 0


def sides(block: Block, span: Span) -> tuple[Side, Side]:
    """The sound before `span` and the sound after it."""
    context = max(block.count(_CONTEXT_SECONDS), _LEAST_CONTEXT)
    inner = min(span.length, 2 * ORDER)
    before = block.read(span.start - context, span.start + inner)
    after = block.read(span.stop - inner, span.stop + context)[::-1]
    return Side(before[:context], before[context:]), Side(after[:context], after[context:])


def include_damaged_edges(span: Span, before: Side, after: Side) -> Span:
    """`span`, widened over samples that are plainly wrong, or unlikely on both sides at once."""
    counts = [side.wrong_samples(tolerance=1.3) for side in (before, after)]
    if not all(counts):
        counts = [side.wrong_samples(tolerance=4) for side in (before, after)]
    return Span(span.start - counts[0], span.stop + counts[1])


def rms(samples: Floats) -> float:
    return float(np.sqrt(samples @ samples / len(samples)))


def moving_sum(values: Floats | NDArray[np.bool_], width: int) -> Floats:
    """The sum of every `width` values in a row."""
    totals = np.r_[0.0, np.cumsum(values)]
    return totals[width:] - totals[:-width]
