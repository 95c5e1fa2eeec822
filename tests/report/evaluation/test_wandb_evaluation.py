"""eval.py's W&B run, read back from disk, and the dashboard that shows it."""

import numpy as np
import pytest
import soundfile
import wandb
from made_up_results import ERROR, MARKUP, made_up_results
from offline_wandb import OfflineRun, assert_dashboard_shows, dashboards_script, logged_out
from omegaconf import OmegaConf
from PIL import Image
from tiny_training import write_chords

from wavemend.cli.research.evaluate import main
from wavemend.errors import WavemendWarning
from wavemend.evaluation.results import load_results
from wavemend.evaluation.statistics import summarise
from wavemend.report.evaluation.publish import publish
from wavemend.report.evaluation.wandb_evaluation import evaluation_panels
from wavemend.report.plots.thumbnail import HEIGHT, WIDTH
from wavemend.resources import CONF_DIR

COMMAND = [
    *("eval.py", "data=folder", "data.root=music", "data.split=false", "hydra.run.dir=run"),
    *("method=lpc", "items=2", "seconds=0.5", "gaps=1", "gap_ms=[5,10]", "metrics=[snr]"),
    *("keep_audio=1", "device=cpu"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The command with no logger option, run by someone who has never logged in."""
    home = tmp_path_factory.mktemp("home")
    write_chords(home / "music")
    with logged_out(home), pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.argv", COMMAND)
        main()
    return home / "run"


@pytest.fixture(scope="module")
def run(folder):
    return OfflineRun(folder)


def test_the_run_has_a_curve_for_each_method_and_the_summary(run, folder):
    means = {(s.method, s.value): s.mean for s in summarise(load_results(folder))}
    assert set(means) == {(method, gap) for method in ("unrepaired", "lpc") for gap in (5, 10)}
    assert {(p["lineKey"], p["step"]): p["lineVal"] for p in run.table("curves/snr_table")} == means
    assert {(s["method"], s["value"]): s["mean"] for s in run.table("eval/summary")} == means
    assert run.media("plots/snr")[0].read_bytes() == (folder / "curves/snr.png").read_bytes()


def test_the_run_has_audio_and_spectrograms_inside_its_own_folder(run, folder):
    rows = run.table("eval/examples")
    assert [row["method"] for row in rows] == ["original", "unrepaired", "lpc"] * 2
    assert all(row["audio"].is_relative_to(folder) for row in rows)
    assert {Image.open(row["spectrogram"]).size for row in rows} == {(WIDTH, HEIGHT)}

    original, unrepaired, restored = (soundfile.read(row["audio"])[0] for row in rows[:3])
    ((start, end),) = load_results(folder).rows[0].gaps
    gap = np.s_[round(8000 * start) : round(8000 * end)]
    assert not unrepaired[gap].any()
    np.testing.assert_array_equal(np.delete(unrepaired, gap), np.delete(original, gap))
    np.testing.assert_allclose(restored, original, atol=0.05)


def test_the_dashboard_draws_what_the_run_logs(run):
    dashboard = dashboards_script()["evaluation_dashboard"]("team", "wavemend", metrics=["snr"])
    assert_dashboard_shows(dashboard, run)
    (saved,), logged = dashboard.sections[0].panels, run.chart("curves/snr")
    assert (saved.chart_name, saved.chart_fields) == (logged["panelDefId"], logged["fieldSettings"])


def test_failures_reach_the_tables(tmp_path):
    results = made_up_results(tmp_path, kept=0)
    panels = evaluation_panels(results, [], [], {}, [])
    assert panels["eval/failures"].data == [[MARKUP, "200 ms", 0, f"0 {MARKUP}", ERROR]]


def test_the_page_survives_a_wandb_that_cannot_be_reached(tmp_path, monkeypatch):
    def refuse(**_):
        raise wandb.errors.CommError("timed out")

    monkeypatch.setattr(wandb, "init", refuse)
    logger = OmegaConf.to_container(OmegaConf.load(CONF_DIR / "logger/wandb.yaml"))
    results = made_up_results(tmp_path / "run", kept=0)
    with logged_out(tmp_path), pytest.warns(WavemendWarning, match="not in W&B .timed out"):
        publish(results, logger | {"mode": "offline"})
    assert (results.folder / "report.html").is_file()


def test_the_script_asks_for_a_login_before_it_saves(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["create_dashboards.py", "team"])
    script = dashboards_script()
    monkeypatch.setattr(script["views"].Workspace, "save", lambda _: pytest.fail("it saved"))
    with logged_out(tmp_path), pytest.raises(SystemExit, match="wandb login"):
        script["main"]()
