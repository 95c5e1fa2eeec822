import json
import math
import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from audio_files import RATE, make

import wavemend
from wavemend.errors import WavemendError
from wavemend.report.repairs.change_json import batch_json, file_json, merged_json, read_entry
from wavemend.report.repairs.changes import check_report, write_report
from wavemend.report.repairs.folder import FolderReport
from wavemend.report.repairs.outcomes import Failed, Restored, Scanned, Skipped
from wavemend.restore.results import Edit, Finding, Result
from wavemend.spans import Band

# Released reports look like this. Fields may be added to it, and none changed or removed.
VERSION_1 = Path(__file__).with_name("report_version_1.json").read_text()
VERSION_1 = VERSION_1.replace('"0.1.0"', f'"{wavemend.__version__}"')
SOURCE, REPORT = Path("tapes/a.wav"), Path("report.json")
EDITS = (
    Edit(0.1, 0.125, (0, 1), "exemplar", 0.123456, "a weak match", "café"),
    Edit(4000 / RATE, 4001 / RATE, (1,), "spline"),
)
RESULT = Result(Path("mended/a.wav"), RATE, EDITS, ("at 0:00.100: a weak match",), gain=0.5)
FINDINGS = [
    Finding(0.1, 0.125, (0,), "dropout", "held value"),
    Finding(0.2, 0.201, (1,), "click", confidence=0.9),
]


@pytest.fixture(autouse=True)
def _tapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SOURCE.parent.mkdir()
    make(SOURCE, frames=8000)


def reported(*edits, source=SOURCE):
    write_report(
        REPORT, command="repair", outcome=Restored(source, Result(SOURCE, RATE, edits, ()))
    )
    return json.loads(REPORT.read_bytes(), parse_constant=pytest.fail)


def write_batch(outcomes, path=REPORT):
    report = FolderReport(path, "repair", SOURCE.parent)
    for outcome in outcomes:
        report.note(outcome)
    report.write([outcome.source for outcome in outcomes])
    return report


def alone(entry, command):
    """A file's entry in the example, as a report of its own."""
    entry = json.loads(VERSION_1)["files"][entry]
    del entry["status"]
    return {"version": 1, "wavemend": wavemend.__version__, "command": command} | entry


def test_a_folder_is_reported_in_version_1_byte_for_byte():
    skipped = Skipped(Path("tapes/b.wav"), "its output exists")
    failed = Failed(Path("tapes/c.wav"), "tapes/c.wav is empty.")
    outcomes = [Restored(SOURCE, RESULT), Scanned(SOURCE, FINDINGS, []), skipped, failed]
    assert "".join(batch_json("repair", SOURCE.parent, outcomes)) == VERSION_1


def test_a_report_of_version_1_is_read_whole():
    entries = json.loads(VERSION_1)["files"]
    assert "".join(merged_json("repair", SOURCE.parent, entries)) == VERSION_1
    assert "".join(batch_json("repair", SOURCE.parent, map(read_entry, entries))) == VERSION_1


def test_the_fields_that_few_edits_have_are_read_back():
    box = replace(EDITS[1], damage="added", band=Band(100, math.inf), length_change=-1)
    assert read_entry(reported(box) | {"status": "done"}).result.edits == (box,)


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1}', '{"version": 2}'])
def test_a_broken_record_is_named_and_the_earlier_report_stays(text):
    report = write_batch([Restored(SOURCE, RESULT)])
    earlier, (record, _) = REPORT.read_text(), report.files_of(SOURCE)
    record.write_text(text)
    with pytest.raises(WavemendError, match=f"{record.name} is not a record"):
        report.write([SOURCE])
    assert REPORT.read_text() == earlier


def test_a_repair_and_a_scan_are_reported_in_version_1():
    write_report(REPORT, command="declip", outcome=Restored(SOURCE, RESULT))
    assert json.loads(REPORT.read_text()) == alone(0, "declip")
    write_report(REPORT, command="scan", outcome=Scanned(SOURCE, FINDINGS, []))
    assert json.loads(REPORT.read_text()) == alone(1, "scan")
    assert REPORT.read_text() == "".join(file_json("scan", Scanned(SOURCE, FINDINGS, [])))


def test_no_edits_and_no_files_are_empty_arrays():
    assert reported()["edits"] == []
    write_batch([])
    assert json.loads(REPORT.read_text())["files"] == []


def test_numpy_values_and_nan_become_strict_json():
    values = [np.float32(0.25), float("nan"), float("inf")]
    edits = [Edit(np.float32(0.25), 0.5, (np.int64(1),), "spline", value) for value in values]
    assert [edit["confidence"] for edit in reported(*edits)["edits"]] == [0.25, None, None]


def test_seconds_lead_back_to_the_sample_at_the_highest_rate():
    rate = 768_000
    samples = range(48 * 3600 * rate - 500, 48 * 3600 * rate)
    edits = reported(*(Edit(at / rate, at / rate, (0,), "spline") for at in samples))["edits"]
    assert [round(edit["start"] * rate) for edit in edits] == list(samples)


def test_bytes_that_are_not_utf8_are_spelled_out():
    source = SOURCE.rename(os.fsdecode(b"caf\xe9.wav"))
    report = reported(Edit(0, 0.1, (0,), "spline", label='"\udcff\n\U0001f3b5'), source=source)
    assert report["input"] == r"caf\xe9.wav"
    assert report["edits"][0]["label"] == '"\\xff\n\U0001f3b5'


def test_many_edits_are_never_one_string():
    result = Result(SOURCE, RATE, EDITS * 3000, ())
    tracemalloc.start()
    write_report(REPORT, command="declick", outcome=Restored(SOURCE, result))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < REPORT.stat().st_size / 4


def test_a_file_that_has_gone_does_not_end_the_batch():
    write_batch([Restored(Path("tapes/gone.wav"), RESULT), Restored(SOURCE, RESULT)])
    gone, kept = json.loads(REPORT.read_text())["files"]
    assert (gone["status"], kept["status"]) == ("failed", "done")
    assert "gone.wav does not exist" in gone["error"]


def test_mistakes_are_named():
    check_report(Path("REPORT.HTML"))
    with pytest.raises(WavemendError, match=r"Use \.html or \.json"):
        check_report(Path("report.txt"))
    with pytest.raises(WavemendError, match=r"Cannot write nowhere/report\.json"):
        write_batch([], Path("nowhere/report.json"))
    Path("index-pages").write_text("in the way")
    with pytest.raises(WavemendError, match="index-pages"):
        write_batch([], Path("index.html"))


def test_a_report_loads_only_what_it_needs():
    script = """
import sys
from pathlib import Path
from wavemend.report.repairs.changes import write_report
from wavemend.report.repairs.outcomes import Scanned
from wavemend.restore.results import Finding
for name in ("scan.json", "scan.html"):
    findings = [Finding(0.1, 0.2, (0,), "dropout")]
    write_report(Path(name), command="scan", outcome=Scanned(Path("tapes/a.wav"), findings, []))
    print(*sorted({"jinja2", "matplotlib", "torch", "lightning", "wandb"} & set(sys.modules)))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == ["", "jinja2 matplotlib"]
