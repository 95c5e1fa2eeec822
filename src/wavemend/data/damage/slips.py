"""Slips in time, which change the length. Places are in samples of the audio that is given."""

from collections.abc import Iterable

import numpy as np

from wavemend.spans import Span


def stall(audio: np.ndarray, spans: Iterable[Span]) -> np.ndarray:
    """Put in as much silence as each span is long, at its start, and lose nothing."""
    places = [np.full(span.length, span.start) for span in spans]
    return np.insert(audio, np.concatenate(places), 0, axis=-1)


def overrun(audio: np.ndarray, spans: Iterable[Span]) -> np.ndarray:
    """Lose the samples of each span, and leave no hole."""
    return np.delete(audio, np.concatenate([np.arange(*span) for span in spans]), axis=-1)
