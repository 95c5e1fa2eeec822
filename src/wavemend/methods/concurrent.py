"""Working on independent gaps at once. Torch and the compiled recursions release the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# More would mostly wait for the GIL, and each holds its own working memory.
_MOST_THREADS = 4


def map_in_threads(
    work: Callable[[Item], Outcome], items: Sequence[Item], *, most_threads: int = _MOST_THREADS
) -> Iterator[Outcome]:
    """`map`, on as many threads as torch may use, under the caller's gradient mode."""
    threads = min(most_threads, _MOST_THREADS, torch.get_num_threads(), len(items))
    if threads < 2:
        yield from map(work, items)
        return
    with_gradients, allowed = torch.is_grad_enabled(), torch.get_num_threads()

    def in_thread(item: Item) -> Outcome:
        with torch.set_grad_enabled(with_gradients):
            return work(item)

    pool = ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,))
    try:
        yield from pool.map(in_thread, items)
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(allowed)
