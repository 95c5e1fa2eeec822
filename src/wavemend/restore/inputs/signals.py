"""An array or a file as detectors see it. Nothing here needs torch."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.signal import Floats, Signal
from wavemend.errors import WavemendError
from wavemend.io.audio import AudioSource
from wavemend.spans import Regions, Span

# The value of silence, and of full scale above it.
PCM = {"uint8": (2**7, 2**7), "int8": (0, 2**7), "int16": (0, 2**15), "int32": (0, 2**31)}
# The distance between G.711's loudest levels, and between its quietest, where full scale is 1.
_LOUDEST_G711_STEP, _QUIETEST_G711_STEP = 2**-5, 2**-11


def file_signal(source: AudioSource) -> Signal:
    encoding = source.encoding
    return Signal(
        read=lambda span: source.read(*span),
        rate=source.rate,
        channels=source.channels,
        frames=source.frames,
        step=_LOUDEST_G711_STEP if encoding.is_companded else encoding.step,
        quiet_step=_QUIETEST_G711_STEP if encoding.is_companded else None,
    )


def array_signal(audio: Any, rate: int) -> Signal:
    """`audio` is an array or a tensor, as `wavemend.repair` takes it."""
    array = _as_array(audio)
    require_recording(array.shape, array.dtype.name, rate)
    planar = array.T if is_channels_last(array) else np.atleast_2d(array)
    silence, full_scale = PCM.get(array.dtype.name, (0, 1))

    def read(span: Span) -> Floats:
        return (planar[:, span.slice].astype(np.float64, order="C") - silence) / full_scale

    step = 1 / full_scale if array.dtype.name in PCM else 0.0
    channels, frames = planar.shape
    return Signal(read=read, rate=int(rate), channels=channels, frames=frames, step=step)


def zero_undefined(block: Floats) -> Floats:
    """A copy with 0 for NaN and infinite samples."""
    return np.where(np.isfinite(block), block, 0.0)


def silence_undefined(signal: Signal) -> Signal:
    """`signal` with 0 for NaN and infinite samples, which an integer format cannot have."""
    if signal.step:
        return signal
    return replace(signal, read=lambda span: zero_undefined(signal.read(span)))


def silence(signal: Signal, regions: Regions) -> Signal:
    """`signal` with 0 for every sample in the spans and channels of `regions`."""

    def read(span: Span) -> Floats:
        block = signal.read(span)
        for (start, stop), channels, *_ in regions.find_overlapping(span):
            block[channels, max(0, start - span.start) : stop - span.start] = 0
        return block

    return replace(signal, read=read)


def is_channels_last(audio: Any) -> bool:
    return bool(audio.ndim == 2 and audio.shape[0] > audio.shape[1])


def require_recording(shape: tuple[int, ...], sample_type: str, rate: int) -> None:
    if not isinstance(rate, Real) or not (rate > 0 and float(rate).is_integer()):
        raise WavemendError(f"rate must be a whole number of samples a second, not {rate!r}")
    if len(shape) not in (1, 2) or 0 in shape:
        raise WavemendError(
            "audio must be one recording, shaped (samples,), (channels, samples) or "
            f"(samples, channels), not {shape}"
        )
    if "float" not in sample_type and sample_type not in PCM:
        raise WavemendError(
            f"audio must be floating point, uint8, int8, int16 or int32, not {sample_type}"
        )


def _as_array(audio: Any) -> NDArray[Any]:
    if isinstance(audio, np.ndarray):
        return audio
    if not hasattr(audio, "is_floating_point"):
        raise WavemendError(f"audio must be an array or a tensor, not {type(audio).__name__}")
    lacks_numpy_type = audio.is_floating_point() and audio.element_size() < 4
    array: NDArray[Any] = (audio.float() if lacks_numpy_type else audio).numpy(force=True)
    return array
