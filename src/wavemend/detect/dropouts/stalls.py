"""Silence that a stalled recorder put in. Nothing was lost, so its two sides join."""

from collections.abc import Sequence

import numpy as np

from wavemend.detect.dropouts.joins import Join, weigh_join
from wavemend.detect.signal import Floats, Signal
from wavemend.progress import OnProgress
from wavemend.spans import Span

# The log odds, in nats, from which a silence counts as a stall. Unasked, a dropout must not be
# left unfilled by mistake; once the user has said that there are stalls, the likelier account wins.
SURE, LIKELY = 6.0, 0.0
_HOPELESS = -8.0  # nats: no share of stalls among the other silences makes up for less
_LEAST_EDGES = 3.0  # nats; sound that fades into a rest and out of it joins too, and has about 0
_LEAST_CHANCE, _MOST_CHANCE = 1.0, 0.5  # in nats, and as a share of the evidence
# Full scale is 1. Sound this loud has a zero at the seam once in 300 times, but a beep always has.
_LOUD = 0.01
# Slow, faint sound rounds to zero for a while, and has only a few steps in the samples beside that.
_LEAST_STEPS, _BESIDE = 4, 8
_NEAR = 64  # samples on each side that the quick tests read
_CORNER = 5  # times the sharpest bend near it; a pulse of the voice at a seam stays under this
_ROUNDS = 20


def find_stalls(
    signal: Signal, silences: Sequence[Span], odds: float, on_progress: OnProgress
) -> list[Span]:
    """What to cut out of those `silences` that are stalls by at least `odds`.

    `silences` are whole runs of zeros in every channel. A stall may be a few samples shorter than
    its run, where the sound itself was at zero.
    """
    signal = signal.near_silence()
    cuts, evidence = [], []
    for done, run in enumerate(silences, 1):
        around = run.widened(_NEAR, signal.frames)
        before = signal.read(Span(around.start, run.start))
        after = signal.read(Span(run.stop, around.stop))
        if _is_broken(before, after):
            cuts.append(run)
            evidence.append(-np.inf)
        elif not _is_rounding(before, after):
            join = weigh_join(signal, run, may_keep=True, least=_HOPELESS)
            if join and _is_telling(join):
                cuts.append(Span(run.start + join.kept, run.stop))
                evidence.append(join.evidence - join.chance)
        on_progress(done / len(silences))
    posterior = _weigh_together(np.array(evidence))
    return [cut for cut, own in zip(cuts, posterior, strict=True) if own > odds]


def _is_broken(before: Floats, after: Floats) -> bool:
    """A quick test that spares most dropouts the model: a corner that no kept zero removes."""
    if min(before.shape[1], after.shape[1]) < _NEAR:
        return False
    sound = np.stack([before, after])
    if not np.isfinite(sound).all():
        return False
    seam = np.hstack([before[:, -2:], after[:, :2]])
    with_zero = np.hstack([before[:, -2:], np.zeros_like(seam[:, :1]), after[:, :2]])
    usual, *corners = (np.abs(np.diff(x, 2)).max() for x in (sound, seam, with_zero))
    return bool(min(corners) > _CORNER * usual)


def _is_rounding(before: Floats, after: Floats) -> bool:
    """The step is the one in use, as 8 bits may be stored in 16."""
    levels = np.unique(np.r_[0, before.ravel(), after.ravel()])
    step = np.diff(levels[np.isfinite(levels)]).min(initial=np.inf)
    edges = before[:, -_BESIDE:], after[:, :_BESIDE]
    return any(np.abs(edge).max() <= _LEAST_STEPS * step for edge in edges)


def _is_telling(join: Join) -> bool:
    """Whether a dropout or a rest would look different from a stall here."""
    if join.evidence < _HOPELESS:
        return True
    repeats = join.chance > max(_LEAST_CHANCE, _MOST_CHANCE * join.evidence)
    is_meant = join.edges < _LEAST_EDGES or (join.kept > 0 and join.level > _LOUD)
    return not repeats and not is_meant


def _weigh_together(evidence: Floats) -> Floats:
    """Each silence's log odds, given that one fault tends to cause all those of a recording.

    The prior for each is the share of stalls among the others, by Laplace's rule of succession.
    """
    odds = evidence
    for _ in range(_ROUNDS):
        beliefs = (1 + np.tanh(odds / 2)) / 2
        others = beliefs.sum() - beliefs
        odds = evidence + np.log((others + 1) / (len(evidence) - others))
    return odds
