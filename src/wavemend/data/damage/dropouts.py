"""What a fault leaves where samples were lost. Each function changes `audio` in place."""

import numpy as np

from wavemend.data.damage.quantisation import quantise
from wavemend.spans import Span

_EDGE_SAMPLES = 20


def mute(audio: np.ndarray, span: Span) -> None:
    audio[..., span.slice] = 0


def mute_with_wrong_edges(audio: np.ndarray, span: Span) -> None:
    for start in (span.start, span.stop - _EDGE_SAMPLES):
        edge = audio[..., start : start + _EDGE_SAMPLES]
        noise = np.random.default_rng(start).standard_normal(_EDGE_SAMPLES)
        edge[:] = quantise(edge + 0.5 * audio[..., span.slice].std() * noise)
    mute(audio, Span(span.start + _EDGE_SAMPLES, span.stop - _EDGE_SAMPLES))


def mute_two_in_five(audio: np.ndarray, span: Span) -> None:
    """The pattern that a DV tape leaves."""
    audio[..., span.start + np.flatnonzero(np.arange(span.length) % 5 < 2)] = 0


def hold_last_value(audio: np.ndarray, span: Span) -> None:
    audio[..., span.slice] = audio[..., [span.start - 1]]


def repeat_last_buffer(audio: np.ndarray, span: Span) -> None:
    audio[..., span.slice] = audio[..., span.shifted(-span.length).slice]


def pin_to_full_scale(audio: np.ndarray, span: Span) -> None:
    audio[..., span.slice] = -1
