"""What a restoration took away: the input minus the output."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wavemend.errors import WavemendError
from wavemend.io.audio import AudioSource, open_audio
from wavemend.io.audio.output import Output
from wavemend.io.formats.pcm import Quantiser, floating
from wavemend.io.targets import CHUNKED, container_for, nearest_encoding
from wavemend.io.time_map import TimeMap
from wavemend.progress import OnProgress
from wavemend.restore.inputs.signals import file_signal, zero_undefined

# A difference of two integers of this many bits fits the significand of a 32-bit float.
_SINGLE_PRECISION_BITS = 24


def check_removed(path: Path, *, output: Path) -> None:
    """Refuse formats in which the difference would be inexact, or mostly a codec's doing."""
    if container_for(path) not in CHUNKED:
        raise WavemendError(f"{path} cannot hold the float samples of a difference; name a .wav")
    if container_for(output) not in (*CHUNKED, "flac"):
        raise WavemendError(
            f"what was removed can be taken only from WAV, AIFF or FLAC output, not {output}; "
            "write one of those"
        )


def write_removed(
    path: Path,
    *,
    source: Path,
    output: Path,
    times: TimeMap,
    on_progress: OnProgress,
    track: int | None = None,
) -> None:
    """Write `source` − `output` as floats, in the time of `source`, so with all that was cut.

    Samples that are not finite count as 0.
    """
    with open_audio(source, track=track) as before, open_audio(output) as after:
        if before.frames + times.length_change != after.frames:
            raise WavemendError(
                f"{path} was not written: the method changed the length, so the two recordings "
                "do not line up"
            )
        is_narrow = all(
            file.step and file.encoding.bits <= _SINGLE_PRECISION_BITS for file in (before, after)
        )
        encoding = nearest_encoding(floating(32 if is_narrow else 64), container_for(path))
        assert encoding
        target = Output(path, before.rate, before.channels, before.frames, Quantiser(encoding))
        target.write_samples(_differences(before, after, times, on_progress))


def _differences(
    before: AudioSource, after: AudioSource, times: TimeMap, on_progress: OnProgress
) -> Iterator[np.ndarray]:
    for span in file_signal(before).spans():
        removed = zero_undefined(before.read(*span))
        for part in times.kept(span):
            now = zero_undefined(after.read(*times.place_span(part)))
            removed[:, part.shifted(-span.start).slice] -= now
        yield removed
        on_progress(span.stop / before.frames)
