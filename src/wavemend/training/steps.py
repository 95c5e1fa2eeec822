"""Acting and stopping between optimiser steps, never amid accumulated batches."""

import signal
import sys
import threading
from typing import Any

from lightning import Callback, Trainer

from wavemend.errors import WavemendError

# SLURM's notice that the job's time is nearly up. Windows has no such signal.
TIME_LIMIT_SIGNALS = (signal.SIGUSR1,) if hasattr(signal, "SIGUSR1") else ()


def is_due(trainer: Trainer, batch_idx: int, every_n_steps: int = 1) -> bool:
    """Whether this batch completed an optimiser step whose number is a multiple of the interval."""
    stepped = (batch_idx + 1) % trainer.accumulate_grad_batches == 0
    return stepped and trainer.global_step % every_n_steps == 0


def explain_divergence(trainer: Trainer) -> WavemendError:
    return WavemendError(
        f"training diverged by step {trainer.global_step}; any earlier checkpoint is intact\n"
        "lower optimizer.learning_rate, or set trainer.precision=32-true"
    )


class StopAfterStep(Callback):
    """Ends a run on a whole step and with a validation, at a limit or on a signal to any rank.

    It has to follow the callbacks that ask for a stop, such as the timer.

    Attributes:
        out_of_time: Whether the run ended on one of `TIME_LIMIT_SIGNALS`.
    """

    def __init__(self) -> None:
        self.out_of_time = False
        self._requested = False
        self._usual_handlers: dict[int, Any] = {}

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, *TIME_LIMIT_SIGNALS):
                self._usual_handlers[number] = signal.signal(number, self._request_stop)

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self._requested |= trainer.should_stop or trainer.global_step == trainer.max_steps
        trainer.should_stop = is_due(trainer, batch_idx) and _on_any_rank(trainer, self._requested)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self.out_of_time = _on_any_rank(trainer, self.out_of_time)
        self._restore_handlers()

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        self._restore_handlers()

    def _request_stop(self, number: int, _frame: Any) -> None:
        self._requested = True
        self.out_of_time |= number in TIME_LIMIT_SIGNALS
        if number == signal.SIGINT:
            print("\nStopping after this step. Ctrl-C again quits without saving.", file=sys.stderr)
            signal.signal(number, self._usual_handlers[number])

    def _restore_handlers(self) -> None:
        for number, handler in self._usual_handlers.items():
            signal.signal(number, handler)


def _on_any_rank(trainer: Trainer, condition: bool) -> bool:
    return trainer.strategy.reduce_boolean_decision(condition, all=False)
