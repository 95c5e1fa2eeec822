"""Processes that call one function, each on one item at a time.

The standard pools cannot say which item a dead process had, and give up all the others with it.
"""

import io
import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Generic, NamedTuple, Self, TypeVar

import cloudpickle
from tqdm import tqdm

from wavemend.cli.console import say, warn
from wavemend.cli.process import tune_process
from wavemend.progress import OnProgress

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# A worker has as many threads as a lone job, since their number decides how sums are rounded.
# Idle ones must then sleep, where they would spin.
_ENVIRONMENT = {"OMP_WAIT_POLICY": "PASSIVE", "KMP_BLOCKTIME": "0", "OPENBLAS_THREAD_TIMEOUT": "4"}
_LEAST_PROGRESS = 0.002


class Death(NamedTuple):
    """What stands for an answer if the process ended first, such as "ended with status 1"."""

    cause: str


class Workers(Generic[Item, Answer]):
    """A context manager that kills its processes at the end, whatever they are doing."""

    def __init__(self, work: Callable[[Item, OnProgress], Answer], count: int) -> None:
        # Not by forking, which neither Windows nor a process that has used a GPU can do.
        self._context, self._work = multiprocessing.get_context("spawn"), cloudpickle.dumps(work)
        self._count = count
        self._processes: dict[Any, BaseProcess] = {}
        self._fresh: set[Any] = set()
        self._busy: dict[Any, tuple[Item, OnProgress]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes.values():
            process.kill()
        for pipe in [*self._processes]:
            self._bury(pipe)

    @property
    def has_room(self) -> bool:
        return len(self._busy) < self._count

    @property
    def is_busy(self) -> bool:
        return bool(self._busy)

    def submit(self, item: Item, on_progress: OnProgress) -> None:
        pipe = next((pipe for pipe in self._processes if pipe not in self._busy), None)
        pipe = pipe or self._start()
        self._busy[pipe] = item, on_progress
        if pipe not in self._fresh:
            _send(pipe, item)

    def collect(self) -> tuple[Item, Answer | Death]:
        """Wait until any item is done, and print what its process had to say."""
        while True:
            pipe: Any = wait([*self._busy])[0]
            item, on_progress = self._busy[pipe]
            try:
                message = pipe.recv()
            except (EOFError, OSError):
                del self._busy[pipe]
                return item, self._bury(pipe)
            if pipe in self._fresh:  # It listens now, so a large message holds up no other.
                self._fresh.remove(pipe)
                _send(pipe, self._work, item)
            elif isinstance(message, float):
                on_progress(message)
            else:
                del self._busy[pipe]
                answer, said = message
                if said:
                    say(said.removesuffix("\n"))
                return item, answer

    def _start(self) -> Any:
        ours, theirs = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs, _set_what_is_inherited():
            process.start()
            self._processes[ours] = process
        self._fresh.add(ours)
        return ours

    def _bury(self, pipe: Any) -> Death:
        process = self._processes.pop(pipe)
        process.join()
        pipe.close()
        if (status := process.exitcode or 0) < 0:
            return Death(f"was ended by signal {-status} ({signal.strsignal(-status)})")
        return Death(f"ended with status {status}")


def _send(pipe: Connection, *messages: object) -> None:
    with suppress(OSError):  # `collect` will find that the process has died
        for message in messages:
            pipe.send(message)


@contextmanager
def _set_what_is_inherited() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal, and is for the parent to act on."""
    added = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
    os.environ.update(added)
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not pass that on.
    tune_process()
    tqdm.set_lock(threading.RLock())  # Its own is a semaphore, which a killed process would leak.
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    # Without a parent, the next message fails, and the work unwinds as it does after Ctrl-C.
    with suppress(EOFError, OSError, KeyboardInterrupt):
        pipe.send(None)
        work = pickle.loads(pipe.recv())
        while True:
            with redirect_stderr(io.StringIO()) as said:
                answer = work(pipe.recv(), _report_progress(pipe))
            pipe.send((answer, said.getvalue()))


def _report_progress(pipe: Connection) -> OnProgress:
    sent, lock = 0.0, threading.Lock()

    def on_progress(fraction: float) -> None:
        nonlocal sent
        with lock:
            if fraction >= sent + _LEAST_PROGRESS:
                sent = float(fraction)
                try:
                    pipe.send(sent)
                except OSError:
                    raise KeyboardInterrupt from None

    return on_progress
