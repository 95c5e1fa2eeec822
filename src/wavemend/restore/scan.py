"""`wavemend.scan`. Nothing here needs torch."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio
from wavemend.options import require_choice
from wavemend.progress import OnProgress
from wavemend.restore.clicks.locate import DEFAULT_SENSITIVITY, require_sensitivity
from wavemend.restore.findings import find_damage
from wavemend.restore.inputs.files import file_signal
from wavemend.restore.inputs.signals import array_signal
from wavemend.restore.label_text import KINDS
from wavemend.restore.results import Finding, issue_warnings

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from torch import Tensor


class Scan(NamedTuple):
    """What is wrong with a file's audio and with the file itself, and its channel count."""

    findings: list[Finding]
    warnings: list[str]
    channels: int


def scan(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    kinds: Iterable[str] = KINDS,
    sensitivity: float = DEFAULT_SENSITIVITY,
    on_progress: Callable[[float], object] | None = None,
) -> tuple[Finding, ...]:
    """List the dropouts, clicks and clipping in a recording, in order of time. Nothing is changed.

        findings = wavemend.scan("take.wav")
        dropouts = wavemend.scan(audio, 44100, kinds=["dropout"])

    Args:
        audio: A path, or a tensor or array as `repair` takes it.
        rate: Samples a second, for a tensor or array.
        kinds: Which of "dropout", "click" and "clipping" to look for.
        sensitivity: For clicks, as in `declick`.
        on_progress: Called with the fraction that is done.
    """
    chosen = [kinds] if isinstance(kinds, str) else list(kinds)
    require_sensitivity(sensitivity)
    for kind in chosen:
        require_choice(KINDS, kinds=kind)
    if isinstance(audio, str | PathLike):
        if rate is not None:
            raise WavemendError("with a path, give no rate")
        findings, warnings, _ = scan_file(
            Path(audio), kinds=chosen, sensitivity=sensitivity, on_progress=on_progress
        )
    elif rate is None:
        raise WavemendError("with an array or a tensor, give its sample rate")
    else:
        findings, warnings = find_damage(
            array_signal(audio, rate),
            kinds=chosen,
            sensitivity=sensitivity,
            on_progress=on_progress,
        )
    issue_warnings(warnings)
    return tuple(findings)


def scan_file(
    path: Path, *, kinds: Collection[str], sensitivity: float, on_progress: OnProgress | None
) -> Scan:
    with open_audio(path) as source:
        findings, warnings = find_damage(
            file_signal(source), kinds=kinds, sensitivity=sensitivity, on_progress=on_progress
        )
        return Scan(findings, [*source.warnings, *warnings], source.channels)
