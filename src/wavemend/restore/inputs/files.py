"""What every restoration of a file shares: its signal, engine, patches and its line of history."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

import wavemend
from wavemend.detect.signal import Signal
from wavemend.io.audio import AudioSource, Patch
from wavemend.restore.settings import Settings
from wavemend.spans import Span

if TYPE_CHECKING:
    from torch import Tensor

    from wavemend.restore.engine.engine import Engine, Problem

Found = TypeVar("Found")

_LOUDEST_G711_STEP, _QUIETEST_G711_STEP = 2**-5, 2**-11


def file_signal(source: AudioSource) -> Signal:
    encoding = source.encoding
    return Signal(
        read=lambda span: source.read(*span),
        rate=source.rate,
        channels=source.channels,
        frames=source.frames,
        step=_LOUDEST_G711_STEP if encoding.is_companded else encoding.step,
        quiet_step=_QUIETEST_G711_STEP if encoding.is_companded else None,
    )


def file_engine(
    pose: Callable[[Callable[[Span], "Tensor"], Signal, Found], "Problem"],
    signal: Signal,
    found: Found,
    settings: Settings,
) -> "Engine":
    """An engine for the problem that `pose` makes of what was found in a file."""
    import torch

    from wavemend.restore.engine.engine import Engine

    problem = pose(lambda span: torch.from_numpy(signal.read(span)), signal, found)
    return Engine(problem, settings, home=torch.device("cpu"))


def engine_patches(engine: "Engine") -> Iterator[Patch]:
    import torch

    # Not inference mode: guided diffusion turns gradients back on for itself.
    for span, audio in torch.no_grad()(engine.replacements)():
        yield Patch(span.start, audio.numpy())


def history_line(verb: str, how: str) -> str:
    return f"wavemend {wavemend.__version__} {verb}, {how}"
