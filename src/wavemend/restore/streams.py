"""What every restoration of a file shares: its signal, its patches and its line of history."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import wavemend
from wavemend.detect.signal import Signal
from wavemend.io.audio import AudioSource, Patch

if TYPE_CHECKING:
    from wavemend.restore.engine import Engine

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


def engine_patches(engine: "Engine") -> Iterator[Patch]:
    import torch

    # Not inference mode: guided diffusion turns gradients back on for itself.
    for span, audio in torch.no_grad()(engine.replacements)():
        yield Patch(span.start, audio.numpy())


def history_line(verb: str, how: str) -> str:
    return f"wavemend {wavemend.__version__} {verb}, {how}"
