"""What `sample.py` and `eval.py` build from their configuration."""

from collections.abc import Collection
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict

from wavemend.errors import WavemendError
from wavemend.evaluation.tasks import Task
from wavemend.methods.base import Method
from wavemend.methods.registry import build
from wavemend.observation import Damage
from wavemend.resources import CONF_DIR

_USUAL_TASKS = {
    Damage.GAPS: "inpaint",
    Damage.CLIPPING: "declip",
    Damage.COPIES: "copies",
    Damage.CLICKS: "declick",
}


def plain(config: DictConfig) -> Any:
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)


def chosen(group: str) -> str:
    """The option of a configuration group that this job runs with."""
    return HydraConfig.get().runtime.choices[group]


def configured_method(config: DictConfig) -> Method:
    """The method, with the top-level `checkpoint` if one is given."""
    options = plain(config.method)
    if config.checkpoint is not None:
        if "checkpoint" not in options:
            raise WavemendError(f"{chosen('method')} takes no checkpoint; add method=diffusion")
        options["checkpoint"] = str(config.checkpoint)
    return build(options)


def configured_task(config: DictConfig, method: Method) -> Task:
    return build(task_options(config, [method]))


def task_options(config: DictConfig, methods: Collection[Method]) -> dict[str, Any]:
    """Those of the chosen task, or of the one for the first kind of damage that all accept."""
    if chosen("task") is None:
        suited = [kind for kind in _USUAL_TASKS if all(each.accepts(kind) for each in methods)]
        if not suited:
            raise WavemendError("no usual task suits all of these methods; run them apart")
        with open_dict(config):
            config.task = OmegaConf.load(CONF_DIR / "task" / f"{_USUAL_TASKS[suited[0]]}.yaml")
    return plain(config.task)
