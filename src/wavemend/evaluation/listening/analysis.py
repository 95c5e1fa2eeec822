"""Screening the listeners of a MUSHRA test, and testing the differences between its stimuli."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

from wavemend.errors import WavemendError, warn_caller
from wavemend.evaluation.listening.names import ANCHOR, REFERENCE
from wavemend.evaluation.listening.ratings import Rating
from wavemend.evaluation.statistics import holm, signed_rank_p

# The post-screening of ITU-R BS.1534-3.
_LOWEST_REFERENCE_SCORE = 90
_LARGEST_SHARE_MISSED = 0.15

# Scores by listener and trial.
Scores = dict[tuple[str, str], float]


class StimulusTest(NamedTuple):
    """Two-sided Wilcoxon signed-rank tests of `stimulus` − `other`, on the pages that have both.

    Attributes:
        difference: The mean over listeners of each one's mean difference.
        p: From those means. One listener's ratings are not independent of each other.
        p_holm: `p`, corrected for all the pairs of the condition.
        p_pooled: From the `pages` differences as if they were independent.
    """

    condition: str
    stimulus: str
    other: str
    difference: float
    listeners: int
    p: float
    p_holm: float
    pages: int
    p_pooled: float


def find_unreliable_listeners(ratings: Sequence[Rating]) -> list[str]:
    """Those who rated the hidden reference below 90 in more than 15 % of their trials."""
    misses = defaultdict(list)
    for rating in ratings:
        if rating.stimulus == REFERENCE:
            misses[rating.listener].append(rating.score < _LOWEST_REFERENCE_SCORE)
    return sorted(
        listener for listener, missed in misses.items() if fmean(missed) > _LARGEST_SHARE_MISSED
    )


def exclude_listeners(listeners: Sequence[str], ratings: Sequence[Rating]) -> list[Rating]:
    """The ratings of everyone but `listeners`, who were found unreliable."""
    fault = (
        f"rated the hidden reference below {_LOWEST_REFERENCE_SCORE} in more than "
        f"{100 * _LARGEST_SHARE_MISSED:g} % of trials"
    )
    kept = [rating for rating in ratings if rating.listener not in listeners]
    if not kept:
        raise WavemendError(f"every listener {fault}; pass --keep-all to analyse them anyway")
    for listener in listeners:
        warn_caller(f"left out {listener}, who {fault}")
    return kept


def group_scores(ratings: Sequence[Rating]) -> dict[str, dict[str, Scores]]:
    """By condition in numerical order, then by stimulus from the anchor to the reference."""
    groups: dict[str, dict[str, Scores]] = {}
    for rating in sorted(
        ratings, key=lambda r: (_by_number(r.condition), stimulus_sort_key(r.stimulus), r)
    ):
        scores = groups.setdefault(rating.condition, {}).setdefault(rating.stimulus, {})
        scores[rating.listener, rating.trial] = rating.score
    return groups


def stimulus_sort_key(stimulus: str) -> tuple[bool, bool, str]:
    """Sorts the anchor first and the reference last."""
    return stimulus != ANCHOR, stimulus == REFERENCE, stimulus


def compare(condition: str, stimuli: Mapping[str, Scores]) -> list[StimulusTest]:
    """Every pair of methods, and each method against the hidden reference and the anchor."""
    pairs = {
        (stimulus, other): differences
        for other, stimulus in combinations(stimuli, 2)
        if (other, stimulus) != (ANCHOR, REFERENCE)
        and (differences := _differences(stimuli[stimulus], stimuli[other]))
    }
    means = [[fmean(own) for own in differences] for differences in pairs.values()]
    ps = [signed_rank_p(each) for each in means]
    comparisons = []
    for (stimulus, other), each, p, corrected in zip(pairs, means, ps, holm(ps), strict=True):
        pooled = [difference for own in pairs[stimulus, other] for difference in own]
        by_listener = fmean(each), len(each), p, corrected
        comparisons.append(
            StimulusTest(
                condition, stimulus, other, *by_listener, len(pooled), signed_rank_p(pooled)
            )
        )
    return comparisons


def _differences(scores: Scores, others: Scores) -> list[list[float]]:
    """A list for each listener."""
    differences = defaultdict(list)
    for listener, trial in sorted(scores.keys() & others.keys()):
        differences[listener].append(scores[listener, trial] - others[listener, trial])
    return list(differences.values())


def _by_number(condition: str) -> tuple[float, str]:
    number = re.search(r"-?\d+(\.\d+)?", condition)
    return float(number[0]) if number else 0.0, condition
