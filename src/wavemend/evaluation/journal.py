"""The folder of a run in progress. Each row is a file, so processes can share it, and stop."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wavemend.atomic import atomic_path
from wavemend.errors import WavemendError, warn_caller
from wavemend.evaluation.provenance import provenance
from wavemend.evaluation.results import Row, read_versioned, write_versioned

_HEAD = "run.json"


def read_settings(folder: Path) -> dict[str, Any] | None:
    """Those of the run that was begun in `folder`, if one was."""
    return read_versioned(folder / _HEAD)["settings"] if (folder / _HEAD).is_file() else None


class Journal:
    """`settings` is everything that decides the scores; a folder serves only one such set."""

    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        self.folder, self._head, self._rows = folder, folder / _HEAD, folder / "rows"
        self._settings = json.loads(json.dumps(settings))
        self.provenance = provenance()
        if self._head.exists():
            self._continue(read_versioned(self._head))

    def begin(self) -> None:
        """To be called by one process, before any of them adds a row."""
        self._rows.mkdir(parents=True, exist_ok=True)
        if not self._head.exists():
            write_versioned(self._head, {"settings": self._settings, "provenance": self.provenance})

    def is_scored(self, key: str) -> bool:
        """A failure is not: its cause may have been put right."""
        return (self._rows / f"{key}.json").exists() and not self.row(key).error

    def row(self, key: str) -> Row:
        return Row.from_json(read_versioned(self._rows / f"{key}.json"))

    def add_row(self, key: str, row: Row) -> None:
        write_versioned(self._rows / f"{key}.json", vars(row))

    def embedding(self, key: str, metric: str) -> np.ndarray:
        return np.load(self._rows / f"{key}-{metric}.npy")

    def add_embeddings(self, key: str, embeddings: Mapping[str, np.ndarray]) -> None:
        for metric, frames in embeddings.items():
            with atomic_path(self._rows / f"{key}-{metric}.npy") as scratch:
                np.save(scratch, frames)

    def _continue(self, stored: Mapping[str, Any]) -> None:
        before, now = stored["settings"], self._settings
        if changed := [key for key in before | now if before.get(key) != now.get(key)]:
            raise WavemendError(
                f"{self.folder} holds a run with other values of {', '.join(changed)}; "
                "repeat the command that began it, or start a new run"
            )
        first = stored["provenance"]
        if any(first[key] != self.provenance[key] for key in ("commit", "versions")):
            message = "this run began with another commit or other packages; results name the first"
            warn_caller(message)
        self.provenance = first
