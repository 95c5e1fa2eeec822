"""Restoring a file without holding it in memory."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import wavemend
from wavemend.detect.clipping import Clipping, Level, find_clipping
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.audio import (
    AudioSource,
    Patch,
    check_output,
    open_audio,
    write_blocks,
    write_edited,
)
from wavemend.io.times import Mark
from wavemend.restore.gaps import marked_spans, require_repairable
from wavemend.restore.headroom import fitting_gain, lowered_warning, spooled
from wavemend.restore.results import NO_CLIPPING, Edit, Result, edit_warnings
from wavemend.restore.settings import Settings
from wavemend.spans import Span, merged, runs

if TYPE_CHECKING:
    from wavemend.restore.engine import Engine

_LOUDEST_G711_STEP = 2**-5


def repair_file(
    path: Path,
    output: Path,
    marks: Sequence[Mark],
    settings: Settings,
    *,
    force: bool,
    protected: Sequence[Path] = (),
) -> Result:
    """Fill the marked gaps and any samples that are not finite.

    `protected` names other inputs that `output` must never replace.
    """
    with open_audio(path) as source:
        references = [other for other in settings.references if isinstance(other, Path)]
        check_output(output, inputs=[path, *references, *protected], force=force)
        marked = marked_spans(marks, source.rate, source.frames)
        if marked == [Span(0, source.frames)]:
            raise WavemendError(f"no intact audio is left in {path} to repair from; mark less")
        damage = merged([*marked, *_not_finite(source)])
        require_repairable(damage, source.rate)
        return _write_repaired(source, output, marked, damage, settings)


def declip_file(
    path: Path,
    output: Path,
    level: Level | None,
    settings: Settings,
    *,
    force: bool,
    as_float: bool,
) -> tuple[Result, Clipping]:
    """Restore clipped and wrapped samples, and lower the whole if `output` cannot hold them."""
    with open_audio(path) as source:
        check_output(output, inputs=[path], force=force)
        encoding = source.output_encoding(output, as_float=as_float)
        found = find_clipping(_signal(source), level)
        edits: list[Edit] = []
        patches = _declipped(source, found, settings, edits) if found.stretches else ()
        with spooled(patches, output) as spool:
            lowest, highest = found.extremes
            gain = fitting_gain(min(lowest, spool.lowest), max(highest, spool.highest), encoding)
            history = _history("declip", settings.method_name if edits else "no clipping found")
            written = write_edited(
                source, output, spool, gain=gain, as_float=as_float, history=history
            )
        warnings = (
            *source.warnings,
            *([] if edits else [NO_CLIPPING]),
            *lowered_warning(gain, "A float WAV or AIFF file (--float) would keep its level."),
            *written,
            *edit_warnings(edits),
        )
        return Result(output, source.rate, tuple(edits), warnings, gain), found


def _signal(source: AudioSource) -> Signal:
    encoding = source.encoding
    return Signal(
        read=lambda span: source.read(*span),
        rate=source.rate,
        channels=source.channels,
        frames=source.frames,
        step=_LOUDEST_G711_STEP if encoding.is_companded else encoding.step,
    )


def _not_finite(source: AudioSource) -> list[Span]:
    """Where any channel is NaN or infinite, which an integer format cannot be."""
    if source.step:
        return []
    spans = []
    for block in _signal(source).spans():
        finite = np.isfinite(source.read(*block)).all(axis=0)
        spans += [span.shifted(block.start) for span in runs(~finite)]
    return spans


def _write_repaired(
    source: AudioSource, output: Path, marked: list[Span], damage: list[Span], settings: Settings
) -> Result:
    # Torch takes seconds to load, so it waits until the user's mistakes have been ruled out.
    import torch

    from wavemend.restore.engine import Engine
    from wavemend.restore.gap_problem import gap_problem

    problem = gap_problem(
        lambda span: torch.from_numpy(source.read(*span)),
        rate=source.rate,
        shape=(source.channels, source.frames),
        marked=marked,
        damage=damage,
    )
    engine = Engine(problem, settings, home=torch.device("cpu"))
    patches, history = _patches(engine), _history("repair", settings.method_name)
    if engine.rewrites_everything:
        whole = next(patches).samples
        written = write_blocks(source, output, [whole], frames=whole.shape[1], history=history)
    else:
        written = write_edited(source, output, patches, history=history)
    warnings = (*source.warnings, *written, *edit_warnings(engine.edits))
    return Result(output, source.rate, tuple(engine.edits), warnings)


def _declipped(
    source: AudioSource, found: Clipping, settings: Settings, edits: list[Edit]
) -> Iterator[Patch]:
    """The restored stretches. After the last, `edits` has their edits."""
    import torch

    from wavemend.restore.clipping import clipping_problem, joined_edits
    from wavemend.restore.engine import Engine

    signal = _signal(source)
    problem = clipping_problem(lambda span: torch.from_numpy(signal.read(span)), signal, found)
    engine = Engine(problem, settings, home=torch.device("cpu"))
    yield from _patches(engine)
    edits += joined_edits(engine.edits, found)


def _patches(engine: "Engine") -> Iterator[Patch]:
    import torch

    # Not inference mode: guided diffusion turns gradients back on for itself.
    for span, audio in torch.no_grad()(engine.replacements)():
        yield Patch(span.start, audio.numpy())


def _history(verb: str, how: str) -> str:
    return f"wavemend {wavemend.__version__} {verb}, {how}"
