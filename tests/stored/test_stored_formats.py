"""Files of every released format, which must keep opening. Add new ones; never replace these.

All are generated: from a tiny model trained on chords, an evaluation on tones, and made-up scores.
The model's largest layers are mostly zeros, so that it zips small.
"""

import json
import shutil
from pathlib import Path

import pytest
import torch
from tiny_training import MODEL, RUN, state, write_chords

from wavemend.cli.research.train import main as train
from wavemend.diffusion.checkpoint import load_model
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.evaluation.experiments.base import Table
from wavemend.evaluation.journal import Journal
from wavemend.evaluation.listening.ratings import Rating
from wavemend.evaluation.results import load_results
from wavemend.evaluation.tables import save_tables
from wavemend.report.evaluation.experiments import save_output
from wavemend.report.evaluation.listening import save_analysis
from wavemend.training.checkpoints import read_run_id

STORED = Path(__file__).parent


@pytest.fixture
def training(tmp_path):
    shutil.unpack_archive(STORED / "training-1.zip", tmp_path)
    return tmp_path


@pytest.fixture
def evaluation(tmp_path):
    return shutil.copytree(STORED / "evaluation-2", tmp_path / "evaluation")


def read(path):
    return json.loads(path.read_text())


def fields(content, prefix=""):
    """The path of every key in a JSON value."""
    if isinstance(content, list):
        return {name for entry in content for name in fields(entry, prefix)}
    if not isinstance(content, dict):
        return {prefix}
    return {name for key, value in content.items() for name in fields(value, f"{prefix}/{key}")}


def assert_readers_still_work(written, stored):
    assert read(written)["version"] == read(stored)["version"]
    assert fields(read(written)) >= fields(read(stored))


@pytest.mark.parametrize("name", ["model.safetensors", "last.ckpt"])
def test_a_model_gives_the_output_that_it_gave_when_saved(training, name):
    chirp = 0.1 * torch.sin(1e-3 * torch.arange(2048, dtype=torch.float64) ** 2).float()
    with torch.no_grad():
        denoised = load_model(training / name)(chirp[None], torch.tensor([0.05]))
    assert denoised[0, ::64].tolist() == pytest.approx(read(training / "denoised.json"), abs=1e-5)


def test_training_resumes(training, monkeypatch):
    write_chords(training / "music")
    monkeypatch.chdir(training)
    words = ["resume=last.ckpt", "hydra.run.dir=resumed"]
    monkeypatch.setattr("sys.argv", ["train.py", *MODEL, *RUN, *words])
    train()
    assert (state(training)["global_step"], state(training / "resumed")["global_step"]) == (2, 4)


@pytest.mark.parametrize("load", [load_model, read_run_id])
def test_a_newer_checkpoint_asks_for_an_upgrade(training, load):
    torch.save(state(training) | {"wavemend_format": 99}, training / "newer.ckpt")
    with pytest.raises(WavemendError, match=r"format 99.*upgrade"):
        load(training / "newer.ckpt")


def test_results_open_and_give_the_same_summary_fields(evaluation):
    results = load_results(evaluation)
    assert results.methods == ["unrepaired", "spline"]
    assert results.rows[0].scores["snr_gain"] == 0
    save_tables(results)
    assert_readers_still_work(evaluation / "summary.json", STORED / "evaluation-2/summary.json")


def test_an_unfinished_evaluation_continues(evaluation):
    with pytest.warns(WavemendWarning, match="another commit"):
        journal = Journal(evaluation, read(evaluation / "run.json")["settings"])
    assert journal.row("0000-c0-m1") == load_results(evaluation).rows[1]


def test_newer_results_ask_for_an_upgrade(evaluation):
    path = evaluation / "results.json"
    path.write_text(json.dumps(read(path) | {"version": 99}))
    with pytest.raises(WavemendError, match=r"version 99.*upgrade"):
        load_results(evaluation)


def test_a_table_keeps_its_fields(tmp_path):
    save_output(Table("table", "Made up", ["method", "SDR"], [["spline", 1.5]]), tmp_path)
    assert_readers_still_work(tmp_path / "table.json", STORED / "table-1.json")


def test_the_analysis_of_a_listening_test_keeps_its_fields(tmp_path):
    ratings = [
        Rating(f"L{listener}", "item0_50_ms", stimulus, base + listener * (1 + base / 100))
        for listener in range(6)
        for stimulus, base in [("spline", 30), ("janssen", 70)]
    ]
    save_analysis(ratings, [], tmp_path)
    assert_readers_still_work(tmp_path / "ratings.json", STORED / "ratings-1.json")
