import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from takes import FAST, RATE, music, tree, with_dropouts, write

import wavemend
from wavemend import Finding, WavemendError
from wavemend.cli import listing
from wavemend.cli.main import main

CLICK, CLIPPED = 13_000, slice(14_000, 15_000)
TAKE = "l'été (1), A&B $x.wav"


def damaged():
    audio = with_dropouts()
    audio[CLICK : CLICK + 2, 0] += np.array([5000, -4000], np.int16)
    audio[CLIPPED, 1] = (3 * audio[CLIPPED, 1].astype(int)).clip(-16_384, 16_384)
    return audio


@pytest.fixture(autouse=True)
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(TAKE, damaged())


def test_each_piece_of_damage_is_listed_once_in_its_channel():
    findings = wavemend.scan(TAKE)
    assert [(found.kind, found.channels) for found in findings if found.start < 1.7] == [
        ("dropout", (0, 1)),
        ("dropout", (1,)),
        ("dropout", (0,)),
        ("click", (0,)),
    ]
    (clipping,) = (found for found in findings if found.kind == "clipping")
    places = np.flatnonzero(np.abs(damaged()[:, 1]) == 16_384)
    assert clipping == Finding(
        places[0] / RATE, (places[-1] + 1) / RATE, (1,), "clipping", "at -0.5 and +0.5"
    )
    assert wavemend.scan(damaged(), RATE) == findings
    assert wavemend.scan(torch.from_numpy(damaged().T), RATE) == findings
    assert wavemend.scan(TAKE, kinds=["click"]) == tuple(f for f in findings if f.kind == "click")


def test_the_edges_of_other_damage_are_not_clicks(monkeypatch):
    peak = int(np.abs(damaged()[:, 1]).argmax())
    claimed = [(1999, (0, 1)), (6061, (0, 1)), (peak + 1, (1,)), (CLICK, (0,))]
    clicks = [Finding(at / RATE, (at + 1) / RATE, hit, "click") for at, hit in claimed]
    monkeypatch.setattr("wavemend.restore.scan.list_clicks", lambda *_: clicks)
    kept = wavemend.scan(TAKE, kinds=["click"])
    assert [(round(f.start * RATE), f.channels) for f in kept] == [(6061, (0,)), (CLICK, (0,))]


def test_nan_is_a_dropout_and_hides_no_other_damage():
    audio = damaged() / 2**15
    audio[12_000:12_010, 1] = np.nan
    findings = wavemend.scan(audio, RATE)
    assert (1.5, (1,), "dropout") in [(f.start, f.channels, f.kind) for f in findings]
    assert {found.kind for found in findings} == {"dropout", "click", "clipping"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kinds": ["hum"]}, "dropout, splice, click, clipping"),
        ({"sensitivity": 2}, "from 0 to 1"),
        ({"rate": None}, "sample rate"),
        ({"audio": TAKE}, "no rate"),
        ({"audio": [0.0] * 9}, "array or a tensor"),
    ],
)
def test_mistakes_are_refused_by_name(arguments, cause):
    with pytest.raises(WavemendError, match=cause):
        wavemend.scan(**{"audio": music(), "rate": RATE} | arguments)


def test_the_table_counts_channels_from_one_and_the_advice_can_be_run(capsys):
    before = tree()
    assert main(["scan", TAKE]) == 0
    out, err = capsys.readouterr()
    assert tree() == before
    assert " ".join(out.splitlines()[2].split()) == "0:00.750 7.5 ms 2 dropout 1.00 held value"
    commands = [shlex.split(line) for line in err.partition("Next, run\n")[2].splitlines()]
    assert [words[1] for words in commands] == ["restore"] and commands[0][2] == TAKE
    assert main([*commands[0][1:], *FAST, "--skip=click", "--skip=clipping"]) == 0
    assert wavemend.scan(commands[0][4], kinds=["dropout"]) == ()


def test_a_table_of_many_clicks_is_short_and_still_shows_the_one_dropout():
    clicks = [Finding(at, at + 0.001, (0,), "click", "", at / 10_000) for at in range(10_000)]
    findings = [*clicks, Finding(10_000, 10_001, (0,), "dropout")]
    *rows, rest = listing.table(findings, whole=False).splitlines()
    assert len(rows) == 17 and "dropout" in rows[-1] and "9,985 clicks" in rest
    assert len(listing.table(findings, whole=True).splitlines()) == 10_002


def test_the_formats_and_the_files_agree(capsys):
    assert main(["scan", TAKE, "--format", "labels", "--report", "scan.json", "--quiet"]) == 0
    labels = capsys.readouterr().out
    assert main(["scan", TAKE, "--format", "json", "--labels-out", "scan.txt", "--quiet"]) == 0
    assert capsys.readouterr() == (Path("scan.json").read_text(), "")
    assert Path("scan.txt").read_text() == labels
    assert "0.750000\t0.757500\tdropout, held value, channel 2\n" in labels
    assert main(["scan", TAKE, "--labels-out", "scan.txt"]) == 2
    assert main(["scan", TAKE, "--labels-out", TAKE, "--force"]) == 2
    assert main(["scan", TAKE, "--labels-out", "other take.FLAC", "--force"]) == 2


@pytest.mark.parametrize("flags", [[], ["--pad-ms", "1", "--channel", "1"]])
def test_the_dropout_labels_give_the_bytes_of_an_unmarked_repair(flags):
    assert main(["scan", TAKE, "--kind", "dropout", "--labels-out", "scan.txt"]) == 0
    # As Audacity may export them again: CRLF, decimal commas, and a line of frequencies each.
    lines = Path("scan.txt").read_text().replace(".", ",").splitlines()
    Path("back.txt").write_bytes("".join(f"{x}\r\n\\\t-1\t-1\r\n" for x in lines).encode())
    assert main(["repair", TAKE, "-o", "found.wav", *FAST, *flags]) == 0
    assert main(["repair", TAKE, "-o", "marked.wav", "--labels", "back.txt", *FAST, *flags]) == 0
    assert tree()["marked.wav"] == tree()["found.wav"] != tree()[TAKE]


def test_a_folder_gets_one_json_document_and_labels_for_each_file(capsys):
    write("tapes/side 1/a.wav", with_dropouts())
    write("tapes/b.flac", music())
    Path("tapes/c.wav").write_text("not audio")
    words = ["scan", "tapes", "--kind", "dropout"]
    assert main([*words, "--format", "json", "--labels-out", "labels"]) == 2
    out, err = capsys.readouterr()
    assert [file["status"] for file in json.loads(out)["files"]] == ["done", "failed", "done"]
    assert "1 damaged, 1 clean, 1 failed" in err and "restore tapes -o tapes-restored" in err
    counts = {name: text.count(b"\n") for name, text in tree("labels").items()}
    assert counts == {"b.flac.txt": 0, "side 1/a.wav.txt": 3}
    assert main([*words, "--format", "labels"]) == 2
    assert "one recording" in capsys.readouterr().err


def test_a_scan_loads_no_torch_and_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    ending = "atexit.register(lambda: print('torch' in sys.modules, file=sys.stderr))"
    script = f"import atexit, sys; {ending}; import wavemend.__main__"
    command = [sys.executable, "-c", script, "scan", TAKE, "--labels-out", "scan.txt", "--quiet"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "False\n")
    assert "dropout" in Path("scan.txt").read_text()
