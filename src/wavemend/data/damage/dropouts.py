"""What a fault leaves where samples were lost. Each function changes `audio` in place."""

import numpy as np
from scipy.signal import butter, sosfilt
from scipy.signal.windows import tukey

from wavemend.data.damage.quantisation import quantise
from wavemend.spans import Span

_EDGE_SAMPLES = 20
_SETTLING_SAMPLES = 2048  # of a filter, before its noise is steady
PERIODIC_ERRORS = ("zero", "held", "inverted", "offset", "noise")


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
    repeat_buffer(audio, span, lag=span.length)


def repeat_buffer(audio: np.ndarray, span: Span, *, lag: int) -> None:
    """A ring buffer of `lag` samples is played on and not filled again."""
    audio[..., span.slice] = audio[..., span.start - lag + np.arange(span.length) % lag]


def pin_to_full_scale(audio: np.ndarray, span: Span) -> None:
    audio[..., span.slice] = -1


def spoil_edges(audio: np.ndarray, span: Span, rng: np.random.Generator, *, count: int) -> None:
    """Noise, ringing or a ramp in the `count` samples on each side of `span`."""
    form, ramp = rng.integers(3), np.arange(1, count + 1) / (count + 1)
    before = audio[..., span.start - count : span.start]
    after = audio[..., span.stop : span.stop + count][..., ::-1]
    level = rng.uniform(0.1, 1) * np.sqrt(np.mean(before**2 + after**2) / 2)
    for edge in (before, after):
        if form == 0:
            edge += level * rng.standard_normal(count)
        elif form == 1:
            edge += level * ramp * np.cos(rng.uniform(1.5, np.pi) * np.arange(count))
        else:
            edge *= 1 - ramp


def sink(audio: np.ndarray, span: Span, *, depth_db: float, ramp: int) -> None:
    """A hole with soft edges, which take the first and last `ramp` samples of `span`."""
    shape = tukey(span.length + 2, 2 * ramp / span.length)[1:-1]
    audio[..., span.slice] *= 1 - shape * (1 - 10 ** (-depth_db / 20))


def replace_with_hiss(
    audio: np.ndarray, span: Span, rng: np.random.Generator, *, rate: int, level: float
) -> None:
    """What a radio microphone gives when it loses its carrier. `level` is the RMS."""
    low, high = 20 * 25 ** rng.random(), min(4000 * 6 ** rng.random(), 0.47 * rate)
    colour = butter(rng.integers(1, 5), [low, high], "bandpass", fs=rate, output="sos")
    hiss = sosfilt(colour, rng.standard_normal(span.length + _SETTLING_SAMPLES))[-span.length :]
    audio[..., span.slice] = level * hiss / hiss.std()


def replace_with_garbage(audio: np.ndarray, span: Span) -> None:
    """The bytes of each 16-bit sample in the wrong order, as when a stream loses its framing."""
    words = np.round(quantise(audio[..., span.slice]) * 2**15).astype(np.int16)
    audio[..., span.slice] = words.byteswap() / 2**15


def spoil_periodically(
    audio: np.ndarray, places: np.ndarray, rng: np.random.Generator, *, error: str, level: float
) -> None:
    """One of `PERIODIC_ERRORS` at each place. `level` is the size of an offset or of noise."""
    wrong = {
        "zero": 0,
        "held": audio[..., places - 1],
        "inverted": -audio[..., places],
        "offset": audio[..., places] + level,
        "noise": audio[..., places] + level * rng.standard_normal(len(places)),
    }
    audio[..., places] = wrong[error]
