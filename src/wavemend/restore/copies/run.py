"""Fusing copies of a recording. Files are checked before torch is loaded."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from wavemend.errors import WavemendError
from wavemend.io.audio import AudioSource, Patch, check_output, open_audio, write_edited
from wavemend.restore.inputs.files import history_line
from wavemend.restore.results import Edit, Result, edit_warnings
from wavemend.restore.settings import Settings
from wavemend.spans import Span

if TYPE_CHECKING:
    from torch import Tensor, device

    from wavemend.observation import Recording

DEFAULT_FUSER = "fusion"
# All copies are held in memory, at about 100 bytes for each sample of each channel.
MAX_SAMPLES = 2**29


def fuse_files(paths: Sequence[Path], output: Path, settings: Settings, *, force: bool) -> Result:
    """Write the first file with its damage replaced from the others."""
    with ExitStack() as stack:
        sources = [stack.enter_context(open_audio(path)) for path in paths]
        check_output(output, inputs=list(paths), force=force)
        for i, path in enumerate(paths):
            if any(path.samefile(earlier) for earlier in paths[:i]):
                raise WavemendError(f"{path} is given twice; give each copy once")
        if (samples := sum(source.channels * source.frames for source in sources)) > MAX_SAMPLES:
            raise WavemendError(
                f"the copies hold {samples:,} samples in all, and the limit is {MAX_SAMPLES:,}; "
                "split them into parts and fuse each part"
            )
        fused, edits = fuse_recordings([_whole(source) for source in sources], settings)
        history = history_line("fuse", f"{len(sources)} copies")
        written = write_edited(sources[0], output, [Patch(0, fused.numpy())], history=history)
        read = [warning for source in sources for warning in source.warnings]
        warnings = (*read, *written, *edit_warnings(edits))
        return Result(output, sources[0].rate, tuple(edits), warnings)


def fuse_recordings(copies: Sequence[Recording], settings: Settings) -> tuple[Tensor, list[Edit]]:
    """The first of `copies` restored, (channels, samples), and the edits made."""
    from wavemend.observation import Observation
    from wavemend.restore.engine.engine import Engine, Problem

    (audio, rate, _), *others = copies
    channels, frames = audio.shape

    def observe(_: Span, where: device) -> Observation:
        return Observation(audio, rate, ~audio.isfinite(), copies=tuple(others)).to(where)

    # Only the method can tell where the damage is, so it gets the whole recording as one stretch.
    everywhere = [Span(0, frames)]
    problem = Problem(
        rate=rate, channels=channels, frames=frames, damage=everywhere, observe=observe
    )
    engine = Engine(problem, settings, home=audio.device)
    (fused,) = engine.replacements()
    return fused.audio, [edit for edit in engine.edits if edit.channels]


def _whole(source: AudioSource) -> Recording:
    import torch

    from wavemend.observation import Recording

    return Recording(torch.from_numpy(source.read(0, source.frames)), source.rate, str(source.path))
