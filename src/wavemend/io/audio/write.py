"""Writing new audio, or a recording with only its edited samples changed."""

import shutil
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavemend.atomic import atomic_path
from wavemend.errors import WavemendError, warn_caller
from wavemend.io.audio.output import Output
from wavemend.io.audio.source import BLOCK_SAMPLES, AudioSource
from wavemend.io.formats.pcm import Quantiser, floating, signed
from wavemend.io.targets import VIDEOS, container_for, explain_write_errors, nearest_encoding
from wavemend.io.time_map import TimeMap
from wavemend.progress import OnProgress
from wavemend.spans import Span

SUBTYPES = {
    "PCM_16": signed(16),
    "PCM_24": signed(24),
    "PCM_32": signed(32),
    "FLOAT": floating(32),
    "DOUBLE": floating(64),
}
# Frames, and their new samples or None where they stay.
_Stretch = tuple[Span, np.ndarray | None]


class Patch(NamedTuple):
    """New `samples` (channels, n) for the frames from `start` on."""

    start: int
    samples: np.ndarray


def write_audio(
    path: str | Path, samples: np.ndarray, rate: int, *, subtype: str = "FLOAT"
) -> None:
    """Write `samples` (channels, n) atomically, in the format's nearest match to `subtype`."""
    if subtype not in SUBTYPES:
        raise WavemendError(f"Unknown subtype {subtype!r}. Use one of {', '.join(SUBTYPES)}.")
    path, samples = Path(path), np.atleast_2d(samples)
    channels, frames = samples.shape
    encoding = nearest_encoding(SUBTYPES[subtype], container_for(path))
    quantiser = Quantiser(encoding) if encoding else None
    Output(path, int(rate), channels, frames, quantiser).write_samples(
        _check_blocks([samples], channels, frames)
    )
    for message in quantiser.warnings if quantiser else []:
        warn_caller(message)


def write_edited(
    source: AudioSource,
    path: str | Path,
    patches: Iterable[Patch],
    *,
    cuts: Sequence[Span] = (),
    insertions: Sequence[Patch] = (),
    gain: float = 1.0,
    as_float: bool = False,
    history: str,
    on_progress: OnProgress | None = None,
) -> list[str]:
    """Write `source` with `patches` laid over it, atomically and with its metadata.

    Args:
        patches: In order and not overlapping. They are drawn one at a time, and may be computed
            from `source` meanwhile. Samples that they leave as they were keep their bits.
        cuts: Separate stretches of `source` to leave out. Markers move with the audio.
        insertions: Samples to put in before a frame of `source`, in order, and not inside a cut.
        gain: Multiplies the whole result, patches included.
        as_float: Write float samples, whatever the source has.
        history: What was done, for the coding history of a broadcast WAV.
        on_progress: Called with the fraction written so far.

    Returns:
        Warnings about the output. Those about the input are in `source.warnings`.
    """
    added = [(start, samples.shape[-1]) for start, samples in insertions]
    times = TimeMap([*added, *((cut.start, -cut.length) for cut in cuts)])
    frames = source.frames + times.length_change
    output, notes = _plan(source, Path(path), frames, as_float=as_float, history=history)
    output.times = times
    stretches = _report_progress(_overlay_patches(source, patches), source.frames, on_progress)
    if times:
        stretches = _cut_and_insert(stretches, times, insertions)
    layout, quantiser = source.layout_for(container_for(output.path)), output.quantiser
    if gain == 1 and layout and quantiser and quantiser.encoding == layout.header.encoding:
        return notes + output.write_bytes(_patch_bytes(source, stretches, quantiser))
    blocks = (source.read(*span) if new is None else new for span, new in stretches)
    return notes + output.write_samples(block if gain == 1 else gain * block for block in blocks)


def check_writable(source: AudioSource, path: Path, *, as_float: bool) -> None:
    """Refuse, before any work, a format that cannot hold `source`."""
    _plan(source, path, source.frames, as_float=as_float, history="")


def can_copy(source: AudioSource, path: Path, *, as_float: bool) -> bool:
    """Whether compressed sound that was not changed can go to `path` without being encoded."""
    container = container_for(path)
    if not source.track or as_float:
        return False
    if container not in VIDEOS:  # Encoding a damaged file again at least makes it whole.
        return container == source.track.container and not source.warnings
    from wavemend.io.video.write import can_copy_sound

    return container == source.track.container or can_copy_sound(source, path)


def write_copy(source: AudioSource, path: Path) -> list[str]:
    """Write `source` atomically, with its sound as it is encoded. Ask `can_copy` first."""
    from wavemend.io.video.write import copy_video

    assert source.track
    with explain_write_errors(path), atomic_path(path) as scratch:
        if container_for(path) != source.track.container:
            return copy_video(source, scratch)
        shutil.copyfile(source.path, scratch)
        return []


def write_blocks(
    source: AudioSource,
    path: str | Path,
    blocks: Iterable[np.ndarray],
    *,
    frames: int,
    as_float: bool = False,
    history: str,
    on_progress: OnProgress | None = None,
) -> list[str]:
    """Like `write_edited`, for wholly new audio: `blocks` (channels, n) that total `frames`."""
    output, notes = _plan(source, Path(path), frames, as_float=as_float, history=history)
    return notes + output.write_samples(_check_blocks(blocks, source.channels, frames, on_progress))


def _plan(
    source: AudioSource, path: Path, frames: int, *, as_float: bool, history: str
) -> tuple[Output, list[str]]:
    """The output for a source, and a warning if it has less depth."""
    encoding = source.output_encoding(path, as_float=as_float)
    quantiser = Quantiser(encoding) if encoding else None
    output = Output(path, source.rate, source.channels, frames, quantiser, source, history)
    if encoding and encoding.bits < source.encoding.bits and not source.is_lossy:
        return output, [f"The samples were rounded to {encoding.bits} bits. WAV would keep them."]
    return output, []


def _overlay_patches(source: AudioSource, patches: Iterable[Patch]) -> Iterator[_Stretch]:
    """The whole recording in order, in pieces of bounded size."""
    done, size = 0, BLOCK_SAMPLES // source.channels
    for start, samples in patches:
        stop = start + samples.shape[-1]
        if samples.shape[:-1] != (source.channels,) or start < done or stop > source.frames:
            raise ValueError(
                f"A patch of shape {samples.shape} at frame {start} does not fit frames "
                f"{done} to {source.frames} of {source.channels} channels."
            )
        yield from ((piece, None) for piece in Span(done, start).split(size))
        for piece in Span(start, stop).split(size):
            yield piece, samples[:, piece.shifted(-start).slice].astype(np.float64, copy=False)
        done = stop
    yield from ((piece, None) for piece in Span(done, source.frames).split(size))


def _cut_and_insert(
    stretches: Iterable[_Stretch], times: TimeMap, insertions: Sequence[Patch]
) -> Iterator[_Stretch]:
    """What is put in comes with an empty span."""
    waiting = deque((Span(start, start), samples) for start, samples in insertions)
    for span, new in stretches:
        for part in times.kept(span):
            while waiting and waiting[0][0].start <= part.start:
                yield waiting.popleft()
            yield part, None if new is None else new[:, part.shifted(-span.start).slice]
    yield from waiting


def _report_progress(
    stretches: Iterable[_Stretch], frames: int, on_progress: OnProgress | None
) -> Iterator[_Stretch]:
    for span, new in stretches:
        yield span, new
        if on_progress:
            on_progress(span.stop / frames)


def _patch_bytes(
    source: AudioSource, stretches: Iterable[_Stretch], quantiser: Quantiser
) -> Iterator[bytes]:
    """The source's own bytes, but for samples whose value changed.

    Encoding the others again would not do: µ-law has two zeros, NaNs carry payloads, and bits
    that a header calls unused may be set.
    """
    for (start, stop), new in stretches:
        if new is not None and start == stop:
            yield quantiser.to_bytes(new)
            continue
        raw = source.read_bytes(start, stop)
        if new is not None:
            old = source.encoding.decode(raw, source.channels)
            differing = np.divmod(np.flatnonzero(new != old), stop - start)
            changed = ~(np.isnan(new[differing]) & np.isnan(old[differing]))
            channel, frame = (index[changed] for index in differing)
            cells = np.frombuffer(raw, f"V{source.encoding.width}").copy()
            encoded = quantiser.to_bytes(new[channel, frame][None])
            cells[frame * source.channels + channel] = np.frombuffer(encoded, cells.dtype)
            raw = cells.tobytes()
        yield raw


def _check_blocks(
    blocks: Iterable[np.ndarray],
    channels: int,
    frames: int,
    on_progress: OnProgress | None = None,
) -> Iterator[np.ndarray]:
    """`blocks` as float64 pieces of bounded size, held to the shape that the header states."""
    seen = 0
    for block in blocks:
        if block.shape[:-1] != (channels,):
            raise ValueError(f"A block of shape {block.shape} does not have {channels} channels.")
        for start, stop in Span(0, block.shape[1]).split(BLOCK_SAMPLES // channels):
            yield block[:, start:stop].astype(np.float64, copy=False)
            seen += stop - start
            if on_progress:
                on_progress(seen / frames)
    if seen != frames:
        raise ValueError(f"The blocks hold {seen} frames, not {frames}.")
