"""A video with new sound: what is refused, which way it is written, and what the user is told."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np

from wavemend.errors import WavemendError
from wavemend.io.audio.source import AudioSource
from wavemend.io.formats.decode import is_picture, open_container
from wavemend.io.formats.lossy import LAYOUTS
from wavemend.io.formats.pcm import Quantiser
from wavemend.io.formats.tags import warn_of_dropped
from wavemend.io.formats.track import Track
from wavemend.io.targets import container_for
from wavemend.io.times import format_length
from wavemend.io.video.codecs import choose_codec
from wavemend.io.video.encode import Sound, encode_sound, measure_bit_rate
from wavemend.io.video.graft import graft, read_movie
from wavemend.io.video.remux import can_hold, remux

_CODEC_NAMES = {"ac3": "AC-3", "eac3": "E-AC-3", "opus": "Opus", "vorbis": "Vorbis"}


def check_video(source: AudioSource | None, path: Path) -> Track:
    """Refuse, before any work, a video that cannot be made. Gives the track to replace."""
    if not (source and source.track and source.track.is_in_video):
        raise WavemendError(
            f"{path} is the name of a video, and there is no picture to put in it. "
            "Name an audio file, such as a .wav."
        )
    container = container_for(path)
    remedy = f"Name a .{source.track.container or 'mkv'} file."
    if container == "webm" and not source.is_lossy:
        raise WavemendError(f"{path} cannot hold lossless sound. {remedy}")
    if source.is_lossy and source.channels > len(LAYOUTS):
        raise WavemendError(
            f"{path} can hold {len(LAYOUTS)} channels of lossy sound, not {source.channels}. "
            "Write a .wav file."
        )
    if container != source.track.container:
        with open_container(source.path) as old:
            for stream in filter(is_picture, old.streams.video):
                if not can_hold(container, stream):
                    remedy = "Name a .mov file." if container == "mkv" else remedy
                    raise WavemendError(f"{path} cannot hold the picture as it is. {remedy}")
    return source.track


def write_video(
    source: AudioSource,
    path: Path,
    audio: Iterable[np.ndarray],
    *,
    frames: int,
    quantiser: Quantiser | None,
) -> list[str]:
    """Write `source` with the blocks (channels, n) as its sound. Returns warnings."""
    track, container = check_video(source, path), container_for(path)
    encoding = quantiser.encoding if quantiser else None
    codec = choose_codec(container, source.codec, encoding, source.channels)
    with (
        _explain_ffmpeg_errors(),
        tempfile.TemporaryDirectory(prefix=f"{path.stem}-", dir=path.parent) as folder,
    ):
        scratch = Path(folder, f"sound.{container}")
        sound = encode_sound(
            scratch, container, audio, source=source, track=track, codec=codec, quantiser=quantiser
        )
        is_own_quicktime = container == track.container and container in ("mp4", "mov")
        movie = read_movie(source.file, track) if is_own_quicktime else None
        dropped = []
        if movie and track.clock.start >= 0:
            with path.open("wb") as out:
                graft(movie, sound, track.clock.start, out)
        else:
            dropped = remux(source.path, path, container, track, sound)
    warnings = _describe_sound(source, track, sound) + warn_of_dropped(dropped)
    if track.clock.has_jumps and codec.startswith("pcm_") and container in ("mp4", "mov"):
        warnings.append("The sound's clock has jumps, which the format closes up. Check the sync.")
    if change := frames - source.frames:
        amount = format_length(abs(change) / source.rate)
        warnings.append(
            f"The sound is {amount} {'longer' if change > 0 else 'shorter'} and the picture is "
            "not, so what follows a change has moved against the picture."
        )
    return warnings


def copy_video(source: AudioSource, path: Path) -> list[str]:
    """Write `source` in another container, with the sound as it is. Returns warnings."""
    track = check_video(source, path)
    with _explain_ffmpeg_errors():
        return warn_of_dropped(remux(source.path, path, container_for(path), track, None))


def can_copy_sound(source: AudioSource, path: Path) -> bool:
    with open_container(source.path) as old:
        return can_hold(container_for(path), old.streams[check_video(source, path).index])


@contextmanager
def _explain_ffmpeg_errors() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise WavemendError(
            f"FFmpeg cannot write this video's streams in that format ({error.strerror}). "
            "Try another, such as .mkv, or write the sound alone as a .wav file."
        ) from error


def _describe_sound(source: AudioSource, track: Track, sound: Sound) -> list[str]:
    old, new = (_CODEC_NAMES.get(codec, codec.upper()) for codec in (source.codec, sound.codec))
    lines = []
    if sound.bit_rate:
        lines.append(
            f"The sound is lossy, so all of it was encoded again, once: as {new} at "
            f"{sound.bit_rate / 1000:.0f} kbit/s, from {old} at "
            f"{measure_bit_rate(source, track) / 1000:.0f}. "
            "A WAV file would keep it exact."
        )
    elif sound.codec != source.codec:
        lines.append(f"The sound was {old}, and is now {new}, which is lossless.")
    if sound.rate != source.rate:
        lines.append(f"{new} has no {source.rate:,} Hz, so the sound is at {sound.rate:,} Hz.")
    if source.channels > 2 and av.AudioLayout(sound.layout).name != track.layout:
        lines.append(
            f"{new} takes the channels for {sound.layout}, where they were {track.layout}."
        )
    return lines
