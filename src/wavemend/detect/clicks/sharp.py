"""Sharp clicks, whose first and last samples the prediction errors show exactly."""

import numpy as np
from scipy.special import expit

from wavemend.detect.clicks.candidates import propose
from wavemend.detect.clicks.classifier import log_odds
from wavemend.detect.clicks.evidence import gather_evidence
from wavemend.detect.clicks.table import ClickTable, make_clicks
from wavemend.detect.signal import Floats, Signal

# The log-odds that a click needs at a sensitivity of 0, and at 1.
_STRICTEST, _LAXEST = 6.0, -3.0
# How much less the other channel needs at the same moment, so that both are treated alike.
_PAIR_ALLOWANCE = 3.0  # log-odds
_SAME_MOMENT_SHARE = 0.5  # of a candidate's samples


def find_sharp_clicks(pair: Floats, signal: Signal, sensitivity: float) -> ClickTable:
    threshold = _STRICTEST + sensitivity * (_LAXEST - _STRICTEST)
    proposals = [propose(channel, signal.rate, signal.step) for channel in pair]
    others = proposals[::-1] if len(pair) == 2 else [None]
    spans = np.concatenate([own.spans for own in proposals])
    channels = np.repeat(np.arange(len(pair)), [len(own.spans) for own in proposals])
    if not len(spans):
        return make_clicks(spans, channels, np.zeros(0))
    pairs = zip(proposals, others, strict=True)
    evidence = [gather_evidence(own, other, signal.rate) for own, other in pairs if len(own.spans)]
    odds = log_odds(np.concatenate(evidence), spans[:, 0] / signal.rate, pair.size / signal.rate)

    accepted = odds >= threshold
    sure = np.zeros((2, pair.shape[1]), bool)  # In mono the second stays empty.
    for channel, (start, stop) in zip(channels[accepted], spans[accepted], strict=True):
        sure[channel, start:stop] = True
    for index in np.flatnonzero(~accepted & (odds >= threshold - _PAIR_ALLOWANCE)):
        start, stop = spans[index]
        accepted[index] = sure[1 - channels[index], start:stop].mean() > _SAME_MOMENT_SHARE
    return make_clicks(spans[accepted], channels[accepted], expit(odds[accepted]))
