import struct

import pytest
from audio_files import RATE, add_chunks, make
from hypothesis import given
from mutations import mutated

from wavemend.errors import WavemendError
from wavemend.io.labels.regions import read_regions


def entry(name, body):
    return struct.pack("<4sI", name, len(body)) + body + bytes(len(body) % 2)


def length(cue, frames):
    return entry(b"ltxt", struct.pack("<II4s8x", cue, frames, b"rgn "))


def label(cue, text):
    return entry(b"labl", struct.pack("<I", cue) + text + b"\0")


def cues(starts):
    points = (struct.pack("<II4s8xI", cue, at, b"data", at) for cue, at in starts.items())
    return struct.pack("<I", len(starts)) + b"".join(points)


CUES = cues({7: 800, 2: 1600, 3: 3200})
NOTES = b"adtl" + label(7, "été".encode("cp1252")) + length(7, 80) + length(3, 1)
NOTES += label(2, b"a point!") + label(3, "音".encode())


def marked(folder, points=CUES, notes=NOTES):
    chunks = [(b"LIST", b"INFO" + entry(b"INAM", b"x\0")), (b"LIST", notes), (b"cue ", points)]
    return add_chunks(make(folder / "a.wav"), after=chunks)


def test_regions_are_read_and_points_skipped(tmp_path):
    marks, (warning,) = read_regions(marked(tmp_path))
    found = [(round(mark.start * RATE), round(mark.end * RATE), mark.text) for mark in marks]
    assert found == [(800, 880, "été"), (3200, 3201, "音")]
    assert "skipped (1)" in warning


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda folder: make(folder / "a.wav"), "no regions"),
        (lambda folder: make(folder / "a.flac"), "not a WAV"),
        (lambda folder: marked(folder, notes=b"adtl"), "only cue points"),
        (lambda folder: marked(folder, points=b"\xff" * 4 + CUES[4:]), "broken"),
    ],
)
def test_a_file_without_usable_regions_is_refused(tmp_path, write, cause):
    with pytest.raises(WavemendError, match=cause):
        read_regions(write(tmp_path))


@given(mutated(CUES + NOTES))
def test_mutated_regions_are_read_or_refused(tmp_path_factory, content):
    path = marked(tmp_path_factory.getbasetemp(), content[: len(CUES)], content[len(CUES) :])
    try:
        marks, _ = read_regions(path)
    except WavemendError as error:
        assert "a.wav" in str(error)
    else:
        assert all(0 <= mark.start < mark.end for mark in marks)
