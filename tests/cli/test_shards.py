import json
import re
import unicodedata
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from takes import FAST, ZEROS, music, tree, write

from wavemend.cli.folders import plan_outputs
from wavemend.cli.main import main
from wavemend.cli.shards import Shard
from wavemend.report.repairs import change_page

REPAIR = ["repair", "tapes", "-o", "fixed", *FAST]
NAMES = ["a.wav", "b.wav", "c.wav", "side 2/d.wav"]


@pytest.fixture(autouse=True)
def tapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, name in enumerate(NAMES):
        audio = music(frames=4000)
        audio[ZEROS.start : ZEROS.start + 20 * number] = 0
        write(Path("tapes", name), audio)


def shard_of(name, total):
    (number,) = (number for number in range(1, total + 1) if Shard(number, total).holds(name))
    return number


def reported(path="all.json"):
    return json.loads(Path(path).read_text())["files"]


def test_the_split_is_that_of_earlier_versions_and_even():
    # The first eight bytes of each name's SHA-256, modulo 7.
    assert [shard_of(PurePosixPath(name), 7) for name in NAMES] == [4, 3, 3, 2]
    shards = [shard_of(PurePosixPath(f"tape {number}.wav"), 4) for number in range(2000)]
    assert all(450 < shards.count(number) < 550 for number in (1, 2, 3, 4))


def test_separators_case_and_unicode_form_do_not_move_a_file():
    names = [PurePosixPath("côté b/été.wav"), PureWindowsPath(r"Côté B\ÉTÉ.WAV")]
    names.append(PurePosixPath(unicodedata.normalize("NFD", "côté b/été.wav")))
    assert len({shard_of(name, 1000) for name in names}) == 1


def test_names_that_a_disk_takes_for_one_get_different_outputs():
    for name in ("e\u0301.ogg", "é.mp3"):
        Path("tapes", name).touch()
    plan = plan_outputs(Path("tapes"), Path("fixed"), removed=None, as_float=False)
    assert [targets.output.name for targets in plan.values()][-2:] == ["é.wav", "e\u0301.ogg.wav"]


def test_shards_add_up_to_the_outputs_and_the_report_of_one_run(capsys):
    assert main([*REPAIR, "--report", "one.json"]) == 0
    assert not Path("one-pages").exists()
    whole = tree(Path("fixed").rename("whole"))
    for number in (3, 1, 5, 2, 4):
        assert main([*REPAIR, "--report", "all.json", f"--shard={number}/5"]) == 0
        assert len(reported()) == len(tree("fixed"))
    assert "0 files in shard" in capsys.readouterr().err
    assert tree("fixed") == whole
    assert Path("all.json").read_bytes() == Path("one.json").read_bytes()


def test_a_run_that_goes_on_reports_the_earlier_files_and_draws_a_missing_page(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    assert main([*REPAIR, "--report", "all.html"]) == 0
    whole = tree()
    for name in whole.keys() - {f"tapes/{name}" for name in NAMES}:
        Path(name).unlink()
    with monkeypatch.context() as patch:
        patch.setattr(change_page, "render_card", interrupt)
        assert main([*REPAIR, "--report", "all.html"]) == 130
    assert set(tree("fixed")) == {"a.wav", "b.wav"}
    for _ in range(2):
        assert main([*REPAIR, "--report", "all.html", "--skip-existing"]) == 0
        assert tree() == whole
    assert re.findall(r'html">([^<]+)</a>', Path("all.html").read_text()) == NAMES[::-1]


@pytest.mark.parametrize("flags", [[], ["--labels-out", "labels"]])
def test_a_scan_is_sharded_and_goes_on(flags, capsys):
    scan = ["scan", "tapes", "--kind", "dropout", "--report", "all.json", *flags]
    assert main([*scan, "--shard", "1/2"]) == 0
    first = len(reported())
    assert main([*scan, "--skip-existing"]) == 0
    assert 0 < first < 4 and f"{first} skipped" in capsys.readouterr().err
    assert [len(file["findings"]) for file in reported()] == [0, 1, 1, 1]


def test_a_report_that_no_shard_began_is_not_replaced(capsys):
    Path("all.json").write_text("mine")
    assert main([*REPAIR, "--report", "all.json", "--shard", "1/2", "--skip-existing"]) == 2
    assert "all.json exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *(([*REPAIR, f"--shard={text}"], "from 1 to N") for text in ("0/2", "3/2", "2", "/2")),
        ([*REPAIR, "--jobs", "0"], "from 1 up"),
        ([*REPAIR, "--keep", "kept.txt"], "one recording"),
        (["repair", "tapes/a.wav", "-o", "a.wav", "--shard", "1/2"], "splits a folder"),
        (["scan", "tapes/a.wav", "--shard", "1/2"], "splits a folder"),
        (["scan", "tapes", "--skip-existing"], "--labels-out or --report"),
    ],
)
def test_a_mistake_is_named(words, cause, capsys):
    assert main(words) == 2
    assert cause in capsys.readouterr().err
