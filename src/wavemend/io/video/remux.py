"""Copying a video's streams into a new container, and naming what that cannot hold."""

import heapq
import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from wavemend.io.formats.decode import is_picture, open_container, read_packets
from wavemend.io.formats.tags import TECHNICAL_TAGS
from wavemend.io.formats.track import Track
from wavemend.io.video.encode import Sound, open_output
from wavemend.io.video.matroska import PADDING, state_pixel_shapes

_QUICKTIME = ("mp4", "mov")
# mkvmerge's measurements of a track, which do not hold for new samples.
_STATISTICS = re.compile(r"BPS|NUMBER_OF_|_STATISTICS_|DURATION|ENCODER", re.IGNORECASE)
_SAME_TAGS = {"name": "title"}  # MP4's word for a track's name, and Matroska's
_FINEST_TIMESCALE = 10**7


def can_hold(container: str, stream: Any) -> bool:
    """Whether FFmpeg will write this stream in this format, as it is."""
    try:
        with open_output(io.BytesIO(), container) as trial:
            _add_copy(trial, stream)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def remux(source: Path, path: Path, container: str, track: Track, sound: Sound | None) -> list[str]:
    """Write `source` with `sound`, if there is any, in place of `track`. Returns what is lost."""
    with ExitStack() as stack:
        old = stack.enter_context(open_container(source, metadata_errors="surrogateescape"))
        new = stack.enter_context(open_container(sound.path)).streams[0] if sound else None
        options = _choose_options(old, container, track, sound)
        with open_output(path, container, **options) as output:
            copies, lost = _add_streams(output, container, old, {track.index: new} if new else {})
            _copy_tags(old, output)
            shapes = {} if container in _QUICKTIME else _make_room_for_shapes(old, copies)
            output.set_chapters(old.chapters())
            output.start_encoding()
            copied = [old.streams[at] for at in copies if not (new and at == track.index)]
            feeds = [_route(read_packets(old, copied), copies, lost, container)] if copied else []
            if new:
                packets = _delay(read_packets(new.container, [new]), track.clock.start)
                feeds.append(_route(packets, {0: copies[track.index]}, [], container))
            for packet in heapq.merge(*feeds, key=_decoding_time):
                output.mux(packet)
            places = {index: copy.index for index, copy in copies.items()}
        if shapes:
            state_pixel_shapes(path, shapes)
        with open_container(path, metadata_errors="surrogateescape") as written:
            lost += _compare(old, written, places)
    return list(dict.fromkeys(lost))


def _choose_options(old: Any, container: str, track: Track, sound: Sound | None) -> dict[str, str]:
    if container not in _QUICKTIME:
        return {}
    # The tracks' starts are counted in this unit, which is a millisecond by default.
    starts = [(stream.start_time or 0) * (stream.time_base or 0) for stream in old.streams]
    rate = sound.rate if sound else old.streams[track.index].rate
    scale = math.lcm(rate, *(Fraction(start).denominator for start in [*starts, track.clock.start]))
    return {"movie_timescale": str(scale if scale <= _FINEST_TIMESCALE else rate)}


def _add_streams(
    output: Any, container: str, old: Any, replacements: dict[int, Any]
) -> tuple[dict[int, Any], list[str]]:
    """The output's stream for the index of each that has packets to copy, and what is left out."""
    copies, lost, attachments = {}, [], []
    for stream in old.streams:
        is_cover = stream.type == "video" and not is_picture(stream)
        if container == "mkv" and (stream.type == "attachment" or is_cover):
            attachments.append(stream)
        elif stream.index in replacements or (
            stream.type not in ("attachment", "data") and can_hold(container, stream)
        ):
            copy = copies[stream.index] = _add_copy(output, replacements.get(stream.index, stream))
            copy.disposition = stream.disposition.value
            for key, text in stream.metadata.items():
                if not (stream.index in replacements and _STATISTICS.match(key)):
                    copy.metadata[_SAME_TAGS.get(key, key)] = text
        elif not _is_rebuilt(stream):
            lost.append(_name_stream(stream))
    for stream in attachments:
        _attach(output, stream)
    return copies, lost


def _add_copy(output: Any, stream: Any) -> Any:
    copy = output.add_stream_from_template(stream, opaque=True)
    if stream.type == "video":
        copy.sample_aspect_ratio = stream.sample_aspect_ratio or Fraction(0)
        copy.framerate = stream.average_rate or Fraction(0)  # which a timecode counts in, too
        with suppress(UnicodeDecodeError):
            # These say more than the codec does: where its headers are, or which ProRes it is.
            if re.fullmatch(r"hvc1|dvh1|ap(c[hnso]|4[hx])", stream.codec_tag):
                copy.codec_tag = stream.codec_tag
    return copy


def _make_room_for_shapes(old: Any, copies: dict[int, Any]) -> dict[int, Fraction]:
    shapes = {}
    for stream in old.streams.video:
        if (copy := copies.get(stream.index)) and stream.sample_aspect_ratio:
            copy.metadata["title"] = copy.metadata.get("title", "") + PADDING
            shapes[copy.index] = stream.sample_aspect_ratio
    return shapes


def _attach(output: Any, stream: Any) -> None:
    """FFmpeg reads an attached image as a picture stream, and would write it as one."""
    if stream.type == "attachment":
        output.add_stream_from_template(stream)
        return
    with open_container(Path(stream.container.name.removeprefix("file:"))) as again:
        image = bytes(next(again.demux(again.streams[stream.index])))
    kind = "jpeg" if stream.name == "mjpeg" else stream.name
    tags = {"filename": f"cover.{kind}", "mimetype": f"image/{kind}"} | stream.metadata
    output.add_attachment("", tags["mimetype"], image).metadata.update(tags)


def _is_rebuilt(stream: Any) -> bool:
    """Whether it is the track in which MP4 keeps a timecode or chapters, which go their own way."""
    has_chapters = stream.name == "bin_data" and stream.container.chapters()
    return stream.type == "data" and bool("timecode" in stream.metadata or has_chapters)


def _name_stream(stream: Any) -> str:
    codec = stream.codec_context.codec.canonical_name if stream.codec_context else ""
    name = stream.metadata.get("filename") or codec or stream.metadata.get("handler_name")
    return f"{stream.type} stream {stream.index + 1}" + (f" ({name})" if name else "")


def _copy_tags(old: Any, output: Any) -> None:
    output.metadata.update(
        {key: text for key, text in old.metadata.items() if key.lower() not in TECHNICAL_TAGS}
    )


def _delay(packets: Iterable[Any], seconds: Fraction) -> Iterator[Any]:
    for packet in packets:
        if packet.pts is not None:
            packet.pts = packet.dts = packet.pts + round(seconds / packet.time_base)
        yield packet


def _route(
    packets: Iterable[Any], copies: dict[int, Any], lost: list[str], container: str
) -> Iterator[Any]:
    """The packets, each in its stream of the output. `lost` is added to as they are drawn."""
    trimmed = set()
    for packet in packets:
        if not packet.size:
            continue
        if packet.pts is None:
            packet.pts = packet.dts
        # An edit list that FFmpeg writes can hide the start of a picture, but nothing else.
        is_shown = packet.is_discard and (container not in _QUICKTIME or packet.pts >= 0)
        if is_shown and packet.stream.type == "video" and packet.stream_index not in trimmed:
            trimmed.add(packet.stream_index)
            lost.append("the trimming of the picture, so hidden frames will show")
        packet.stream = copies[packet.stream_index]
        yield packet


def _decoding_time(packet: Any) -> float:
    return float((packet.pts or 0 if packet.dts is None else packet.dts) * packet.time_base)


def _compare(old: Any, written: Any, places: dict[int, int]) -> Iterator[str]:
    """What `written` lacks. `places` has the index there of each stream that was copied."""
    yield from _compare_tags(old.metadata, written.metadata)
    if len(written.chapters()) < len(old.chapters()):
        yield "chapters"
    for index, place in places.items():
        before = old.streams[index]
        if before.type == "video" and not is_picture(before):
            if all(map(is_picture, written.streams.video)):
                yield "the cover"
            continue
        after = written.streams[min(place, len(written.streams) - 1)]
        yield from _compare_tags(before.metadata, after.metadata | written.metadata)


def _compare_tags(before: dict[str, str], after: dict[str, str]) -> Iterator[str]:
    kept = {_SAME_TAGS.get(key, key).lower() for key in after}
    for key in before:
        is_technical = key.lower() in TECHNICAL_TAGS or _STATISTICS.match(key)
        if _SAME_TAGS.get(key, key).lower() not in kept and not is_technical:
            yield f"tag {key!r}"
