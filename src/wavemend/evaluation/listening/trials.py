"""The pages of a listening test: which signals of a run are compared, and at what level."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavemend.errors import WavemendError, warn_caller
from wavemend.evaluation.listening.names import ANCHOR, REFERENCE, make_identifiers, trial_id
from wavemend.evaluation.results import UNREPAIRED, Results
from wavemend.io.audio import read_audio

# Leaves headroom for the peaks of music and of a repair that overshoots.
RMS_LEVEL_DBFS = -26.0
HIGHEST_PEAK = 0.99  # of full scale, so that rounding cannot clip
# A MUSHRA page holds twelve signals, the hidden reference and the anchor among them.
MOST_METHODS = 10
# About the smallest change of level that a listener notices.
_AUDIBLE_DROP_DB = 1.0


class MushraTrial(NamedTuple):
    """One item in one condition: (channels, samples) by name, with `REFERENCE` and `ANCHOR`."""

    id: str
    signals: dict[str, np.ndarray]
    rate: int


def build_trials(
    results: Results, *, methods: Sequence[str] = (), conditions: Sequence[str] = ()
) -> Iterator[MushraTrial]:
    """A trial for each kept item and condition. With no names given, all are used."""
    repairs = [method for method in results.methods if method != UNREPAIRED]
    stimuli = make_identifiers(_choose("method", methods, repairs))
    if len(stimuli) > MOST_METHODS:
        raise WavemendError(
            f"a MUSHRA page has room for {MOST_METHODS} methods and the run has {len(stimuli)}; "
            "choose some with --method"
        )
    groups = make_identifiers(_choose("condition", conditions, results.conditions))
    originals = {row.item: path for row in results.rows if (path := results.original_path(row))}
    kept = {(row.item, row.condition, row.method): results.audio_path(row) for row in results.rows}
    for condition, item in product(groups, originals):
        trial = trial_id(groups[condition], item)
        anchor = kept.get((item, condition, UNREPAIRED))
        paths = {name: p for m, name in stimuli.items() if (p := kept.get((item, condition, m)))}
        if not (anchor and paths):
            warn_caller(f"{trial} is left out: the run has no damaged or no repaired audio for it")
            continue
        if absent := [name for name in stimuli.values() if name not in paths]:
            warn_caller(f"{trial} lacks {', '.join(absent)}, which failed or kept no audio")
        yield from _set_level(trial, {REFERENCE: originals[item], ANCHOR: anchor, **paths})


def match_levels(signals: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each signal at an RMS of `RMS_LEVEL_DBFS`, measured where the anchor is not silent.

    Counting the gaps would raise the intact parts of whatever leaves them quiet, a cue that has
    nothing to do with the repair. A signal that is silent there gets the gain of the reference.
    """
    heard = signals[ANCHOR] != 0
    levels = {name: np.sqrt(np.mean(signal[heard] ** 2)) for name, signal in signals.items()}
    return {
        name: signal * 10 ** (RMS_LEVEL_DBFS / 20) / (levels[name] or levels[REFERENCE])
        for name, signal in signals.items()
    }


def _set_level(trial: str, paths: dict[str, Path]) -> Iterator[MushraTrial]:
    """The trial at its playback level, unless there is nothing to hear."""
    signals, rate = _read(paths)
    if not (signals[REFERENCE] * signals[ANCHOR]).any():
        warn_caller(f"{trial} is left out: it is silent")
        return
    signals = match_levels(signals)
    peaks = {name: float(np.abs(signal).max()) for name, signal in signals.items()}
    gain = min(1.0, HIGHEST_PEAK / max(peaks.values()))
    if (lowered := -20 * np.log10(gain)) > _AUDIBLE_DROP_DB:
        culprit = max(peaks, key=peaks.__getitem__)
        warn_caller(
            f"{trial} is {lowered:.0f} dB quieter than the others, so that {culprit} cannot clip"
        )
    yield MushraTrial(trial, {name: gain * signal for name, signal in signals.items()}, rate)


def _read(paths: dict[str, Path]) -> tuple[dict[str, np.ndarray], int]:
    audio = {name: read_audio(path) for name, path in paths.items()}
    reference, rate = audio[REFERENCE]
    for name, (signal, own_rate) in audio.items():
        if (signal.shape, own_rate) != (reference.shape, rate) or not np.isfinite(signal).all():
            raise WavemendError(
                f"{paths[name]} is not finite audio with the length and rate of its original; "
                "run eval.py again"
            )
    return {name: signal for name, (signal, _) in audio.items()}, rate


def _choose(kind: str, wanted: Sequence[str], offered: Sequence[str]) -> list[str]:
    for name in wanted:
        if name not in offered:
            choices = ", ".join(map(repr, offered))
            raise WavemendError(f"the run has no {kind} {name!r}; choose from {choices}")
    return [name for name in offered if name in wanted or not wanted]
