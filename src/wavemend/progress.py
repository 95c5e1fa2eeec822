"""Progress bars. They go to stderr, and only if that is a terminal: a log file gets none."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from tqdm import tqdm

OnProgress: TypeAlias = Callable[[float], object]

_STEPS = 1000


def counting_bar(
    title: str, items: Iterable[Any] | None = None, *, quiet: bool = False, **options: Any
) -> "tqdm":
    """A bar that counts `items` as they are drawn, or its `update`s. `options` are tqdm's."""
    from tqdm import tqdm  # The library imports this module for `OnProgress` alone.

    hidden = quiet or not sys.stderr.isatty()
    return tqdm(items, desc=title, disable=hidden, leave=False, miniters=1, **options)


@contextmanager
def progress_bar(title: str, *, quiet: bool = False) -> Iterator[OnProgress]:
    """Yield a function that takes the fraction done."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with counting_bar(title, quiet=quiet, total=_STEPS, bar_format=layout) as bar:
        yield lambda fraction: bar.update(round(_STEPS * fraction) - bar.n)
