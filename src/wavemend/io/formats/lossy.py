"""Writing MP3, M4A, Ogg Vorbis and Opus, with the same bytes for the same audio."""

import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import mutagen
import numpy as np
from mutagen.ogg import OggPage
from mutagen.oggvorbis import OggVorbis

from wavemend.io.formats.pcm import Quantiser
from wavemend.io.formats.sndfile import encode_to_scratch
from wavemend.io.formats.speakers import mask_of, sound_alike
from wavemend.io.formats.tags import vorbis_comments
from wavemend.io.targets import container_for


class Codec(NamedTuple):
    muxer: str
    encoder: str
    bits_per_second: int  # for each channel; 0 leaves it to the encoder
    options: Mapping[str, str] = {}


CODECS = {
    # The best variable rate. At a constant rate below 256 kbit/s, LAME lowers the level by 5%.
    "mp3": Codec("mp3", "libmp3lame", 0, {"flags": "+qscale", "global_quality": "0"}),
    "m4a": Codec("ipod", "aac", 128_000),
    "opus": Codec("opus", "libopus", 96_000),
}
ALAC = Codec("ipod", "alac", 0)
LAYOUTS = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "6.1", "7.1")
OTHER_LAYOUTS = {
    ("ogg", 4): "quad",
    ("opus", 4): "quad",
    ("flac", 4): "quad",
    ("alac", 7): "6.1(back)",
    ("alac", 8): "7.1(wide)",
}
MAX_MAGNITUDE = 8.0  # far past full scale, and short of what upsets an encoder
# That compression is quality 8 of 10.
VORBIS: dict[str, str | float] = {"format": "OGG", "subtype": "VORBIS", "compression_level": 0.2}
# Vorbis puts the centre second and the LFE last, where WAV has them third and fourth.
VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


def write_lossy(
    path: Path, audio: Iterable[np.ndarray], *, rate: int, channels: int, tags: Mapping[str, str]
) -> list[str]:
    """Encode blocks (channels, n), resampled if the codec lacks their rate. Returns warnings."""
    blocks = map(as_float32, audio)
    warnings = ["The output is lossy, so every sample changes. WAV or FLAC would keep them."]
    if (container := container_for(path)) == "ogg":
        _write_vorbis(path, blocks, rate=rate, channels=channels, tags=tags)
        return warnings
    codec = CODECS[container]
    rates = [48_000] if container == "opus" else av.Codec(codec.encoder, "w").audio_rates or [rate]
    new_rate = min((offered for offered in rates if offered >= rate), default=max(rates))
    layout = channel_layout(container, channels)
    encode(path, blocks, codec, rates=(rate, new_rate), layout=layout, tags=tags)
    if new_rate != rate:
        warnings.append(f"The format has no {rate:,} Hz, so the output is at {new_rate:,} Hz.")
    return warnings


def as_float32(block: np.ndarray) -> np.ndarray:
    """A block (channels, n) as an encoder takes it: interleaved, finite and bounded."""
    bounded: np.ndarray = np.nan_to_num(block.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE))
    return bounded.T.astype(np.float32, order="C")


def write_alac(
    path: Path, audio: Iterable[np.ndarray], *, rate: int, channels: int, quantiser: Quantiser
) -> None:
    """Encode blocks (channels, n) as Apple Lossless, so that a lossless M4A stays lossless."""
    blocks = map(quantiser.to_int32, audio)
    sample_format = "s16p" if quantiser.encoding.bits == 16 else "s32p"
    layout = channel_layout("alac", channels)
    encode(path, blocks, ALAC, rates=(rate, rate), layout=layout, tags={}, format=sample_format)


def layout_warnings(kind: str, *, channels: int, speakers: int) -> list[str]:
    """Say so if a lossy container, or "alac", gives the channels other roles than they have."""
    if not 2 < channels <= len(LAYOUTS):
        return []
    layout = av.AudioLayout(channel_layout(kind, channels))
    roles = [channel.name for channel in layout.channels]
    if sound_alike(mask_of(roles), speakers):
        return []
    loss = ", and may keep only the bass of the fourth" if "LFE" in roles and kind != "alac" else ""
    return [f"The format takes the channels for {layout.name}{loss}. WAV or FLAC would not."]


def channel_layout(kind: str, channels: int) -> str:
    return OTHER_LAYOUTS.get((kind, channels), LAYOUTS[channels - 1])


def encode(
    path: Path,
    blocks: Iterable[np.ndarray],
    codec: Codec,
    *,
    rates: tuple[int, int],
    layout: str,
    tags: Mapping[str, str],
    **settings: Any,
) -> None:
    """Encode interleaved float32 or int32 blocks, going from the first rate to the second."""
    options = {"fflags": "+bitexact"}  # no version strings, no random serial numbers
    if codec.muxer == "ipod":
        options["movie_timescale"] = str(rates[1])  # the length to the sample, not the millisecond
    try:
        with av.open(f"file:{path}", "w", codec.muxer, container_options=options) as container:
            container.metadata.update(tags)
            stream: Any = container.add_stream(
                codec.encoder, rates[1], dict(codec.options), layout=layout, **settings
            )
            per_channel = min(codec.bits_per_second, 4 * rates[1])
            stream.bit_rate = per_channel * stream.layout.nb_channels
            container.start_encoding()
            position = 0
            for block in blocks:
                packed = "flt" if block.dtype == np.float32 else "s32"
                frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), packed, layout)
                frame.rate, frame.time_base, frame.pts = rates[0], Fraction(1, rates[0]), position
                position += len(block)
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    except av.FFmpegError as error:
        raise OSError(error.errno, error.strerror) from error


def _write_vorbis(
    path: Path, blocks: Iterable[np.ndarray], *, rate: int, channels: int, tags: Mapping[str, str]
) -> None:
    order = VORBIS_ORDER.get(channels, list(range(channels)))
    ordered = (block[:, order] for block in blocks)
    with (
        encode_to_scratch(ordered, path.parent, rate, channels, **VORBIS) as plain,
        path.open("wb") as out,
    ):
        # libsndfile draws the serial number at random. One made from the audio repeats, and
        # still differs between files, as chaining them requires.
        serial = 0
        for page in _pages(plain):
            serial = zlib.crc32(b"".join(page.packets), serial)
        for page in _pages(plain):
            page.serial = serial
            out.write(page.write())
    if tags:
        tagged = OggVorbis(path)
        tagged.update(vorbis_comments(tags))
        _save(tagged)


def _pages(file: Any) -> Iterable[Any]:
    file.seek(0)
    with suppress(EOFError):
        while True:
            yield OggPage(file)


def native_tags(path: Path, container: str) -> Any | None:
    """All the tags of `path`, pictures included, if it is a file of this very container."""
    kind = {"mp3": "MP3", "m4a": "MP4", "ogg": "OggVorbis", "opus": "OggOpus"}[container]
    try:
        tagged = mutagen.File(path)
    except Exception:  # noqa: BLE001  mutagen meets broken tags with errors of many kinds
        return None
    return tagged.tags if type(tagged).__name__ == kind else None


def copy_tags(tags: Any, path: Path) -> None:
    """Give `path` the result of `native_tags`, less the old encoder's padding figures."""
    tagged = mutagen.File(path)
    if tagged.tags is None:
        tagged.add_tags()
    tagged.update({key: value for key, value in tags.items() if "iTunSMPB" not in key})
    _save(tagged)


def _save(tagged: Any) -> None:
    try:
        tagged.save()
    except (mutagen.MutagenError, ValueError) as error:
        raise OSError(f"its tags could not be saved ({error})") from error
