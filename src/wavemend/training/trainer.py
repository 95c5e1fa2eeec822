"""A Lightning trainer with this project's callbacks and a precision that suits the hardware."""

import inspect
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Timer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import SLURMEnvironment, TorchElasticEnvironment

from wavemend.devices import choose_device
from wavemend.errors import WavemendError
from wavemend.training.checkpoints import SafeCheckpointIO
from wavemend.training.cpu_time import CountCpuTime
from wavemend.training.gradients import MatchGradientStrides
from wavemend.training.monitor import LogLosses, StepBar
from wavemend.training.steps import StopAfterStep

_NOT_OPTIONS = {"logger", "callbacks", "plugins", "default_root_dir", "enable_checkpointing"}


def trainer_defaults() -> dict[str, Any]:
    """Every option of Lightning's trainer that a user may set, with Lightning's default."""
    parameters = inspect.signature(Trainer).parameters
    return {name: option.default for name, option in parameters.items() if name not in _NOT_OPTIONS}


def build_trainer(
    options: dict[str, Any],
    *,
    logger: Logger,
    stopper: StopAfterStep,
    clock: CountCpuTime,
    callbacks: list[Callback],
) -> Trainer:
    """A trainer from Lightning's own `options`, in which `precision` may also be "auto"."""
    options = trainer_defaults() | options
    if options["max_epochs"] not in (None, -1) and options["limit_train_batches"] is None:
        raise WavemendError(
            "segments are drawn without end, so there are no epochs; "
            "set trainer.max_steps or trainer.max_time"
        )
    options["accelerator"] = choose_accelerator(options["accelerator"])
    if options["precision"] == "auto":
        options["precision"] = choose_precision(options["accelerator"])
    losses = LogLosses(clock, every_n_steps=options["log_every_n_steps"])
    try:
        max_time = options.pop("max_time")
        timers = [] if max_time is None else [Timer(max_time)]
        bars = [] if options["enable_progress_bar"] is False else [StepBar()]
        return Trainer(
            **options,
            logger=logger,
            callbacks=[*timers, stopper, clock, losses, MatchGradientStrides(), *bars, *callbacks],
            plugins=[SafeCheckpointIO(), *_cluster()],
        )
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise explain_refusal(error) from None


def _cluster() -> list[SLURMEnvironment]:
    """Lightning's own requeueing would save in the middle of a step; `StopAfterStep` waits."""
    if SLURMEnvironment.detect() and not TorchElasticEnvironment.detect():
        return [SLURMEnvironment(auto_requeue=False)]
    return []


def explain_refusal(error: Exception) -> WavemendError:
    return WavemendError(f"Lightning refuses the trainer options: {error}")


def choose_accelerator(name: str) -> str:
    """The kind of device that any other command would use. Lightning's "auto" would take MPS."""
    device = choose_device("cuda" if name == "gpu" else name)
    if device.index is not None:
        raise WavemendError(
            f"for {name}, set trainer.accelerator=cuda trainer.devices=[{device.index}]"
        )
    return device.type


def choose_precision(accelerator: str) -> str:
    """Mixed precision on CUDA, in bfloat16 if the device has it; elsewhere float32."""
    if accelerator != "cuda":
        return "32-true"
    return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"
