"""Small videos, made with PyAV, and what a player would find in them."""

from fractions import Fraction

import av
import numpy as np

RATE, FRAME_RATE = 48_000, Fraction(30_000, 1001)
FRAME_TIMES_MS = (0, 40, 80, 200, 240, 400, 440, 460)  # a variable frame rate
SUBTITLES = "1\n00:00:00,100 --> 00:00:00,200\nOne\n\n2\n00:00:00,300 --> 00:00:00,400\nTwo\n"


def sound(seed=0, frames=24 * 1024):
    """Low-pitched noise, which codecs keep and which matches itself at one lag only. Stereo."""
    noise = np.random.default_rng(seed).normal(0, 600, (2, frames + 7))
    return np.array([np.convolve(row, np.ones(8), "valid") for row in noise]).astype(np.int16)


def write_video(
    path, codec="aac", *, tracks=(None,), delay=0, hole=0, extras=False, name="Film", **options
):
    """The first sound track starts `delay` samples late, and its clock jumps `hole` half-way."""
    is_matroska = path.suffix in (".mkv", ".webm")
    options = {"movie_timescale": str(RATE)} | options
    with av.open(str(path), "w", container_options=options) as file:
        picture = file.add_stream("libvpx" if path.suffix == ".webm" else "mpeg4", FRAME_RATE)
        picture.metadata["title"] = name
        picture.width, picture.height = 32, 16
        picture.time_base = picture.codec_context.time_base = Fraction(1, 1000)
        streams = [file.add_stream(codec, RATE, layout="stereo") for _ in tracks]
        packets = _add_extras(file, picture, streams, path, is_matroska) if extras else []
        file.start_encoding()
        for shade, time in enumerate(FRAME_TIMES_MS):
            image = av.VideoFrame.from_ndarray(np.full((16, 32, 3), 30 * shade, np.uint8))
            image.pts, image.time_base = time, Fraction(1, 1000)
            packets += picture.encode(image)
        packets += picture.encode(None)
        for seed, (stream, samples) in enumerate(zip(streams, tracks, strict=True)):
            samples = sound(seed) if samples is None else samples
            for packet in _encode(stream, samples):
                late = delay + hole * (packet.pts >= samples.shape[1] // 2)
                if late and not seed:
                    packet.pts = packet.dts = packet.pts + late
                packets.append(packet)
        packets.sort(key=lambda packet: packet.pts * packet.time_base)
        file.mux(packets)
    return path


def _encode(stream, samples):
    for at in range(0, samples.shape[1], 1024):
        piece = samples[:, at : at + 1024].T.reshape(1, -1).copy()
        frame = av.AudioFrame.from_ndarray(piece, "s16", "stereo")
        frame.rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), at
        yield from stream.encode(frame)
    yield from stream.encode(None)


def _add_extras(file, picture, streams, path, is_matroska):
    """Tags, chapters, rotation, a timecode and subtitles. Returns the packets of those."""
    file.metadata["title"], streams[0].metadata["language"] = "Tïtle", "fra"
    picture.metadata["timecode"] = "01:00:00:00"
    picture.set_display_rotation(90)
    chapter = {"time_base": Fraction(1, 1000), "metadata": {"title": "Start"}}
    file.set_chapters([{"id": 1, "start": 0, "end": 400, **chapter}])
    if is_matroska:
        file.add_attachment("notes.txt", "text/plain", b"notes")
        file.add_attachment("cover.png", "image/png", _png())
        path.with_suffix(".srt").write_text(SUBTITLES)
        with av.open(str(path.with_suffix(".srt"))) as text:
            words = file.add_stream_from_template(text.streams[0])
            packets = [packet for packet in text.demux() if packet.size]
        path.with_suffix(".srt").unlink()
    else:
        words, packets = file.add_mux_stream("mov_text"), [av.Packet(b"\0\3One")]
        words.time_base = packets[0].time_base = Fraction(1, 1000)
        packets[0].pts, packets[0].dts, packets[0].duration = 0, 0, 200
    for packet in packets:
        packet.stream = words
    return packets


def _png():
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 2, 2, "rgb24"
    return bytes(encoder.encode(av.VideoFrame.from_ndarray(np.zeros((2, 2, 3), np.uint8)))[0])


def hear(path, track=0):
    """Each sample at the time that the file gives it, as (2, samples) on the scale of int16."""
    with av.open(str(path)) as file:
        line, end = np.zeros((2, 2 * RATE)), None
        resampler = av.AudioResampler("fltp")
        for frame in file.decode(audio=track):
            at = round(frame.time * RATE)
            at = end if end and abs(at - end) < 0.002 * RATE else at  # Matroska counts in ms.
            for planar in resampler.resample(frame):
                end = at + planar.samples
                line[:, at:end] = 2**15 * planar.to_ndarray()
    return line[:, :end]


def describe(path, *, without_track):
    """Everything in the file but the packets of one sound track."""
    with av.open(str(path)) as file:
        packets = {stream.index: [] for stream in file.streams}
        for packet in file.demux():
            if packet.size and packet.stream is not file.streams.audio[without_track]:
                packets[packet.stream.index].append(
                    ((packet.pts or 0) * packet.time_base, bytes(packet))
                )
        streams = [
            (stream.type, stream.disposition, _tags(stream), getattr(stream, "data", None))
            for stream in file.streams
        ]
        facts = {"packets": packets, "streams": streams, "tags": _tags(file)}
        picture = file.streams.video[0]
        facts |= {"chapters": file.chapters(), "rate": picture.average_rate}
        facts["shape"] = picture.sample_aspect_ratio
    with av.open(str(path)) as file:
        return facts | {"rotation": next(file.decode(video=0)).rotation}


def _tags(holder):
    return {k: v for k, v in holder.metadata.items() if k.upper() not in ("ENCODER", "DURATION")}
