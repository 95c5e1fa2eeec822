"""Encoding the new sound into a file of its own, with its first sample at time 0."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from wavemend.io.audio.source import AudioSource
from wavemend.io.formats.decode import open_container
from wavemend.io.formats.lossy import CODECS, as_float32, channel_layout
from wavemend.io.formats.pcm import Quantiser
from wavemend.io.formats.track import Track

MUXERS = {"mp4": "mp4", "mov": "mov", "mkv": "matroska", "webm": "webm"}
_ENCODERS = {"mp3": "libmp3lame", "opus": "libopus"}
# An encoder's rate is a target, which the result may miss by a little.
_RATE_MARGIN = 1.1
# The rates, in kbit/s, of the codecs that have only some.
_FIXED_RATES = {
    "ac3": (96, 128, 192, 256, 320, 384, 448, 512, 576, 640),
    "mp2": (128, 160, 192, 224, 256, 320, 384),
    "mp3": (128, 160, 192, 224, 256, 320),
}
_HALF_RATE_HZ, _HALF_RATE_KBITS = 32_000, 160  # MPEG audio below this rate can have no more
_MOST_AAC_BITS, _MOST_OPUS_RATE = 6, 256_000  # for each sample, and for each channel


class Sound(NamedTuple):
    """An encoded track.

    Attributes:
        delay: The samples of the encoder's own that come before time 0.
        bit_rate: What a lossy encoder was set to; otherwise 0.
    """

    path: Path
    codec: str
    rate: int
    layout: str
    delay: int
    bit_rate: int


def open_output(file: Any, container: str, **options: str) -> Any:
    """Without version strings and random numbers, so that the same call gives the same bytes."""
    return av.open(
        f"file:{file}" if isinstance(file, Path) else file,
        "w",
        MUXERS[container],
        container_options={"fflags": "+bitexact", **options},
        metadata_errors="surrogateescape",
    )


def measure_bit_rate(source: AudioSource, track: Track) -> int:
    return round(8 * track.size * source.rate / source.frames)


def encode_sound(
    path: Path,
    container: str,
    audio: Iterable[np.ndarray],
    *,
    source: AudioSource,
    track: Track,
    codec: str,
    quantiser: Quantiser | None,
) -> Sound:
    """Encode blocks (channels, n). Where the clock of `track` jumps, the result's does."""
    settings = _choose_settings(source, track, codec, quantiser)
    delay, packet_samples = _measure_delay(codec, settings)
    # Some players ignore a stated delay, so sound that had none gets none: zeros make the delay
    # up to whole packets, and those are left out.
    hides_delay = delay > 0 and codec == source.codec != "opus" and not track.states_delay
    lead = -delay % packet_samples if hides_delay else 0
    blocks = chain([np.zeros((source.channels, lead))] if lead else [], audio)
    rate = settings["rate"]
    with open_output(path, container, movie_timescale=str(rate)) as output:
        if hides_delay:
            encoder = _open_encoder(codec, settings)
            with open_container(source.path) as old:
                stream = output.add_stream_from_template(old.streams[track.index])
            stream.extradata, stream.bit_rate = encoder.extradata, encoder.bit_rate
        else:
            stream = output.add_stream(_ENCODERS.get(codec, codec))
            encoder = _configure(stream.codec_context, settings)
        stream.time_base = Fraction(1, rate)
        output.start_encoding()
        frames = _as_frames(blocks, -lead, source.rate, settings["layout"], quantiser)
        for packet in _follow_clock(_encode(encoder, frames), track, Fraction(rate, source.rate)):
            if not hides_delay or packet.pts >= 0:
                packet.stream = stream
                output.mux(packet)
    delay = 0 if hides_delay else delay
    return Sound(path, codec, rate, settings["layout"], delay, settings.get("bit_rate", 0))


def _choose_settings(
    source: AudioSource, track: Track, codec: str, quantiser: Quantiser | None
) -> dict[str, Any]:
    encoder: Any = av.Codec(_ENCODERS.get(codec, codec), "w")
    rates = [48_000] if codec == "opus" else encoder.audio_rates or [source.rate]
    rate = min((offered for offered in rates if offered >= source.rate), default=max(rates))
    formats = sorted(encoder.audio_formats, key=lambda format: ("flt" in format.name, format.bits))
    is_narrow = quantiser and quantiser.encoding.bits <= 16
    settings = {"rate": rate, "layout": track.layout, "format": formats[0 if is_narrow else -1]}
    if not quantiser:
        settings["bit_rate"] = _choose_bit_rate(source, track, codec, rate)
    try:
        _open_encoder(codec, settings)
    except av.FFmpegError:  # as for channels without roles, or with roles that the codec lacks
        settings["layout"] = channel_layout(codec, source.channels)
    return settings


def _choose_bit_rate(source: AudioSource, track: Track, codec: str, rate: int) -> int:
    """No lower than the input's, nor than that of an audio file, as far as the codec goes."""
    usual = CODECS["opus" if codec == "opus" else "m4a"].bits_per_second
    least = min(usual, 4 * rate) * min(source.channels, 2)
    measured = measure_bit_rate(source, track)
    if codec in _FIXED_RATES:
        is_half_rate = codec != "ac3" and rate < _HALF_RATE_HZ
        is_limited = is_half_rate or (codec, source.channels) == ("mp2", 1)
        offered = [
            1000 * kbits
            for kbits in _FIXED_RATES[codec]
            if kbits <= _HALF_RATE_KBITS or not is_limited
        ]
        wanted = max(least, track.stated_bit_rate or measured)
        return min((bits for bits in offered if bits >= wanted), default=offered[-1])
    most = source.channels * (_MOST_OPUS_RATE if codec == "opus" else _MOST_AAC_BITS * rate)
    return min(most, max(least, track.stated_bit_rate, round(_RATE_MARGIN * measured)))


def _configure(encoder: Any, settings: dict[str, Any]) -> Any:
    for name, value in settings.items():
        setattr(encoder, name, value)
    encoder.time_base = Fraction(1, settings["rate"])
    if encoder.name == _ENCODERS["mp3"]:
        encoder.options = {"reservoir": "0"}  # so that no packet needs one that was left out
    return encoder


def _open_encoder(codec: str, settings: dict[str, Any]) -> Any:
    encoder = _configure(av.CodecContext.create(_ENCODERS.get(codec, codec), "w"), settings)
    encoder.open()
    return encoder


def _measure_delay(codec: str, settings: dict[str, Any]) -> tuple[int, int]:
    """The encoder's delay, which shows in its first packet's time, and the samples of a packet."""
    encoder = _open_encoder(codec, settings)
    silence = np.zeros((encoder.layout.nb_channels, max(1, encoder.frame_size)))
    frames = _as_frames([silence], 0, settings["rate"], settings["layout"], None)
    return -next(_encode(encoder, frames)).pts, encoder.frame_size


def _encode(encoder: Any, frames: Iterable[av.AudioFrame]) -> Iterator[Any]:
    for frame in chain(frames, [None]):
        yield from encoder.encode(frame)


def _as_frames(
    blocks: Iterable[np.ndarray], at: int, rate: int, layout: str, quantiser: Quantiser | None
) -> Iterator[av.AudioFrame]:
    for block in blocks:
        # PCM is not cut into packets by its encoder, and a player reads a packet at a time.
        for start in range(0, block.shape[1], rate // 25):
            piece = block[:, start : start + rate // 25]
            if quantiser is None:
                samples, packed = as_float32(piece), "flt"
            elif quantiser.encoding.kind == "float":
                samples, packed = piece.T.astype(np.float64, order="C"), "dbl"
            else:
                samples, packed = quantiser.to_int32(piece), "s32"
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), packed, layout)
            frame.rate, frame.time_base, frame.pts = rate, Fraction(1, rate), at
            at += len(samples)
            yield frame


def _follow_clock(packets: Iterable[Any], track: Track, ratio: Fraction) -> Iterator[Any]:
    """`ratio` is the packets' sample rate over the track's."""
    latest = None
    for packet in packets:
        if track.clock.has_jumps and packet.pts is not None:
            due = round(track.clock.place(round(packet.pts / ratio)) * ratio)
            packet.pts = packet.dts = latest = due if latest is None else max(due, latest + 1)
        yield packet
