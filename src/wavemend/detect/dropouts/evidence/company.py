"""The first verdicts on a candidate and on its neighbours.

A doubtful silence is a lost packet among other lost packets, and a pause among other pauses.
"""

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule
from wavemend.detect.signal import Floats

_NEAR_SECONDS = 3.0
_SAME_SECONDS = 0.02  # what starts this near a candidate is no witness for it
_BARS = np.array([-np.inf, -3, 0, 3, 6])  # in log odds: a vote for each that a neighbour passes
_SUREST = 12.0  # log odds
_PACKET_SECONDS = 0.0025  # the packets of calls and radio links last a multiple of this
_DUPLICATES = 4  # neighbours on each side whose length is compared


def probability(odds: Floats | float) -> Floats:
    """From log odds."""
    return (1 + np.tanh(np.divide(odds, 2))) / 2


def describe_company(candidates: Candidates, odds: Floats, rate: int) -> NDArray[np.float32]:
    """For all of one channel's candidates, in order."""
    seconds = (candidates["stop"] - candidates["start"]) / rate
    company = np.zeros((len(odds), len(_BARS) + 1))
    for rule in np.unique(candidates["rule"]):
        alike = candidates["rule"] == rule
        company[alike] = _count_votes(candidates[alike], odds[alike], rate)
    packets = seconds / _PACKET_SECONDS
    is_packet = (packets > 0.5) & (np.abs(packets - packets.round()) * _PACKET_SECONDS * rate < 1.5)
    columns = [odds.clip(-_SUREST, _SUREST), np.log10(company + 0.1), np.log10(seconds + 1e-3)]
    columns += [is_packet, candidates["rule"][:, None] == np.arange(len(Rule))]
    return np.column_stack(columns).astype(np.float32)


def _count_votes(candidates: Candidates, odds: Floats, rate: int) -> Floats:
    start, stop = candidates["start"], candidates["stop"]
    votes = probability(odds[:, None] - _BARS)
    totals = np.vstack([np.zeros(len(_BARS)), np.cumsum(votes, axis=0)])

    def within(seconds: float) -> Floats:
        first, last = np.searchsorted(start, [start - seconds * rate, stop + seconds * rate])
        return totals[last] - totals[first]

    twins, length = np.zeros(len(odds)), stop - start
    for shift in range(1, _DUPLICATES + 1):
        apart = (start[shift:] - stop[:-shift]) / rate
        is_twin = np.abs(length[shift:] - length[:-shift]) <= 1 + length[shift:] // 50
        is_twin &= (apart > 0) & (apart < _NEAR_SECONDS)
        twins[shift:] += is_twin * probability(odds[:-shift])
        twins[:-shift] += is_twin * probability(odds[shift:])
    return np.column_stack([(within(_NEAR_SECONDS) - within(_SAME_SECONDS)).clip(0), twins])
