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
_QUIETEST_STEPS, _FINEST_STEP = 4, 2.0**-24  # the RMS under which a run of zeros is rounding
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
        join = weigh_join(signal, run, may_keep=True, least=_HOPELESS)
        if join and _is_telling(join, max(signal.step, _FINEST_STEP)):
            cuts.append(Span(run.start + join.kept, run.stop))
            evidence.append(join.evidence - join.chance)
        on_progress(done / len(silences))
    posterior = _weigh_together(np.array(evidence))
    return [cut for cut, own in zip(cuts, posterior, strict=True) if own > odds]


def _is_telling(join: Join, step: float) -> bool:
    """Whether a dropout or a rest would look different from a stall here."""
    if join.evidence < _HOPELESS:
        return True
    repeats = join.chance > max(_LEAST_CHANCE, _MOST_CHANCE * join.evidence)
    is_meant = join.edges < _LEAST_EDGES or (join.kept > 0 and join.level > _LOUD)
    return not repeats and not is_meant and join.level > _QUIETEST_STEPS * step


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
