"""Carrying the common tags from one kind of container to another."""

import io
import struct
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from wavemend.io.formats.flac import APPLICATION, CUESHEET, PICTURE

if TYPE_CHECKING:
    from wavemend.io.audio.source import AudioSource


class TagNames(NamedTuple):
    vorbis: str
    id3: str
    info: bytes | None


# By FFmpeg's name for each tag.
COMMON_TAGS = {
    "title": TagNames("TITLE", "TIT2", b"INAM"),
    "artist": TagNames("ARTIST", "TPE1", b"IART"),
    "album": TagNames("ALBUM", "TALB", b"IPRD"),
    "date": TagNames("DATE", "TDRC", b"ICRD"),
    "genre": TagNames("GENRE", "TCON", b"IGNR"),
    "track": TagNames("TRACKNUMBER", "TRCK", b"ITRK"),
    "comment": TagNames("COMMENT", "COMM", b"ICMT"),
    "copyright": TagNames("COPYRIGHT", "TCOP", b"ICOP"),
    "album_artist": TagNames("ALBUMARTIST", "TPE2", None),
    "composer": TagNames("COMPOSER", "TCOM", None),
    "disc": TagNames("DISCNUMBER", "TPOS", None),
}
# These describe the old container, or hold the tags themselves, so nothing is lost with them.
TECHNICAL_TAGS = {"encoder", "major_brand", "minor_version", "compatible_brands", "language"}
TECHNICAL_TAGS |= {
    "handler_name",
    "vendor_id",
    "itunsmpb",
    "duration",
    "waveformatextensible_channel_mask",
}
TECHNICAL_CHUNKS = {b"fmt ", b"data", b"fact", b"ds64", b"COMM", b"SSND", b"FVER", b"PEAK"}
TECHNICAL_CHUNKS |= {b"JUNK", b"junk", b"PAD ", b"FLLR", b"LIST", b"id3 ", b"ID3 ", b"NAME"}
FLAC_EXTRAS = {APPLICATION: "application block", CUESHEET: "cue sheet", PICTURE: "pictures"}
MAX_TAG_LENGTH = 100_000
MAX_NAMED = 12


def portable_tags(source: "AudioSource", container: str) -> tuple[dict[str, str], list[str]]:
    """The tags of `source` that `container` can take, and the names of all that it cannot."""
    tags, dropped = _read_tags(source)
    kept = {
        key: text
        for key, text in tags.items()
        if key in COMMON_TAGS and len(text) <= MAX_TAG_LENGTH
        if container != "wav" or COMMON_TAGS[key].info
    }
    dropped += [f"tag {key!r}" for key in tags if key not in kept and key not in TECHNICAL_TAGS]
    if source.layout:
        names = [chunk.name for chunk in source.layout.chunks if chunk.name not in TECHNICAL_CHUNKS]
        dropped += [f"chunk {name.decode('latin-1').strip()!r}" for name in names]
    if source.flac:
        dropped += [FLAC_EXTRAS[kind] for kind, _ in source.flac.blocks if kind in FLAC_EXTRAS]
    return kept, list(dict.fromkeys(dropped))


def warn_of_dropped(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return [f"The output leaves out: {', '.join(names[:MAX_NAMED])}{more}."]


def _read_tags(source: "AudioSource") -> tuple[dict[str, str], list[str]]:
    import av

    from wavemend.io.formats.decode import is_picture, open_container

    try:
        with open_container(source.path) as container:
            # Ogg keeps its tags on the stream, the others on the container.
            own = [container.streams[source.track.index]] if source.track else []
            holders = [stream.metadata for stream in own or container.streams.audio[:1]]
            holders.append(container.metadata)
            tags = {key.lower(): text for held in holders for key, text in held.items()}
            moving = [is_picture(stream) for stream in container.streams.video]
            others = {
                "the picture": any(moving),
                "pictures": not all(moving),
                "subtitles": container.streams.subtitles,
                "chapters": container.chapters(),
            }
            return tags, [name for name, present in others.items() if present]
    except av.FFmpegError:
        return {}, [] if source.layout else ["tags that cannot be read"]


def vorbis_comments(tags: Mapping[str, str]) -> dict[str, str]:
    return {COMMON_TAGS[key].vorbis: text for key, text in tags.items()}


def info_chunk(tags: Mapping[str, str]) -> bytes:
    """The body of a WAV file's `LIST` chunk."""
    body = b"INFO"
    for key, text in tags.items():
        raw = text.encode(errors="replace") + b"\0"
        body += struct.pack("<4sI", COMMON_TAGS[key].info, len(raw)) + raw + bytes(len(raw) % 2)
    return body


def id3_chunk(tags: Mapping[str, str]) -> bytes:
    """The body of an AIFF file's `ID3 ` chunk."""
    from mutagen import id3

    tag, body = id3.ID3(), io.BytesIO()
    for key, text in tags.items():
        tag.add(id3.Frames[COMMON_TAGS[key].id3](encoding=id3.Encoding.UTF8, text=text))
    tag.save(body, padding=lambda _: 0)
    return body.getvalue()
