"""Which model train.py trains when its command names none."""

from dataclasses import dataclass
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from wavemend.cli.research.hydra_app import output_dir
from wavemend.cli.research.tracked_config import find_overrides
from wavemend.diffusion.checkpoint import load_model
from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.published import RELEASES
from wavemend.errors import WavemendError
from wavemend.resources import conf_options
from wavemend.training.checkpoints import read_model_name
from wavemend.training.trainer import choose_accelerator

# On these, a GPU is wasted on the default model.
_PAPER_DATA = ("musicnet", "maestro")


@dataclass(frozen=True)
class ModelChoice:
    """A model and the configuration that goes with it.

    Attributes:
        config: The job's whole configuration.
        name: The model's file in conf/model; None in a configuration that has no such group.
        reason: Why it was chosen, if neither the command nor the default chose it.
        source: The file or published name to load it from; None to build `config.model`.
    """

    config: DictConfig
    name: str | None
    reason: str | None = None
    source: str | None = None


def choose_model(config: DictConfig, resume: Path | None) -> ModelChoice:
    """The command's model; else the resumed run's; else the paper's, for its data on a GPU."""
    choices = HydraConfig.get().runtime.choices
    name, on_paper_data = choices.get("model"), choices.get("data") in _PAPER_DATA
    if config.checkpoint is not None:
        return _choose_recipe(config, name, str(config.checkpoint))
    if name is None or choices.get("experiment") or find_overrides("model="):
        return ModelChoice(config, name)
    if resume:
        # A checkpoint without a name is from a release in which the default was the only choice.
        if (saved := read_model_name(resume)) not in conf_options("model"):
            return ModelChoice(config, name)
        recipe = "experiment=paper" if saved == "paper" and on_paper_data else f"model={saved}"
        source = None if find_overrides("model.") else str(resume)
        return ModelChoice(_recompose(recipe), saved, "as in the resumed run", source)
    if on_paper_data and choose_accelerator(config.trainer.accelerator) == "cuda":
        reason = f"with the paper's recipe, the default for data={choices['data']} on a GPU"
        return ModelChoice(_recompose("experiment=paper"), "paper", reason)
    return ModelChoice(config, name)


def _choose_recipe(config: DictConfig, name: str | None, source: str) -> ModelChoice:
    """Conditional and unconditional models measure noise differently, and cannot swap recipes."""
    if overrides := find_overrides("model."):
        raise WavemendError(f"a checkpoint brings its own architecture; remove {overrides[0]}")
    is_conditional = source not in RELEASES and isinstance(load_model(source), ConditionalDenoiser)
    if name is None or is_conditional == (name == "conditional"):
        return ModelChoice(config, name, source=source)
    if find_overrides("model="):
        raise WavemendError(f"the recipe of model={name} does not suit {source}; remove that")
    return ModelChoice(_recompose("model=conditional"), "conditional", source=source)


def _recompose(override: str) -> DictConfig:
    """The configuration as if the command had `override`, also in the run's record of it.

    Hydra's defaults list can depend on neither the hardware nor a checkpoint.
    """
    job = HydraConfig.get()
    config = hydra.compose(job.job.config_name, [*job.overrides.task, override])
    if job.output_subdir is not None:
        OmegaConf.save(config, output_dir() / job.output_subdir / "config.yaml")
    return config
