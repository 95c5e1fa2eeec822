"""Decoding with FFmpeg's libraries, once and in order, to uncompressed samples."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import av
import soundfile as sf
from av.stream import Discard, Disposition

from wavemend.errors import NoSoundError, WavemendError
from wavemend.io.formats.limits import check_limits
from wavemend.io.formats.ogg import is_cut_short
from wavemend.io.formats.pcm import Encoding, floating
from wavemend.io.formats.speakers import mask_of
from wavemend.io.formats.track import Track, require_track

# Playlists are left out, since they would make FFmpeg open other files and addresses.
DEMUXERS = "aac,ac3,aiff,ape,asf,au,avi,caf,dv,flac,matroska,mov,mp3,mpeg,mpegts,ogg,tta,w64,wav,wv"
SAMPLE_FORMATS = {"u8": "s16", "s16": "s16", "s32": "s32", "flt": "flt", "s64": "dbl", "dbl": "dbl"}
ALAC_DEPTH_AT = 17
FLAC_DEPTH_AT = 12
MAX_PADDING = 4096  # frames that fill up a lossy codec's last packet
TRUNCATION_SECONDS = 0.25  # a lossy file's stated length may include the codec's padding
# A smaller jump in an Ogg file's clock is Vorbis changing its block size; a larger, a new stream.
MIN_HOLE_FRAMES, MAX_HOLE_SECONDS = 2048, 60
OWN_FORMATS = {("mp3", "mp3"): "mp3", ("ogg", "vorbis"): "ogg", ("ogg", "opus"): "opus"}
HEAD_BYTES, WEBM_MARK = 64, b"webm"  # where a Matroska file names its type


def open_container(path: Path, *, metadata_errors: str = "replace") -> av.container.InputContainer:
    options = {"format_whitelist": DEMUXERS, "protocol_whitelist": "file"}
    return av.open(f"file:{path}", container_options=options, metadata_errors=metadata_errors)


def is_picture(stream: Any) -> bool:
    """Whether a video stream is more than a cover."""
    return Disposition.attached_pic not in stream.disposition


def read_packets(container: Any, streams: Sequence[Any]) -> Iterator[Any]:
    for other in container.streams:
        if other not in streams:
            other.discard = Discard.all  # so that the bulk of a video need not be read
    with suppress(IndexError):  # how PyAV meets a stream that first appears in mid-file
        yield from container.demux(streams)


class Decoder:
    """Decodes a sound track, by default the first, into `out`, and then describes what it wrote.

    `stated_frames` is what a FLAC header says, which FFmpeg does not pass on.
    """

    def __init__(
        self, path: Path, out: BinaryIO, *, stated_frames: int = 0, track: int | None = None
    ) -> None:
        self._path, self._out, self._wanted = path, out, track
        self.track: Track | None = None
        self._stated_frames = stated_frames
        self._silenced: list[int] = []
        self._resamplers: dict[tuple[str, str, int], av.AudioResampler] = {}
        self.rate = self.channels = self.frames = self.speakers = 0
        self.encoding = floating(32)
        self.codec = ""
        self.is_lossy = False
        self.warnings: list[str] = []

    def run(self) -> None:
        try:
            with open_container(self._path) as container:
                if stream := self._choose_stream(container):
                    self.track = _describe_track(self._path, container, stream)
                    self._decode(container, stream, self.track)
        except av.FFmpegError:
            if self.frames:
                self.warnings.append(f"{self._path} is broken; it was read as far as it goes.")
            else:
                self._decode_untidy_ogg()
        if not self.frames:
            raise self._not_audio()

    def _choose_stream(self, container: Any) -> Any:
        streams = container.streams.audio
        if not streams and any(map(is_picture, container.streams.video)):
            raise NoSoundError(f"{self._path} is a video with no sound. Name one that has some.")
        if streams and self._wanted is not None:
            require_track(self._path, self._wanted, count=len(streams))
            return streams[self._wanted] if streams[self._wanted].codec_context else None
        readable = [stream for stream in streams if stream.codec_context]
        if len(readable) > 1:
            self.warnings.append(
                f"{self._path} has {len(readable)} audio streams; only the first was read. "
                "--track picks another."
            )
        return readable[0] if readable else None

    def _decode_untidy_ogg(self) -> None:
        """FFmpeg refuses some Ogg files over flaws in their tags, which libsndfile passes over."""
        with suppress(sf.LibsndfileError), self._path.open("rb") as file:
            if file.read(4) != b"OggS":
                return
            file.seek(0)
            with sf.SoundFile(file) as sound:
                self.rate, self.channels = sound.samplerate, sound.channels
                self.codec, self.is_lossy = sound.subtype.lower(), True
                while len(block := sound.read(2**16, "float32")):
                    self._count(len(block))
                    self._out.write(block.tobytes())

    def _not_audio(self) -> WavemendError:
        with self._path.open("rb") as file:
            if file.read(8).endswith(b"ftyp"):
                return WavemendError(
                    f"{self._path} has no audio that can be read. If it was cut short, it lost the "
                    "index that this format keeps at its end. Find another copy."
                )
        return WavemendError(
            f"{self._path} holds no audio that can be read. "
            "Give a WAV, AIFF, FLAC, MP3, M4A, Ogg or Opus file, or an MP4, MOV, MKV or WebM video."
        )

    def _decode(self, container: Any, stream: Any, track: Track) -> None:
        context, seconds = stream.codec_context, _stated_seconds(stream)
        self.codec = context.codec.canonical_name
        self.is_lossy = not context.codec.lossless and not self.codec.startswith("pcm_")
        if context.rate and context.channels:
            claimed = round(seconds * context.rate)
            check_limits(self._path, rate=context.rate, channels=context.channels, frames=claimed)
        if self.codec == "flac":
            context.options = {"err_detect": "crccheck+explode"}
        is_ogg = container.format.name == "ogg"
        placed = self._frames(container, stream, track)
        for frame in self._around_holes(placed) if is_ogg else (frame for _, frame in placed):
            if not self.rate:
                self._adopt(frame, context.extradata or b"")
                track.layout = frame.layout.name
            if track.is_in_video and frame.pts is not None:
                track.clock.note(self.frames, frame.pts, stream.time_base, self.rate)
            if self._stated_frames and frame.pts is not None:
                # FLAC frames carry their position, so those after a lost one keep their place.
                self._silence(min(frame.pts, self._stated_frames) - self.frames)
            self._write(frame)
        # Without a Xing header, which also sets a start time, an MP3's length is only a guess.
        is_raw = container.format.name in ("mp3", "aac")
        is_guess = is_raw and not stream.start_time
        jumped = track.clock.place(self.frames) - self.frames
        stated = 0 if is_guess or not seconds else round(seconds * self.rate) - jumped
        is_padded = self.is_lossy and container.format.name.startswith(("mov", "ogg"))
        if is_padded and 0 < stated < self.frames <= stated + MAX_PADDING:
            self.frames = stated
        is_short = self.frames < max(stated - TRUNCATION_SECONDS * self.rate, self._stated_frames)
        self._warn(is_cut=is_short or (is_ogg and is_cut_short(self._path)), has_clock=not is_raw)

    def _warn(self, *, is_cut: bool, has_clock: bool) -> None:
        if len({key[1:] for key in self._resamplers}) > 1:
            self.warnings.append(
                f"{self._path} changes its rate or channels; all was converted to match its start."
            )
        if self._silenced:
            self.warnings.append(
                f"{self._path} has stretches that cannot be decoded ({len(self._silenced):,}, the "
                f"first at {self._silenced[0] / self.rate:.3f} s); they were read as silence"
                + ("." if has_clock else ", and what follows them may have moved in time.")
            )
        if is_cut:
            self.warnings.append(f"{self._path} is truncated; it was read as far as it goes.")

    def _frames(
        self, container: Any, stream: Any, track: Track
    ) -> Iterator[tuple[int, av.AudioFrame]]:
        """Each frame, after the place in the file of its packet or, in Ogg, of its page."""
        lost = 0  # made up for only once audio follows, since tags and junk end many files
        for packet in read_packets(container, [stream]):
            if not track.size and packet.has_sidedata("skip_samples"):
                track.states_delay = any(bytes(packet.get_sidedata("skip_samples"))[:4])
            track.size += packet.size
            if self.codec == "vorbis":
                _keep_padding(packet)
            try:
                frames = packet.decode()
            except av.FFmpegError:
                lost += round((packet.duration or 0) * stream.time_base * self.rate)
                continue
            if frames and not self._stated_frames:
                self._silence(lost)
                lost = 0
            yield from ((packet.pos, frame) for frame in frames)

    def _around_holes(self, placed: Iterator[tuple[int, av.AudioFrame]]) -> Iterator[av.AudioFrame]:
        """Put silence for the Ogg pages that FFmpeg skips without a word when they are damaged.

        The clock jumps only some way into the next page, so that is judged by its last frame.
        """
        lead = None
        for _, group in groupby(placed, key=lambda pair: pair[0]):
            *page, last = (frame for _, frame in group)
            if last.pts is not None and last.rate == (self.rate or last.rate):
                before = lead
                lead = last.pts - self.frames - sum(frame.samples for frame in page)
                jump = 0 if before is None else lead - before
                if MIN_HOLE_FRAMES < jump < MAX_HOLE_SECONDS * self.rate:
                    self._silence(jump)
                    lead = before
            yield from (*page, last)

    def _adopt(self, frame: av.AudioFrame, extradata: bytes) -> None:
        """Take the format of the whole from its first frame."""
        self.rate, self.channels, self._layout = frame.rate, frame.layout.nb_channels, frame.layout
        self.speakers = mask_of(channel.name for channel in frame.layout.channels)
        self._format = "flt" if self.is_lossy else SAMPLE_FORMATS[frame.format.packed.name]
        width = av.AudioFormat(self._format).bytes
        if self._format in ("flt", "dbl"):
            self.encoding = floating(8 * width)
            return
        bits = 0
        if self.codec == "alac" and len(extradata) > ALAC_DEPTH_AT:
            bits = extradata[ALAC_DEPTH_AT]
        elif self.codec == "flac" and len(extradata) > FLAC_DEPTH_AT + 1:
            bits = (int.from_bytes(extradata[FLAC_DEPTH_AT:][:2]) >> 4 & 31) + 1
        elif named := re.match(r"pcm_[su](\d+)", self.codec):
            bits = int(named[1])
        self.encoding = Encoding("signed", width, bits if 0 < bits < 8 * width else 8 * width)

    def _write(self, frame: av.AudioFrame) -> None:
        key = (frame.format.name, frame.layout.name, frame.rate)
        if key not in self._resamplers:
            self._resamplers[key] = av.AudioResampler(self._format, self._layout, self.rate)
        frame.pts = None
        for packed in self._resamplers[key].resample(frame):
            self._count(packed.samples)
            size = packed.samples * self.channels * self.encoding.width
            self._out.write(memoryview(packed.planes[0])[:size])

    def _silence(self, frames: int) -> None:
        if frames > 0:
            self._silenced.append(self.frames)
            self._count(frames)
            self._out.seek(self.frames * self.channels * self.encoding.width)

    def _count(self, frames: int) -> None:
        self.frames += frames
        check_limits(self._path, rate=self.rate, channels=self.channels, frames=self.frames)


def _describe_track(path: Path, container: Any, stream: Any) -> Track:
    family, context = container.format.name.partition(",")[0], stream.codec_context
    has_picture = any(map(is_picture, container.streams.video))
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if family == "matroska":
        name = "webm" if WEBM_MARK in head else "mkv"
    elif family == "mov":
        brand = head[8:12] if head[4:8] == b"ftyp" else b"qt  "
        name = "mov" if brand == b"qt  " else "m4a" if brand == b"M4A " else "mp4"
    else:
        name = OWN_FORMATS.get((family, context.codec.canonical_name), "")
    return Track(
        index=stream.index,
        id=stream.id,
        container="mp4" if name == "m4a" and has_picture else name,
        is_in_video=has_picture or family in ("matroska", "mov"),
        layout=context.layout.name,
        stated_bit_rate=context.bit_rate or 0,
    )


def _stated_seconds(stream: Any) -> float:
    seconds = float((stream.duration or 0) * (stream.time_base or 0))
    context = stream.codec_context
    # In Ogg, the length of Opus counts the samples to skip at its start.
    if (context.codec.canonical_name, stream.container.format.name) == ("opus", "ogg"):
        seconds -= int.from_bytes((context.extradata or b"")[10:12], "little") / 48_000
    return seconds


def _keep_padding(packet: Any) -> None:
    """Cancel FFmpeg's cut at the end, which takes real audio from a Vorbis stream of one page."""
    if packet.has_sidedata("skip_samples"):
        cuts = packet.get_sidedata("skip_samples")
        cuts.update(bytes(cuts)[:4].ljust(cuts.data_size, b"\0"))
        packet.set_sidedata(cuts)
