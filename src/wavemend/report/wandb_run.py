"""Starting a W&B run without ever prompting, and offline if its server cannot be reached."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import wandb
from lightning.pytorch.loggers import WandbLogger

from wavemend.errors import warn_caller
from wavemend.options import require_choice


class _LoggerWithFallback(WandbLogger):
    """Logs offline if an online run cannot start, as on a compute node with no network.

    `wandb.init` gives up on a silent server by itself, after `WANDB_INIT_TIMEOUT` seconds.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._wandb_init.pop("anonymous", None)  # Lightning always passes it, and W&B warns of it.

    @property
    def experiment(self) -> Any:
        try:
            return super().experiment
        except (wandb.Error, TimeoutError) as error:
            if self._wandb_init["mode"] != "online":
                raise
            cause = str(error).partition("\n")[0].rstrip(".") or "no answer"
        wandb.teardown()  # Or the failed run would keep its id, and hold up the exit.
        self._wandb_init["mode"] = "offline"
        run = super().experiment
        folder = shlex.quote(run.settings.sync_dir)
        warn_caller(
            f"W&B could not start online ({cause}), so this run is logged offline\n"
            f"to upload it, from a machine with a network: wandb sync {folder}"
        )
        return run


def wandb_logger(
    *,
    save_dir: str,
    project: str,
    entity: str | None,
    name: str | None,
    id: str | None,
    mode: str,
    job_type: str = "train",
) -> WandbLogger:
    """A logger that writes below `save_dir`. Call `wandb.finish` to end its run.

    It continues the run with that `id`, if there is one. The dashboards select by `job_type`.
    """
    require_choice(("auto", "online", "offline"), mode=mode)
    return _LoggerWithFallback(
        save_dir=save_dir,
        project=project,
        entity=entity,
        name=None if name is None else str(name),
        id=None if id is None else str(id),
        mode=choose_mode() if mode == "auto" else mode,
        job_type=job_type,
    )


def choose_mode() -> str:
    """Online if the user has logged in, unless `WANDB_MODE` or `wandb offline` says otherwise."""
    if (chosen := wandb.setup().settings.mode) != "online":
        return chosen
    try:
        return "online" if wandb.login(prompt=False, verify=False) else "offline"
    except wandb.Error as error:
        warn_caller(f"W&B stays offline: {error}")
        return "offline"


@contextmanager
def staging_in(folder: Path) -> Iterator[None]:
    """Keep the files of logged tables with the run, unless the user has chosen another place.

    W&B would leave them in the home folder, where those of runs that are never synced pile up.
    """
    if "WANDB_DATA_DIR" in os.environ:
        yield
        return
    os.environ["WANDB_DATA_DIR"] = str(folder.resolve() / "wandb")
    try:
        yield
    finally:
        del os.environ["WANDB_DATA_DIR"]
