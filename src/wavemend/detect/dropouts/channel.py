"""What one channel's blocks have shown, and the verdict on it once all have been seen."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavemend.detect.dropouts import classifier, combs
from wavemend.detect.dropouts.block import Block
from wavemend.detect.dropouts.dropout import (
    COMB,
    DAMAGED_EDGES,
    FULL_SCALE,
    HELD,
    HOLE,
    LARGEST_OFFSET,
    NOISE,
    NOT_FINITE,
    REPEAT,
    WRONG_SAMPLES,
    ZEROS,
    Dropout,
)
from wavemend.detect.dropouts.evidence.company import probability
from wavemend.detect.dropouts.proposals import spikes
from wavemend.detect.dropouts.proposals.candidates import CANDIDATE, Candidates, Rule
from wavemend.detect.dropouts.proposals.gather import propose
from wavemend.detect.dropouts.splices import Seam
from wavemend.detect.dropouts.tracks import Tracks, measure_tracks
from wavemend.detect.dropouts.trains import Train, find_trains, join_trains
from wavemend.spans import Span, find_overlapping, merge_spans

# In log odds. An exact rule's candidate is taken if a fault is the likelier account. Levels mislead
# more often, and their bars keep validation audio under one false alarm in twenty minutes.
_LEAST_ODDS = dict.fromkeys(Rule, 0.0) | {Rule.BURST: 1.0, Rule.VALLEY: 1.5}
# In log odds: the most that company is allowed to make up for, as setting edges takes time. Lost
# packets vouch for each other far more than anything else does.
_MOST_HELP, _MOST_HELP_IF_FLAT = 3.5, 7.0
# Errors further apart than this are listed and filled one by one, as a window of a repair might
# otherwise hold none.
_LONGEST_PERIOD_SECONDS = 0.05
_RECENT = 32  # samples before a run; a good sample is predicted no worse than all of them
_KINDS = {
    Rule.DITHERED: HOLE,
    Rule.VALLEY: HOLE,
    Rule.COPY: REPEAT,
    Rule.NEAR_COPY: REPEAT,
    Rule.BURST: NOISE,
}


class Verdict(NamedTuple):
    """`dropouts` may overlap each other."""

    dropouts: list[Dropout]
    periodic: list[Dropout]
    seams: list[Seam]


class Channel:
    """Keeps a few numbers for each candidate, and none of the audio."""

    def __init__(self, number: int, rate: int) -> None:
        self._channels, self._rate = (number,), rate
        self._undefined: list[Span] = []
        self._combs: list[Span] = []
        self._trains: list[Train] = []
        self._candidates, self._odds = [np.zeros(0, CANDIDATE)], [np.zeros(0)]
        self._count = 0
        self._outlines: dict[int, tuple[Span, str]] = {}  # by the number of the candidate

    def search(self, block: Block) -> None:
        self._undefined += block.undefined
        self._combs += (span.shifted(block.offset) for span in combs.find_combs(block))
        tracks = measure_tracks(block)
        candidates = propose(block, tracks)
        for train in find_trains(block, tracks):
            self._trains.append(train._replace(span=train.span.shifted(block.offset)))
            is_brief = candidates["stop"] - candidates["start"] <= spikes.LONGEST
            candidates = candidates[
                ~(is_brief & train.is_near(candidates["start"], spikes.LONGEST))
            ]
        odds = classifier.weigh_alone(block, tracks, candidates)
        rules = candidates["rule"]
        at_best = odds + np.where(rules == Rule.FLAT, _MOST_HELP_IF_FLAT, _MOST_HELP)
        bars = np.array([_LEAST_ODDS[rule] for rule in rules.tolist()])
        rows = np.flatnonzero((at_best > bars) & (rules != Rule.SEAM))
        for row, outline in zip(
            rows.tolist(), _outline(block, tracks, candidates[rows]), strict=True
        ):
            self._outlines[self._count + row] = outline
        candidates["start"] += block.offset
        candidates["stop"] += block.offset
        self._candidates.append(candidates)
        self._odds.append(odds)
        self._count += len(odds)

    def decide(self) -> Verdict:
        candidates, alone = np.concatenate(self._candidates), np.concatenate(self._odds)
        odds = classifier.weigh_together(candidates, alone, self._rate)
        whole_combs = merge_spans(self._combs, combs.PERIOD)
        dropouts = [Dropout(span, self._channels, NOT_FINITE) for span in self._undefined]
        dropouts += (Dropout(span, self._channels, COMB, only_zeros=True) for span in whole_combs)
        dropouts += (
            Dropout(span, self._channels, kind, confidence=float(probability(odds[row])))
            for row, (span, kind) in self._outlines.items()
            if odds[row] > _LEAST_ODDS[candidates["rule"][row]]
        )
        is_seam = candidates["rule"] == Rule.SEAM
        seams = list(map(Seam, candidates["start"][is_seam].tolist(), odds[is_seam].tolist()))
        return Verdict(dropouts, list(self._list_trains(whole_combs)), seams)

    def _list_trains(self, whole_combs: list[Span]) -> Iterator[Dropout]:
        for span, period in join_trains(self._trains, self._rate):
            if period % combs.PERIOD == 0 and find_overlapping(whole_combs, span):
                continue  # one tooth of a comb
            if period <= _LONGEST_PERIOD_SECONDS * self._rate:
                yield Dropout(span, self._channels, WRONG_SAMPLES, period=period)
            else:
                for place in range(*span, period):
                    yield Dropout(Span(place, place + 1), self._channels, WRONG_SAMPLES)


def _outline(block: Block, tracks: Tracks, candidates: Candidates) -> Iterator[tuple[Span, str]]:
    """Where each candidate would lie in the recording, and what it would be called."""
    moved = classifier.set_edges(block, candidates)[["start", "stop"]].tolist()
    for (start, stop, rule, _), edges in zip(candidates.tolist(), moved, strict=True):
        run, span, value = Span(start, stop), Span(*edges), block.samples[start]
        if rule in _KINDS:
            kind = _KINDS[rule]
        elif value == -1:
            span, kind = run, FULL_SCALE
        elif value and (abs(value) > LARGEST_OFFSET or _is_expected(tracks, start)):
            span, kind = Span(start + 1, stop), HELD  # the first of the run is the last good one
        else:
            kind = ZEROS if span == run else DAMAGED_EDGES
        yield span.shifted(block.offset), kind


def _is_expected(tracks: Tracks, place: int) -> bool:
    """Tells a small value that is held from silence under an offset."""
    errors = np.abs(tracks.residual[place - _RECENT : place + 1])
    return bool(errors[-1] <= errors[:-1].max())
