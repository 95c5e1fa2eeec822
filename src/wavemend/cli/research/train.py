"""`train.py`: from the configuration to a trained model."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
import wandb
from hydra.core.config_store import ConfigStore
from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.loggers import Logger, WandbLogger
from lightning.pytorch.utilities import disable_possible_user_warnings
from omegaconf import DictConfig, OmegaConf

from wavemend.cli.research.hydra_app import output_dir, run_app
from wavemend.cli.research.model_choice import ModelChoice, choose_model
from wavemend.cli.research.tracked_config import TrackedConfig
from wavemend.cli.research.train_messages import say_data, say_plan, say_what_next, say_where_from
from wavemend.data.corpus import Track
from wavemend.data.segments import Segments
from wavemend.diffusion.checkpoint import load_model
from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.model import DiffusionModel
from wavemend.diffusion.published import RELEASES
from wavemend.errors import WavemendError, warn_caller
from wavemend.methods.registry import build
from wavemend.options import require_positive
from wavemend.report.wandb_examples import InpaintExamples
from wavemend.resources import conf_options
from wavemend.training.checkpoints import SaveRun, read_run_id
from wavemend.training.cpu_time import CountCpuTime
from wavemend.training.data_module import DataModule
from wavemend.training.gap_items import GapItems
from wavemend.training.items import SegmentItems
from wavemend.training.module import DenoiserTraining
from wavemend.training.resuming import find_checkpoint, keep_earlier_curves
from wavemend.training.steps import StopAfterStep
from wavemend.training.trainer import build_trainer, explain_refusal, trainer_defaults

# Not the run's seed, so that runs with different seeds can be compared.
_VALIDATION_SEED = 0
# EX_TEMPFAIL, on which scripts/train.sbatch requeues the job.
_OUT_OF_TIME = 75


def main() -> None:
    ConfigStore.instance().store(
        group="trainer", name="lightning_defaults", node=trainer_defaults()
    )
    run_app("train", train)


def train(config: DictConfig) -> None:
    _quieten_lightning()
    resume = find_checkpoint(output_dir(), config.resume)
    choice = choose_model(config, resume)
    config = choice.config
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    _check(settings)
    logger = _logger(settings["logger"], resume)
    stopper, clock = StopAfterStep(), CountCpuTime()
    saver = SaveRun(
        output_dir(), model_name=choice.name, every_n_steps=config.checkpoint_every_n_steps
    )
    # The trainer comes first, so that the plan is told and checked before any download.
    trainer = build_trainer(
        settings["trainer"], logger=logger, stopper=stopper, clock=clock, callbacks=[saver]
    )
    if trainer.is_global_zero:
        _warn_of_unused_overrides(choice, logger)
    torch.manual_seed(config.seed)
    denoiser = _prepare_denoiser(choice, settings["model"], trainer)
    # Mixed precision is the trainer's to choose.
    denoiser.set_modes(precision="float32", compile=config.compile, save_memory=config.save_memory)
    module = DenoiserTraining(
        denoiser, **settings["optimizer"], validation_sigmas=settings["validation"]["sigmas"]
    )
    data_module = _build_data_module(settings, denoiser)
    if not data_module.validation:
        trainer.limit_val_batches = 0
    elif isinstance(logger, WandbLogger):
        trainer.callbacks += _examples(data_module, denoiser, **config.examples)  # type: ignore[attr-defined]
    if trainer.is_global_zero:
        keep_earlier_curves(output_dir())
    say_where_from(choice, resume)
    exit_code = 1
    try:
        logger.log_hyperparams(settings | {"model": denoiser.config})
        trainer.fit(module, data_module, ckpt_path=resume)
        exit_code = 0
    except MisconfigurationException as error:
        raise explain_refusal(error) from None
    finally:
        wandb.finish(exit_code)  # Or the next job of a multirun would log into this run.
    if trainer.is_global_zero:
        say_what_next(saver, clock)
        if stopper.out_of_time:
            raise SystemExit(_OUT_OF_TIME)


def _check(settings: dict[str, Any]) -> None:
    counts = {
        "seed": (settings["seed"], 0),
        "batch_size": (settings["batch_size"], 1),
        "workers": (settings["workers"], 0),
        "validation.segments": (settings["validation"]["segments"], 0),
        "examples.count": (settings["examples"]["count"], 0),
        "optimizer.warmup_steps": (settings["optimizer"]["warmup_steps"], 0),
    }
    for name, (value, least) in counts.items():
        if not isinstance(value, int) or value < least:
            raise WavemendError(f"{name} must be a whole number from {least}, not {value!r}")
    require_positive(**settings["noise"])
    sigmas = settings["validation"]["sigmas"]
    if not isinstance(sigmas, list) or not sigmas:
        raise WavemendError(f"validation.sigmas must be a list such as [0.01,0.1], not {sigmas!r}")
    for sigma in sigmas:
        require_positive(**{"each of validation.sigmas": sigma})


def _warn_of_unused_overrides(choice: ModelChoice, logger: Logger) -> None:
    settings = TrackedConfig(choice.config)
    settings.mark_declared_used()
    if not isinstance(logger, WandbLogger):
        settings.mark_unused("examples")
    # Beside a checkpoint, a model can still bring its recipe.
    if choice.source and choice.name not in conf_options("recipe/model"):
        settings.mark_unused("model")
    settings.warn_of_unused()


def _quieten_lightning() -> None:
    """Drop its advice on epochs and loaders, which does not apply here, and its banners."""
    disable_possible_user_warnings()
    # Hydra has put its configuration in the new folder; and Lightning's own use of torch.
    warnings.filterwarnings("ignore", "Experiment logs directory|.*LeafSpec")
    logging.getLogger("lightning.pytorch.utilities.rank_zero").setLevel(logging.WARNING)


def _logger(options: dict[str, Any], resume: Path | None) -> Logger:
    options = options | {"save_dir": str(output_dir())}
    if resume and "id" in options and options["id"] is None:
        options["id"] = read_run_id(resume)
    return build(options)


def _prepare_denoiser(
    choice: ModelChoice, options: dict[str, Any], trainer: Trainer
) -> DiffusionModel:
    """Build or load the model, and tell the plan; before loading, if that may be a download."""
    if choice.source in RELEASES:
        say_plan(choice, RELEASES[choice.source].parameters, trainer)
        return load_model(choice.source).train()
    denoiser = load_model(choice.source).train() if choice.source else build(options)
    say_plan(choice, sum(weight.numel() for weight in denoiser.parameters()), trainer)
    return denoiser


def _build_data_module(settings: dict[str, Any], denoiser: DiffusionModel) -> DataModule:
    def items(tracks: Sequence[Track], seed: int) -> SegmentItems | GapItems:
        if isinstance(denoiser, ConditionalDenoiser):
            return GapItems(tracks, denoiser, levels=settings["noise"], seed=seed)
        assert isinstance(denoiser, Denoiser)
        rms = denoiser.sigma_data if settings["normalize"] else None
        segments = Segments(tracks, rate=denoiser.rate, length=denoiser.length, rms=rms)
        return SegmentItems(segments, levels=settings["noise"], seed=seed)

    corpus = build(settings["data"])
    training, held_out = corpus.tracks("train"), corpus.tracks("validation")
    if not training:
        raise WavemendError("the data has no recordings to train on; check the data.* options")
    say_data(training, held_out)
    validation = []
    if held_out:
        fixed = items(held_out, _VALIDATION_SEED)
        validation = [fixed[index] for index in range(settings["validation"]["segments"])]
    else:
        warn_caller("no recording is held out, so there is no validation and there are no examples")
    return DataModule(
        items(training, settings["seed"]),
        validation,
        batch_size=settings["batch_size"],
        workers=settings["workers"],
    )


def _examples(
    data_module: DataModule, denoiser: DiffusionModel, *, count: int, **options: Any
) -> list[Callback]:
    clips = [item.clip for item in data_module.validation[:count]]
    return [InpaintExamples(clips, rate=denoiser.rate, **options)] if clips else []
