import json
import multiprocessing
import os
import signal
import time
from argparse import Namespace
from pathlib import Path

import pytest
from takes import FAST, ZEROS, music, tree, write

from wavemend import WavemendError
from wavemend.atomic import write_text
from wavemend.cli.attempt import Task
from wavemend.cli.batch import Batch
from wavemend.cli.main import main
from wavemend.report.repairs.folder import FolderReport
from wavemend.report.repairs.outcomes import Scanned

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")


@pytest.fixture(autouse=True)
def tapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, name in enumerate("abc"):
        audio = music(frames=4000) / 2**15
        audio[ZEROS.start : ZEROS.stop + number] = 0
        write(f"tapes/{name}.wav", audio, "DOUBLE")


def test_two_jobs_write_and_say_what_one_does(capfd):
    Path("tapes/bad.wav").write_text("not audio")
    runs = []
    for jobs in ("1", "2"):
        flags = ["--removed", "out/gone", "--report", "out/all.json", "--jobs", jobs, *FAST]
        Path("out").mkdir()
        assert main(["repair", "tapes", "-o", "out/fixed", *flags]) == 2
        runs.append((tree(Path("out").rename(jobs)), sorted(capfd.readouterr().err.splitlines())))
    assert runs[0] == runs[1]
    assert "4 files in tapes: 3 changed, 1 failed" in runs[1][1]


def make_batch(while_writing):
    """Two jobs that each write a file, and call `while_writing` before it is in place."""
    outputs = {path: [Path("out", path.name)] for path in sorted(Path("tapes").iterdir())}

    def work(path, flags, on_progress, commit):
        write_text(outputs[path][0], "whole")
        while_writing(path.stem, flags)
        commit(Scanned(path, [], []))

    Path("out").mkdir()
    task = Task(command="scan", title="", outputs=outputs, finished=(), work=work, rerun=str)
    flags = Namespace(input=Path("tapes"), jobs=2, shard=None, force=False, quiet=True)
    flags.report = Path("all.json")
    return Batch(task, flags, FolderReport(flags.report, "scan", flags.input))


def test_a_file_whose_process_dies_is_tried_again_and_takes_no_other_with_it():
    def die(name, flags):
        if name == "b" or (name == "a" and not flags.force):
            os.kill(os.getpid(), signal.SIGKILL)

    batch, order = make_batch(die), []
    batch.run(lambda outcome: order.append(outcome.source.stem))
    with pytest.raises(WavemendError, match=r"b\.wav: two processes died on it.*signal 9"):
        batch.raise_failures()
    assert tree("out") == {"a.wav": b"whole", "c.wav": b"whole"}
    assert order == ["a", "b", "c"]
    files = json.loads(Path("all.json").read_text())["files"]
    assert [file["status"] for file in files] == ["done", "failed", "done"]


def test_ctrl_c_keeps_what_is_done_and_leaves_no_process_and_no_partial_file(capfd):
    def interrupt(name, _):
        if name == "c":
            for process in os.getpid(), os.getppid():
                os.kill(process, signal.SIGINT)
        if name != "a":
            time.sleep(600)

    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        make_batch(interrupt).run()
    assert tree("out") == {"a.wav": b"whole"}
    assert len(tree("all-pages")) == 1
    assert set(multiprocessing.active_children()) <= others
    assert capfd.readouterr().err == ""
