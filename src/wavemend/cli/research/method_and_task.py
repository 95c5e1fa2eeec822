"""The method and the task that `sample.py` and `eval.py` build from their configuration."""

from collections.abc import Collection
from typing import Any

from omegaconf import OmegaConf

from wavemend.cli.research.tracked_config import TrackedConfig, chosen_option, find_overrides
from wavemend.errors import WavemendError
from wavemend.methods.base import Method
from wavemend.methods.registry import build
from wavemend.observation import Damage
from wavemend.resources import CONF_DIR

_USUAL_TASKS = {
    Damage.GAPS: "inpaint",
    Damage.CLIPPING: "declip",
    Damage.COPIES: "copies",
    Damage.CLICKS: "declick",
    Damage.ADDED: "added",
    Damage.DIMMED: "dimmed",
}


def build_method(settings: TrackedConfig) -> Method:
    """The method, with the top-level `checkpoint` if one is given."""
    options, checkpoint = settings["method"], settings["checkpoint"]
    if checkpoint is not None and "checkpoint" in options:
        options["checkpoint"] = str(checkpoint)
        settings.mark_unused("method.checkpoint")
    elif checkpoint is not None and find_overrides("checkpoint="):
        raise WavemendError(f"{chosen_option('method')} takes no checkpoint; add method=diffusion")
    return build(options)


def task_options(settings: TrackedConfig, methods: Collection[Method]) -> dict[str, Any]:
    """Those of the chosen task, or of the one for the first kind of damage that all accept."""
    if chosen_option("task") is None:
        suited = [kind for kind in _USUAL_TASKS if all(each.accepts(kind) for each in methods)]
        if not suited:
            raise WavemendError("no usual task suits all of these methods; run them apart")
        usual = OmegaConf.load(CONF_DIR / "task" / f"{_USUAL_TASKS[suited[0]]}.yaml")
        settings["task"] = OmegaConf.merge(usual, settings.peek("task") or {})
    return settings["task"]
