"""Working through a long recording in threads, with only a few of its parts in memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# More would mostly wait for the GIL, and each holds its own working memory.
MOST_THREADS = 4


def map_ahead(
    work: Callable[[Item], Outcome],
    items: Iterable[Item],
    *,
    threads: int = min(MOST_THREADS, os.cpu_count() or 1),
    ahead: int = 0,
) -> Iterator[Outcome]:
    """`map`, with `ahead` items drawn before their turn, and at least one for each thread.

    They are drawn in the caller's thread, so they may be read from a file that it also reads.
    """
    pool, waiting = ThreadPoolExecutor(threads), deque[Future[Outcome]]()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > max(threads, ahead):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
