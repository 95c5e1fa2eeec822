"""Small audio files made without wavemend, and an independent reading of their chunks."""

import struct

import av
import numpy as np
import soundfile as sf

RATE = 16_000


def tones(frames=4001, channels=2, rate=RATE):
    """A different sine in each channel, (channels, frames)."""
    hertz = 220 + 70 * np.arange(channels)[:, None]
    return 0.4 * np.sin(2 * np.pi * hertz * np.arange(frames) / rate)


def make(path, subtype=None, *, frames=4001, channels=2, **options):
    sf.write(path, tones(frames, channels).T, RATE, subtype, **options)
    return path


def encode(path, codec, *, frames=RATE, tags=None, options=None, **settings):
    with av.open(str(path), "w", container_options=options or {}) as container:
        container.metadata.update(tags or {})
        stream = container.add_stream(codec, RATE, layout="stereo", **settings)
        frame = av.AudioFrame.from_ndarray(tones(frames).astype(np.float32), "fltp", "stereo")
        frame.rate, frame.pts = RATE, 0
        container.mux(stream.encode(frame) + stream.encode(None))
    return path


def read(path):
    return sf.read(path, always_2d=True)[0].T


def chunks_of(path):
    raw, at, found = path.read_bytes(), 12, []
    order = ">" if raw[:4] in (b"FORM", b"RIFX") else "<"
    while at + 8 <= len(raw):
        name, size = struct.unpack_from(f"{order}4sI", raw, at)
        found.append((name, raw[at + 8 : at + 8 + size]))
        at += 8 + size + size % 2
    return found


def add_chunks(path, before=(), after=()):
    """Put (name, body) pairs around the chunks of a RIFF file."""
    body = b"WAVE"
    for name, content in [*before, *chunks_of(path), *after]:
        body += struct.pack("<4sI", name, len(content)) + content + bytes(len(content) % 2)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


def overwrite(path, at, content):
    raw = bytearray(path.read_bytes())
    raw[at : at + len(content)] = content
    path.write_bytes(raw)
    return path
