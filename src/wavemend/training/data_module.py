"""Batches for Lightning: an endless training stream, and a fixed validation set."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

from lightning import LightningDataModule
from torch.utils.data import DataLoader, Sampler

from wavemend.training.cpu_time import WorkerClock
from wavemend.training.gap_items import GapItems
from wavemend.training.items import SegmentItems
from wavemend.training.steps import TIME_LIMIT_SIGNALS


class DataModule(LightningDataModule):
    """Deals the items out to the ranks in turn, and remembers how many have been trained on.

    That count is the whole state of the data, so a run can resume with another batch size or
    number of devices, and still neither repeat nor skip an item.
    """

    # Lightning files the state under this name, and stored checkpoints have it so.
    __qualname__ = "Feed"

    def __init__(
        self,
        training: SegmentItems | GapItems,
        validation: list[Any],
        *,
        batch_size: int,
        workers: int,
    ) -> None:
        super().__init__()
        self.training = training
        self.validation = validation
        self.batch_size = batch_size
        self.workers = workers
        self.worker_clock = WorkerClock(workers)
        self._resumed_at = {"step": 0, "items": 0}

    @property
    def items_seen(self) -> int:
        assert self.trainer is not None
        per_step = self.batch_size * self.trainer.accumulate_grad_batches * self.trainer.world_size
        steps = self.trainer.global_step - self._resumed_at["step"]
        return self._resumed_at["items"] + steps * per_step

    def train_dataloader(self) -> DataLoader[Any]:
        assert self.trainer is not None
        return DataLoader(
            self.training,
            batch_size=self.batch_size,
            sampler=_Count(self.items_seen + self.trainer.global_rank, self.trainer.world_size),
            num_workers=self.workers,
            collate_fn=self.worker_clock,
            pin_memory=self.trainer.strategy.root_device.type == "cuda",
            worker_init_fn=_leave_interrupts_to_the_trainer,
        )

    def val_dataloader(self) -> DataLoader[Any]:
        """The whole set on every rank: it is small, and the result is that of one device."""
        return DataLoader(self.validation, batch_size=self.batch_size)  # type: ignore[arg-type]

    def state_dict(self) -> dict[str, Any]:
        assert self.trainer is not None
        return {"step": self.trainer.global_step, "items": self.items_seen}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._resumed_at = state_dict


class _Count(Sampler[int]):
    def __init__(self, start: int, stride: int) -> None:
        self.start = start
        self.stride = stride

    def __iter__(self) -> Iterator[int]:
        return itertools.count(self.start, self.stride)


def _leave_interrupts_to_the_trainer(worker: int) -> None:
    for number in (signal.SIGINT, *TIME_LIMIT_SIGNALS):
        signal.signal(number, signal.SIG_IGN)
    # SLURM sends SIGTERM to every process, and a dead worker would stop the trainer from saving.
    # It cannot just be ignored, since it is also how a parent ends its workers on the way out.
    if hasattr(signal, "sigwaitinfo"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
        threading.Thread(target=_exit_on_the_parents_sigterm, daemon=True).start()


def _exit_on_the_parents_sigterm() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    while signal.sigwaitinfo({signal.SIGTERM}).si_pid != parent.pid:
        pass
    os._exit(0)
