"""Running W&B with no account, and reading an offline run back."""

import json
import os
import re
import runpy
import socket
import subprocess
import sys
from collections import ChainMap, defaultdict
from contextlib import contextmanager
from pathlib import Path

import pytest
import wandb


@contextmanager
def logged_out(home):
    """Hides the user's login and settings, and keeps all that W&B writes below `home`.

    W&B's server is replaced by a port of this machine that refuses every connection.
    """
    with pytest.MonkeyPatch.context() as patch, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for name in list(os.environ):
            if name.startswith(("WANDB_", "XDG_")) or name == "NETRC":
                patch.delenv(name)
        patch.setenv("WANDB_ERROR_REPORTING", "false")
        patch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("HOME", str(home))
        patch.chdir(home)
        wandb.teardown()
        try:
            yield
        finally:
            wandb.teardown()


class OfflineRun:
    """The one run below `folder`, whose `history` holds the values logged under each key."""

    def __init__(self, folder):
        (log,) = folder.glob("wandb/offline-run-*/*.wandb")
        self.files = log.parent / "files"
        inspect = [sys.executable, "-m", "wandb", "leet", "inspect", "--json", log]
        quiet = os.environ | {"WANDB_ERROR_REPORTING": "false", "WANDB_MODE": "offline"}
        lines = subprocess.run(inspect, capture_output=True, check=True, env=quiet).stdout
        self._records = [json.loads(line) for line in lines.splitlines()]
        (self.run,) = self._all("run")
        self.history = defaultdict(list)
        for record in self._all("history"):
            for key, value in record["item"].items():
                self.history[key].append(value)

    def holds(self, pattern):
        """Whether a logged key matches. Tables and media are stored as KEY.path and so on."""
        return any(re.search(pattern, key.removesuffix(".path")) for key in self.history)

    def media(self, key):
        """The file of each time that `key` was logged."""
        return [self.files / path for path in self.history[f"{key}.path"]]

    def table(self, key):
        """Each row as a dict, in which audio and images are the paths of their files."""
        name = f"{key}.table.json"
        manifests = (artifact["manifest"]["contents"] for artifact in self._all("artifact"))
        stored = ({entry["path"]: Path(entry["local_path"]) for entry in m} for m in manifests)
        (files,) = (files for files in stored if name in files)
        table = json.loads(files[name].read_bytes())
        rows = ([files[c["path"]] if isinstance(c, dict) else c for c in r] for r in table["data"])
        return [dict(zip(table["columns"], row, strict=True)) for row in rows]

    def chart(self, key):
        """How W&B is told to draw a custom chart."""
        config = ChainMap(*(record["update"] for record in self._all("config")))
        return config[f"_wandb.visualize.{key}"]["panel_config"]

    def _all(self, kind):
        return [record[kind] for record in self._records if record["type"] == kind]


def dashboards_script():
    return runpy.run_path(str(Path(__file__).parents[2] / "scripts/create_dashboards.py"))


def assert_dashboard_shows(dashboard, run):
    """The view selects the run, and each of its panels names keys that the run holds."""
    view = dashboard._to_model().spec.model_dump(by_alias=True, exclude_none=True)
    filters = json.dumps(view["section"]["runSets"][0]["filters"])
    assert '"jobType"' in filters
    assert f'"{run.run["job_type"]}"' in filters
    for panel in (panel for section in dashboard.sections for panel in section.panels):
        patterns = _patterns(panel)
        assert patterns
        assert all(map(run.holds, patterns)), patterns


def _patterns(panel):
    match type(panel).__name__:
        case "LinePlot":
            keys = [panel.x, *panel.y]
        case "MediaBrowser":
            keys = panel.media_keys
        case "CustomChart":
            keys = [panel.query["summaryTable"]["tableKey"]]
        case _:
            keys = [panel.table_name]
    regex = getattr(panel, "metric_regex", None)
    return [f"^{re.escape(key)}$" for key in keys] + ([regex] if regex else [])
