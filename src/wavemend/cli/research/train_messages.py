"""What train.py tells its user before and after a run. Only the first rank speaks."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from lightning import Trainer
from lightning.pytorch.utilities import rank_zero_only

from wavemend.cli.research.model_choice import ModelChoice
from wavemend.data.corpus import Track
from wavemend.resources import conf_options
from wavemend.training.checkpoints import SaveRun
from wavemend.training.cpu_time import CountCpuTime


def say_plan(choice: ModelChoice, parameters: int | None, trainer: Trainer) -> None:
    """What is about to be trained, where, and how to choose otherwise."""
    config, processes = choice.config, trainer.world_size
    name = config.checkpoint or choice.name or "as configured"
    size = f"{parameters:,} parameters" if parameters else "of a size not known until it is loaded"
    reason = f", {choice.reason}" if choice.reason else ""
    if name == "small":
        reason = ", a demonstration model" + reason
    accumulated = trainer.accumulate_grad_batches
    factors = f"batch_size={config.batch_size} x {_count(processes, 'process', 'processes')}"
    if accumulated > 1:
        factors += f" x {accumulated} accumulated batches"
    _say(
        f"Model:  {name}, {size}{reason}\n"
        f"Device: {trainer.strategy.root_device.type}, precision {trainer.precision}\n"
        f"Batch:  {config.batch_size * processes * accumulated} in total ({factors})\n"
        f"To choose otherwise: model={'|'.join(conf_options('model'))}, "
        "trainer.accelerator=cpu|cuda, batch_size=N, trainer=ddp (every GPU)"
    )


def say_data(training: Sequence[Track], held_out: Sequence[Track]) -> None:
    _say(f"Training on {_amount(training)}, validating on {_amount(held_out)}.")


def say_where_from(choice: ModelChoice, resume: Path | None) -> None:
    if resume:
        _say(f"Resuming from {resume}.")
    elif choice.source:
        rate = choice.config.optimizer.learning_rate
        _say(f"Fine-tuning {choice.source} with optimizer.learning_rate={rate:g}.")


def say_what_next(saver: SaveRun, clock: CountCpuTime) -> None:
    if saver.saved_step is None:
        _say("No step was left to take; raise trainer.max_steps.")
        return
    sample = "python sample.py" if sys.argv[0].endswith(".py") else "wavemend-sample"
    cpu_time = f"{clock.saved_seconds:,.0f} s ({clock.saved_seconds / 3600:.2f} h) of CPU time"
    since = f" since step {clock.since_step}" if clock.since_step else ""
    _say(
        f"Saved step {saver.saved_step}, after {cpu_time}{since}.\n"
        f"To listen:   {sample} task=inpaint {_override('checkpoint', saver.model)}\n"
        f"To continue: repeat the command with {_override('resume', saver.checkpoint)}"
    )


@rank_zero_only
def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _count(number: int, one: str, several: str) -> str:
    return f"{number} {one if number == 1 else several}"


def _amount(tracks: Sequence[Track]) -> str:
    minutes = sum(track.frames / track.rate for track in tracks) / 60
    return f"{_count(len(tracks), 'recording', 'recordings')} ({minutes:.1f} min)"


def _override(key: str, path: Path) -> str:
    """`key=path`, quoted for Hydra and for the shell if it has to be."""
    text = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    if shlex.quote(text) != text or {",", "="} & set(text):
        text = shlex.quote('"' + text.replace('"', '\\"') + '"')
    return f"{key}={text}"
