import json
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from takes import FAST
from videos import RATE, hear, sound, write_video

import wavemend
from wavemend.cli.main import main
from wavemend.io.video import graft

TONE = np.round(8000 * np.sin(0.02 * np.arange(RATE // 2) + np.array([[0], [1]]))).astype(np.int16)
GAP = slice(12_000, 12_200)


@pytest.fixture(autouse=True)
def film(tmp_path, monkeypatch):
    """Its second track has a dropout."""
    monkeypatch.chdir(tmp_path)
    damaged = TONE.copy()
    damaged[:, GAP] = 0
    return write_video(Path("in.mov"), "pcm_s16le", tracks=[sound(frames=20_000), damaged])


def test_the_chosen_track_is_scanned_restored_and_reported(film, capsys):
    assert main(["scan", "in.mov", "--track", "2", "--kind", "dropout", "--format", "json"]) == 0
    scanned, advice = capsys.readouterr()
    assert (json.loads(scanned)["samples"], len(json.loads(scanned)["findings"])) == (24_000, 1)
    assert ".mov" in advice.splitlines()[-1].split(" -o ")[1] and "--track 2" in advice
    words = ["--track", "2", "--method", "lpc", "--report", "out.json"]
    assert main(["restore", "in.mov", "-o", "out.mov", *words]) == 0
    np.testing.assert_allclose(hear("out.mov", 1), TONE, atol=200)
    np.testing.assert_array_equal(hear("out.mov", 0), hear(film, 0))
    assert json.loads(Path("out.json").read_text())["samples"] == 24_000


def test_what_was_removed_comes_from_the_chosen_track():
    words = ["--track", "2", "--method", "lpc", "--removed", "removed.wav"]
    assert main(["repair", "in.mov", "-o", "out.wav", *words]) == 0
    np.testing.assert_allclose(2**15 * sf.read("removed.wav")[0][GAP].T, -TONE[:, GAP], atol=200)


def test_python_counts_tracks_from_0(film):
    (found,) = wavemend.scan(film, kinds=["dropout"], track=1)
    (edit,) = wavemend.repair(film, output="out.mov", track=1, method="spline").edits
    assert round(found.start * RATE) == round(edit.start * RATE) == GAP.start


@pytest.mark.parametrize("name", ["clean.mp4", "clean.mp3"])
def test_clean_lossy_sound_comes_back_byte_for_byte(name):
    source, output = Path(name), Path(name).with_stem("out")
    if source.suffix == ".mp4":
        write_video(source)
    else:
        wavemend.io.audio.write_audio(source, sound() / 2**15, RATE)
    assert main(["restore", name, "-o", str(output), "--skip", "click"]) == 0
    assert output.read_bytes() == source.read_bytes()


def test_a_video_with_no_sound_gets_a_clear_message(capsys):
    write_video(Path("mute.mp4"), tracks=[])
    assert main(["restore", "mute.mp4", "-o", "out.mp4"]) == 2
    assert "mute.mp4 is a video with no sound" in capsys.readouterr().err


def test_a_format_that_cannot_be_written_is_refused_before_any_work(film):
    fractions = []
    with pytest.raises(wavemend.WavemendError, match="cannot hold lossless sound"):
        wavemend.restore(film, output="out.webm", on_progress=fractions.append)
    assert fractions == []


def test_a_folder_keeps_its_videos_and_passes_over_those_with_no_sound(film, capsys):
    Path("in").mkdir()
    film.rename("in/a.mov")
    write_video(Path("in/mute.mp4"), tracks=[])
    assert main(["repair", "in", "-o", "out", "--track", "2", "--removed", "gone", *FAST]) == 0
    assert [path.name for path in Path("out").iterdir()] == ["a.mov"]
    assert "1 changed, 1 skipped" in capsys.readouterr().err


def test_an_interrupt_leaves_no_partial_file(film, monkeypatch):
    def interrupt(piece, out):
        out.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(graft, "_copy", interrupt)
    assert main(["repair", "in.mov", "-o", "out.mov", "--gap", "0.1-0.101", *FAST]) == 130
    assert list(Path().iterdir()) == [film]
