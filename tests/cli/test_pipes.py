import io
import json
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from takes import FAST, music, read, with_dropouts, write

from wavemend.cli.main import main


@pytest.fixture(autouse=True)
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp(dir=tmp_path))
    write("in.wav", with_dropouts())
    yield Path("in.wav").read_bytes()
    assert not list(Path(tempfile.tempdir).iterdir())


@pytest.fixture
def pipe(monkeypatch, capsysbinary):
    def run(data, *words):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        status, (out, err) = main(words), capsysbinary.readouterr()
        return status, out, err.decode()

    return run


@pytest.mark.parametrize("size", [None, 0xFFFFFFFF, 0x7FFFF000, 0], ids=str)
def test_a_pipe_gives_what_a_file_does_whatever_length_it_states(take, pipe, size):
    """FFmpeg states the first of the unknown lengths, and SoX the second."""
    if size is not None:
        whole = struct.pack("<I", min(size + 36, 2**32 - 1))
        take = take[:4] + whole + take[8:40] + struct.pack("<I", size) + take[44:]
    status, out, said = pipe(take, "repair", "-", "-o", "-", "--report", "out.json", *FAST)
    assert status == 0 and "wrote standard output\n" in said and "warning" not in said
    assert main(["repair", "in.wav", "-o", "out.wav", *FAST]) == 0
    assert out == Path("out.wav").read_bytes()
    assert json.loads(Path("out.json").read_text())["input"] == "standard input"


def test_a_scan_reads_a_pipe(take, pipe):
    status, out, said = pipe(take, "scan", "-", "--kind", "dropout", "--format", "labels")
    assert (status, len(out.splitlines())) == (0, 3)
    assert "in standard input" in said and "Next" not in said


def test_what_was_removed_can_be_piped(pipe):
    _, out, _ = pipe(b"", "repair", "in.wav", "-o", "out.wav", "--removed", "-", *FAST)
    expected = read("in.wav", "f4") - read("out.wav", "f4")
    np.testing.assert_array_equal(read(io.BytesIO(out), "f4"), expected)


def test_a_file_named_dash_is_reached_through_its_folder(take, pipe):
    Path("-").write_bytes(take)
    assert pipe(b"", "repair", "./-", "-o", "out.wav", *FAST)[0] == 0


@pytest.mark.parametrize(
    ("data", "words", "cause"),
    [
        (b"", "restore - -o -", "standard input is empty"),
        (b"not audio", "restore - -o -", "standard input holds no audio"),
        (b"", "fuse - - -o out.wav", "given twice"),
        (b"", "declick in.wav -o - --removed -", "given twice"),
        (b"", "declip . -o -", "is a folder"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_sent(pipe, data, words, cause):
    status, out, said = pipe(data, *words.split())
    assert (status, out) == (2, b"") and cause in said


@pytest.mark.parametrize(("stream", "words"), [("stdout", "in.wav -o -"), ("stdin", "- -o a.wav")])
def test_a_terminal_is_refused(stream, words, monkeypatch, capsys):
    monkeypatch.setattr(getattr(sys, stream), "isatty", lambda: True)
    assert main(["restore", *words.split()]) == 2
    out, said = capsys.readouterr()
    assert not out and "is a terminal" in said


def test_a_closed_pipe_ends_it_quietly():
    write("clean.wav", music())
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "wavemend", "repair", "clean.wav", "-o", "-", "--quiet"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
