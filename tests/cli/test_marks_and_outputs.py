import json
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from audio_files import add_chunks
from takes import FAST, RATE, ZEROS, music, read, tree, with_dropouts, write

import wavemend
from wavemend import WavemendError
from wavemend.cli.commands.repair import summarise
from wavemend.cli.main import main
from wavemend.io.time_map import TimeMap
from wavemend.restore.inputs.removed import write_removed
from wavemend.spans import Region, Regions, Span

REPAIR = ["repair", "in.wav", "-o", "out.wav", *FAST]


@pytest.fixture(autouse=True)
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.wav", with_dropouts())


def changed():
    """The first and last changed sample of each channel that has any."""
    places = map(np.flatnonzero, (read("out.wav") != read("in.wav")).T)
    return {channel: (at[0], at[-1]) for channel, at in enumerate(places) if len(at)}


def edits():
    return json.loads(Path("report.json").read_text())["edits"]


def test_a_sound_file_is_copied_and_the_summary_says_so(capsys):
    write("in.wav", music())
    assert main(REPAIR) == 0
    assert tree()["out.wav"] == tree()["in.wav"]
    said = capsys.readouterr().err
    assert said == "No dropouts were found; wrote the audio unchanged to out.wav\n"


def test_channels_count_from_one_and_padding_widens_both_sides():
    assert main([*REPAIR, "--gap=0.5-0.51", "--channel", "2", "--pad-ms", "1"]) == 0
    assert changed() == {1: (3992, 4087)}


def test_a_label_keeps_to_its_channel_and_clipping_is_not_cut_out(capsys):
    Path("marks.txt").write_text(
        "0.5\t0.51\tclick, channel 1\n1\t1.5\tclipping, at +1, channel 2\n"
    )
    assert main([*REPAIR, "--labels", "marks.txt", "--report", "report.json"]) == 0
    assert changed() == {0: (4000, 4079)}
    assert "line 2 of marks.txt); wavemend declip" in capsys.readouterr().err
    assert [edit["label"] for edit in edits()] == ["click, channel 1"]


def test_labels_with_every_line_deleted_repair_nothing(capsys):
    Path("marks.txt").write_text("")
    assert main([*REPAIR, "--labels", "marks.txt"]) == 0
    assert changed() == {} and "No gap is marked" in capsys.readouterr().err


def test_regions_are_marks_only_on_request():
    write("in.wav", music())
    cue = struct.pack("<III4sIII", 1, 7, 4000, b"data", 0, 0, 4000)
    region = b"adtl" + struct.pack("<4sIII4s8x4s", b"ltxt", 24, 7, 80, b"rgn ", b"pop\0")
    add_chunks(Path("in.wav"), after=[(b"cue ", cue), (b"LIST", region)])
    assert main(REPAIR) == 0 and changed() == {}
    assert main([*REPAIR, "--regions", "--force", "--report", "report.json"]) == 0
    assert changed() == {0: (4000, 4079), 1: (4000, 4079)}
    assert [edit["label"] for edit in edits()] == ["pop"]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_32", "FLOAT", "ULAW"])
def test_the_output_and_what_was_removed_add_up_to_the_input(subtype):
    audio = 2 * music() / 2**15 + np.random.default_rng(1).uniform(0, 1e-4, (2 * RATE, 2))
    audio[4000:4080] = 0.999 * np.resize([1, -1], 80)[:, None]
    write("in.wav", audio, subtype)
    assert main([*REPAIR, "--gap=0.5-0.51", "--removed", "removed.wav"]) == 0
    was, now, removed = (read(f"{name}.wav", "f8") for name in ("in", "out", "removed"))
    np.testing.assert_array_equal(now + removed, was)
    assert np.abs(removed).max() > 1 and not removed[:4000].any() and not removed[4080:].any()


def test_they_add_up_even_when_declip_lowered_the_recording(capsys):
    write("in.wav", (4 * music(1, 4000) / 2**15).clip(-1, 1))
    assert main(["declip", "in.wav", "-o", "out.wav", "--removed", "removed.wav"]) == 0
    assert "lowered" in capsys.readouterr().err
    was, now, removed = (read(f"{name}.wav", "f8") for name in ("in", "out", "removed"))
    np.testing.assert_array_equal(now + removed, was)


def test_nan_counts_as_zero_in_what_was_removed():
    audio = music() / 2**15
    audio[ZEROS, 0] = np.nan
    write("in.wav", audio, "FLOAT")
    assert main([*REPAIR, "--removed", "removed.wav"]) == 0
    total = read("out.wav", "f8") + read("removed.wav", "f8")
    np.testing.assert_array_equal(total, np.nan_to_num(audio))


def test_recordings_of_different_lengths_have_no_difference():
    write("out.wav", music()[1:])
    with pytest.raises(WavemendError, match="changed the length"):
        write_removed(
            Path("x.wav"),
            source=Path("in.wav"),
            output=Path("out.wav"),
            times=TimeMap(),
            on_progress=id,
        )


def test_a_failed_report_keeps_the_repair(monkeypatch, capsys):
    def refuse(*_, **__):
        raise OSError("no room")

    monkeypatch.setattr("wavemend.cli.restoration.write_report", refuse)
    assert main([*REPAIR, "--report", "report.json", "--removed", "removed.wav"]) == 2
    assert "no room\nout.wav itself is complete" in capsys.readouterr().err
    assert set(tree()) == {"in.wav", "out.wav", "removed.wav"}
    assert sf.info("out.wav").frames == 2 * RATE


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--removed", "in.wav", "--force"], "is an input"),
        (["--removed", "link.wav", "--force"], "is an input"),
        (["--removed", "./out.wav", "--force"], "two outputs"),
        (["--removed", "removed.flac"], "float samples"),
        (["--removed", "removed.wav", "-o", "out.mp3"], "WAV, AIFF or FLAC"),
        (["--report", "marks.json"], "--force"),
        (["--report", "marks.json", "--labels", "marks.json", "--force"], "is an input"),
        (["--report", "absent/report.html"], "no folder"),
        (["--report", "report.txt"], ".html"),
        (["--channel", "0"], "counted from 1"),
        (["--channel", "3"], "no channel 3"),
        (["--pad-ms", "nan"], "padding"),
        (["--labels", "marks.json"], "names channel 5"),
        (["--regions"], "no regions"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(words, cause, capsys):
    Path("marks.json").write_text("0.5\t0.51\tclick, channel 5\n")
    Path("link.wav").symlink_to("in.wav")
    before = tree()
    assert main([*REPAIR, *words]) == 2
    assert cause in capsys.readouterr().err
    assert tree() == before


def test_the_summary_measures_the_gaps_and_not_the_audio_that_replaced_them():
    splice = wavemend.Edit(1.0, 4.0, (0,), "graph")
    result = wavemend.Result(Path("out.wav"), RATE, (splice,), ())
    gaps = Regions([Region(Span(2 * RATE, 2 * RATE + 800), (0,))])
    (summary,) = summarise({"lost": "graph"}, result, gaps, were_found=False)
    assert summary == "Repaired 1 gap (100 ms) with graph and wrote out.wav"


@pytest.mark.parametrize("subtype", ["ULAW", "ALAW"])
def test_dropouts_are_found_in_quiet_telephone_audio(subtype, capsys):
    audio = music(channels=1) // 4
    write("clean.wav", audio, subtype)
    audio[4000:4080] = 0
    write("holed.wav", audio, subtype)
    for name, count in [("clean.wav", 0), ("holed.wav", 1)]:
        assert main(["scan", name, "--kind=dropout", "--format=labels"]) == 0
        assert len(capsys.readouterr().out.splitlines()) == count


def test_a_file_of_nan_is_not_blamed_on_marks(capsys):
    write("in.wav", np.full(100, np.nan), "FLOAT")
    assert main(REPAIR) == 2
    assert "every sample is NaN" in capsys.readouterr().err


def test_the_summary_names_channels_where_repairs_differ_in_them(capsys):
    Path("own.txt").write_text("0.5\t0.505\tdropout, channel 2\n1\t1.005\tboth\n")
    assert main(["repair", "in.wav", "-o", "out.wav", "--labels=own.txt", "--effort=fast"]) == 0
    assert ", in channel 2  [dropout, channel 2]" in capsys.readouterr().err
