"""The CPU time of a whole run, which unlike wall time does not depend on what else is running."""

import time
from typing import Any

import torch
from lightning import Callback, Trainer
from torch.utils.data import default_collate, get_worker_info


class WorkerClock:
    """A loader's `collate_fn`, through which its workers report their CPU time with each batch.

    The operating system reports a child's time only once the child has ended.
    """

    def __init__(self, workers: int) -> None:
        self._seconds = torch.zeros(workers, dtype=torch.float64).share_memory_()
        self._reported = 0.0  # Each worker has its own copy of this.

    @property
    def seconds(self) -> float:
        return self._seconds.sum().item()

    def __call__(self, items: list[Any]) -> Any:
        batch = default_collate(items)
        if (worker := get_worker_info()) is not None:
            now = time.process_time()
            self._seconds[worker.id] += now - self._reported
            self._reported = now
        return batch


class CountCpuTime(Callback):
    """Sums the CPU time of all ranks, their data workers and all restarts, in the checkpoint.

    Attributes:
        saved_seconds: The sum in the latest checkpoint.
        since_step: Where the count begins: 0, unless the run began with a release that kept none.
    """

    def __init__(self) -> None:
        self.saved_seconds = 0.0
        self.since_step = 0
        self._earlier_starts = 0.0
        self._start = 0.0

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        self._start = time.process_time()

    def measure(self, trainer: Trainer) -> float:
        """The seconds so far. Every rank has to call this at the same point."""
        workers: WorkerClock = trainer.datamodule.worker_clock  # type: ignore[attr-defined]
        own = time.process_time() - self._start + workers.seconds
        seconds = torch.tensor(own, device=trainer.strategy.root_device)
        return self._earlier_starts + float(trainer.strategy.reduce(seconds, reduce_op="sum"))

    def on_save_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        self.saved_seconds = self.measure(trainer)
        checkpoint["cpu_seconds"] = self.saved_seconds
        checkpoint["cpu_seconds_since_step"] = self.since_step

    def on_load_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        self._earlier_starts = self.saved_seconds = checkpoint.get("cpu_seconds", 0.0)
        self.since_step = checkpoint.get("cpu_seconds_since_step", checkpoint["global_step"])
