"""Finding the checkpoint that a run continues from."""

import itertools
import os
from pathlib import Path

from wavemend.errors import WavemendError
from wavemend.training.checkpoints import LAST_CHECKPOINT


def find_checkpoint(folder: Path, requested: str | None) -> Path | None:
    """The `requested` checkpoint, or else the one in the run's `folder`, if it has one.

    SLURM repeats the command of a requeued job, which has since got further than `requested`.
    """
    own = folder / LAST_CHECKPOINT
    requeued = os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
    if own.is_file() and (requeued or not requested):
        return own
    if not requested:
        return None
    if not (path := Path(str(requested)).expanduser()).is_file():
        raise WavemendError(f"there is no file {requested}; resume takes a {LAST_CHECKPOINT}")
    return path


def keep_earlier_curves(folder: Path) -> None:
    """Number the metrics.csv of an earlier start, which Lightning's logger would delete."""
    if (curves := folder / "metrics.csv").exists():
        names = (folder / f"metrics-{number}.csv" for number in itertools.count(1))
        curves.rename(next(name for name in names if not name.exists()))
