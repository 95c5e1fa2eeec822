import shlex
import socket
from pathlib import Path

import pytest
import wandb
from offline_wandb import OfflineRun, logged_out

from wavemend.errors import WavemendWarning
from wavemend.report.wandb_run import choose_mode, wandb_logger


@pytest.mark.parametrize(
    ("environment", "mode"),
    [
        ({}, "offline"),
        ({"WANDB_API_KEY": "0" * 40}, "online"),
        ({"WANDB_API_KEY": "0" * 40, "WANDB_MODE": "offline"}, "offline"),
    ],
)
def test_wandb_is_online_only_after_a_login(monkeypatch, tmp_path, environment, mode):
    with logged_out(tmp_path), monkeypatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        assert choose_mode() == mode


def test_a_run_starts_without_a_warning_about_options_that_nobody_set(tmp_path, capsys):
    names = {"project": "wavemend", "entity": None, "name": None, "id": None}
    with logged_out(tmp_path):
        wandb_logger(save_dir=str(tmp_path), mode="offline", **names).experiment.finish()
    printed = capsys.readouterr().err
    assert "wandb sync" in printed
    assert "anonymous" not in printed


def test_a_malformed_key_means_offline(monkeypatch, tmp_path):
    with logged_out(tmp_path), monkeypatch.context() as patch:
        patch.setenv("WANDB_API_KEY", "cut short")
        with pytest.warns(WavemendWarning, match="stays offline.*key"):
            assert choose_mode() == "offline"


@pytest.mark.parametrize("server", ["refuses", "hangs"])
def test_a_run_that_cannot_start_online_is_logged_offline(monkeypatch, tmp_path, server):
    folder = tmp_path / "my run"
    folder.mkdir()
    with (
        logged_out(tmp_path),
        monkeypatch.context() as patch,
        socket.create_server(("127.0.0.1", 0)) as silent,
    ):
        patch.setenv("WANDB_API_KEY", "0" * 40)
        patch.setenv("WANDB_INIT_TIMEOUT", "1")
        if server == "hangs":
            patch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        names = {"project": "wavemend", "entity": None, "name": None, "id": "resumed"}
        logger = wandb_logger(save_dir=str(folder), mode="online", **names)
        with pytest.warns(WavemendWarning, match="logged offline") as caught:
            logger.log_metrics({"loss": 0.5})
        wandb.finish()
    assert OfflineRun(folder).history["loss"] == [0.5]
    *_, command, verb, path = shlex.split(str(caught.pop(WavemendWarning).message).split(":")[-1])
    assert (command, verb) == ("wandb", "sync")
    assert (Path(path) / "run-resumed.wandb").is_file()
