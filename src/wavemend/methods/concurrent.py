"""Working on independent gaps at once. Torch and the compiled recursions release the GIL."""

from collections.abc import Callable, Iterable, Iterator, Sized

import torch

from wavemend.threads import MOST_THREADS, Item, Outcome, map_ahead


def map_in_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], *, most_threads: int = MOST_THREADS
) -> Iterator[Outcome]:
    """`map`, on as many threads as torch may use, under the caller's gradient mode.

    Items that are not in memory yet are drawn only as the threads need them.
    """
    with_gradients, allowed = torch.is_grad_enabled(), torch.get_num_threads()
    ready = len(items) if isinstance(items, Sized) else 0
    threads = min(most_threads, MOST_THREADS, allowed, ready or allowed)
    if threads < 2:
        yield from map(work, items)
        return

    def in_thread(item: Item) -> Outcome:
        if torch.get_num_threads() > 1:
            torch.set_num_threads(1)
        with torch.set_grad_enabled(with_gradients):
            return work(item)

    try:
        yield from map_ahead(in_thread, items, threads=threads, ahead=ready)
    finally:
        torch.set_num_threads(allowed)
