import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from audio_files import encode
from takes import FAST, ZEROS, music, read, tree, write

from wavemend.cli.main import main
from wavemend.io.formats.chunk_writer import ChunkWriter

REPAIR = ["repair", "tapes", "-o", "fixed", *FAST]
NAMES = {"a.wav", "b.flac", "side 2/c.AIFF"}


@pytest.fixture(autouse=True)
def tapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    audio = music(frames=4000)
    write("tapes/b.flac", audio)
    audio[ZEROS] = 0
    write("tapes/a.wav", audio)
    write("tapes/side 2/c.AIFF", audio)


def fail_on_second_write(monkeypatch, error):
    real, calls = ChunkWriter.write, []

    def write(self, out, audio):
        calls.append(out)
        if len(calls) == 2:
            out.write(b"partial")
            raise error
        return real(self, out, audio)

    monkeypatch.setattr(ChunkWriter, "write", write)


def test_names_and_formats_are_kept_and_other_files_ignored(capsys):
    for name in ["._a.wav", "notes.txt", ".trash/old.wav"]:
        Path("tapes", name).parent.mkdir(exist_ok=True)
        Path("tapes", name).write_text("not audio")
    assert main(REPAIR) == 0
    assert set(tree("fixed")) == NAMES
    assert "3 files in tapes: 2 changed, 1 unchanged" in capsys.readouterr().err
    assert sf.info("fixed/b.flac").format == "FLAC"
    assert main(["repair", "tapes/a.wav", "-o", "alone.wav", *FAST]) == 0
    assert tree("fixed")["a.wav"] == Path("alone.wav").read_bytes() != tree("tapes")["a.wav"]


def test_lossy_input_becomes_wav_under_a_free_name():
    for name, codec in {"A.mp3": "mp3", "d.mp3": "mp3", "d.m4a": "aac", "e.m4a": "alac"}.items():
        encode(Path("tapes", name), codec)
    assert main(REPAIR) == 0
    assert set(tree("fixed")) - NAMES == {"A.mp3.wav", "d.wav", "d.mp3.wav", "e.m4a"}


def test_declick_takes_a_folder_and_does_not_warn_of_each_sound_file(capsys):
    assert main(["declick", "tapes", "-o", "fixed", "--sensitivity", "0", "--quiet"]) == 0
    assert set(tree("fixed")) == NAMES
    assert "No clicks" not in capsys.readouterr().err


def test_float_output_turns_flac_into_wav():
    assert main(["declip", "tapes", "-o", "fixed", "--float"]) == 0
    assert sf.info("fixed/b.wav").subtype == "FLOAT"


def test_outputs_inside_the_folder_are_never_taken_as_inputs():
    for _ in range(2):
        words = ["-o", "tapes/fixed", "--removed", "tapes/removed", "--force"]
        assert main(["repair", "tapes", *words, *FAST]) == 0
    assert set(tree("tapes/fixed")) == NAMES
    assert set(tree("tapes/removed")) == {"a.wav", "b.wav", "side 2/c.AIFF"}
    was, now, removed = (read(f"tapes/{part}/a.wav", "f8") for part in (".", "fixed", "removed"))
    np.testing.assert_array_equal(now + removed, was)


def test_a_bad_file_is_listed_and_finished_files_can_be_skipped(capsys):
    Path("tapes/aa.wav").write_text("not audio")
    assert main([*REPAIR, "--report", "fixed/first.json"]) == 2
    *_, heading, failure = capsys.readouterr().err.splitlines()
    assert heading.endswith("1 file failed:") and "aa.wav" in failure
    files = json.loads(Path("fixed/first.json").read_text())["files"]
    assert [file["status"] for file in files] == ["done", "failed", "done", "done"]

    write("tapes/aa.wav", music(frames=4000))
    Path("fixed/a.wav").write_text("edited since")
    assert main(REPAIR) == 2
    assert "--skip-existing" in capsys.readouterr().err
    assert main([*REPAIR, "--skip-existing"]) == 0
    assert "1 unchanged, 3 skipped" in capsys.readouterr().err
    assert main(["repair", "tapes/a.wav", "-o", "fixed/a.wav", "--skip-existing"]) == 0
    assert Path("fixed/a.wav").read_text() == "edited since"


def test_a_skipped_input_gets_its_missing_difference():
    assert main([*REPAIR, "--removed", "gone"]) == 0
    outputs, differences = tree("fixed"), tree("gone")
    Path("gone/a.wav").unlink()
    Path("gone/b.wav").write_text("kept")
    assert main([*REPAIR, "--removed", "gone", "--skip-existing"]) == 0
    assert (tree("fixed"), tree("gone")) == (outputs, differences | {"b.wav": b"kept"})
    alone = ["repair", "tapes/a.wav", "-o", "fixed/a.wav", "--skip-existing"]
    assert main([*alone, "--removed", "one.wav"]) == 0
    assert Path("one.wav").read_bytes() == differences["a.wav"]


def wrapped_interruption():
    error = SystemError("returned a result with an exception set")
    error.__cause__ = KeyboardInterrupt()
    return error


@pytest.mark.parametrize(
    ("error", "status", "left", "said"),
    [
        (KeyboardInterrupt(), 130, {"a.wav"}, "interrupted"),
        (wrapped_interruption(), 130, {"a.wav"}, "interrupted"),
        (OSError(errno.ENOSPC, "No space left"), 2, {"a.wav"}, "1 failed, 2 not tried"),
        (RuntimeError("a fault"), 2, NAMES, "unexpected RuntimeError: a fault"),
    ],
)
def test_only_ctrl_c_and_a_full_disk_stop_the_rest(error, status, left, said, monkeypatch, capsys):
    write("tapes/aa.wav", music(frames=4000))
    fail_on_second_write(monkeypatch, error)
    assert main(REPAIR) == status
    assert set(tree("fixed")) == left
    assert said in capsys.readouterr().err


def test_a_report_that_fails_does_not_stop_the_work(capsys):
    Path("index-pages").write_text("in the way")
    assert main([*REPAIR, "--report", "index.html"]) == 2
    assert set(tree("fixed")) == NAMES
    assert "the report was not written whole" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([*REPAIR, "--gap=0.1-0.2"], "one recording"),
        ([*REPAIR, "--labels", "marks.txt"], "one recording"),
        ([*REPAIR, "--set", "colour=red"], "no option"),
        ([*REPAIR, "--pad-ms", "-1"], "padding"),
        ([*REPAIR, "--reference", "tapes/a.wav"], "cannot use references"),
        ([*REPAIR, "--removed", "fixed"], "two outputs"),
        ([*REPAIR, "--report", "report.pdf"], ".html"),
        (["declip", "tapes", "-o", "fixed", "--method", "lpc"], "cannot restore clipping"),
        (["declip", "tapes", "-o", "fixed", "--level", "0"], "above zero"),
        (["repair", "tapes", "-o", "tapes", "--force"], "is an input"),
        (["repair", "tapes", "-o", "fixed.wav"], "name a folder"),
        (["repair", "tapes", "-o", "tapes/a.wav/x"], "in the way"),
        (["repair", "tapes", "-o", ".", "--force"], "among the inputs"),
        (["repair", "empty", "-o", "fixed"], "no audio files"),
    ],
)
def test_a_mistake_is_refused_once_and_before_any_work(words, cause, capsys):
    write("tapes/tapes/d.wav", music(frames=4000))
    Path("empty").mkdir()
    before = tree()
    assert main(words) == 2
    assert capsys.readouterr().err.count(cause) == 1
    assert tree() == before and not Path("fixed").exists()


def test_odd_names_are_kept_on_disk_and_escaped_on_the_terminal(capsys):
    name = os.fsdecode(b"caf\xe9\x1b[2J\n.wav")
    Path("tapes/a.wav").rename(Path("tapes", name))
    Path("tapes", f"bad{name}").write_text("not audio")
    assert main([*REPAIR, "--report", "report.json"]) == 2
    said = capsys.readouterr().err
    assert Path("fixed", name).is_file()
    assert r"fixed/caf\xe9\x1b[2J\n.wav" in said and "\x1b" not in said


@pytest.mark.parametrize("words", ["scan,", "repair,,-o,fixed", "declick,tapes,-o,"])
def test_an_empty_name_is_not_the_current_folder(words, capsys):
    assert main(words.split(",")) == 2
    assert "the name is empty" in capsys.readouterr().err
