"""`wavemend.restore`, `repair`, `declick`, `declip` and `fuse`, which make steps and run them."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack, overload

import torch
from numpy.typing import NDArray
from torch import Tensor

from wavemend.detect.clipping.search import Level
from wavemend.errors import WavemendError
from wavemend.io.frequencies import make_band
from wavemend.io.times import Mark
from wavemend.methods.base import Method
from wavemend.progress import OnProgress
from wavemend.restore.chain import restore_file, run_steps
from wavemend.restore.clicks import run as declicking
from wavemend.restore.clicks.locate import DEFAULT_SENSITIVITY, ClickSearch
from wavemend.restore.clipping import run as declipping
from wavemend.restore.clipping.locate import ClippingSearch
from wavemend.restore.copies import run as fusing
from wavemend.restore.everything import Scope, plan_restore
from wavemend.restore.gaps import run as filling
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.inputs.arrays import ArrayInput, mask_regions
from wavemend.restore.inputs.tensors import Samples, as_recording, as_tensor, convert_like
from wavemend.restore.label_text import label_text
from wavemend.restore.results import Finding, Result, issue_warnings
from wavemend.restore.routing import DEFAULT_DAMAGE, find_route, plan_repair
from wavemend.restore.settings import DEFAULT_SEED, Reference, Settings
from wavemend.restore.step import Step
from wavemend.spans import Band

References: TypeAlias = Iterable[str | PathLike[str] | tuple[Tensor | NDArray[Any], int]]
GapTimes: TypeAlias = Iterable[tuple[float, float]]
Edges: TypeAlias = tuple[float | None, float | None]


class _Shared(TypedDict, total=False):
    """The keywords of every overload."""

    method: str | Method
    options: Mapping[str, object] | None
    seed: int
    device: str | torch.device | None
    on_progress: Callable[[float], object] | None


@overload
def restore(
    audio: Samples,
    rate: int,
    *,
    skip: Iterable[str] = ...,
    findings: Iterable[Finding] | None = ...,
    sensitivity: float = ...,
    **shared: Unpack[_Shared],
) -> Samples: ...


@overload
def restore(
    audio: str | PathLike[str],
    *,
    output: str | PathLike[str],
    force: bool = ...,
    track: int | None = ...,
    as_float: bool = ...,
    skip: Iterable[str] = ...,
    findings: Iterable[Finding] | None = ...,
    sensitivity: float = ...,
    **shared: Unpack[_Shared],
) -> Result: ...


def restore(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    skip: Iterable[str] = (),
    findings: Iterable[Finding] | None = None,
    sensitivity: float = DEFAULT_SENSITIVITY,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    track: int | None = None,
    as_float: bool = False,
    method: str | Method = filling.DEFAULT_METHOD,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Find every kind of damage that `scan` lists, and repair it. The length never changes.

        restored = wavemend.restore(audio, 44100)
        result = wavemend.restore("take.wav", output="fixed.wav", skip=["click"])

    Audio without damage comes back as it is, with a `WavemendWarning` that says so. Integer audio
    that cannot hold restored peaks is lowered as a whole, as by `declip`.

    Args:
        skip: The kinds of damage to leave, as `scan` names them.
        findings: The only places to repair, such as those of a `scan` that you agree with.
        sensitivity: For clicks, as in `declick`.
        as_float: For a path: write float samples, which need no lowering.
        method, options: What fills dropouts. The other kinds use their default methods.

    The other arguments, the result and the errors are those of `repair`.
    """
    settings = Settings(method=method, options=options or {}, seed=seed, device=device)
    scope = Scope(
        skip=[skip] if isinstance(skip, str) else list(skip),
        sensitivity=sensitivity,
        marks=None if findings is None else list(map(_mark_finding, findings)),
    )
    steps = plan_restore(scope, settings)
    return _restore(audio, rate, steps, output, force, track, on_progress, as_float=as_float)


@overload
def repair(
    audio: Samples,
    rate: int,
    *,
    gaps: GapTimes | None = ...,
    damage: str = ...,
    band: Edges | None = ...,
    pad_ms: float = ...,
    channels: Iterable[int] | None = ...,
    references: References = ...,
    mask: Tensor | NDArray[Any] | None = ...,
    **shared: Unpack[_Shared],
) -> Samples: ...


@overload
def repair(
    audio: str | PathLike[str],
    *,
    output: str | PathLike[str],
    force: bool = ...,
    track: int | None = ...,
    gaps: GapTimes | None = ...,
    damage: str = ...,
    band: Edges | None = ...,
    pad_ms: float = ...,
    channels: Iterable[int] | None = ...,
    references: References = ...,
    **shared: Unpack[_Shared],
) -> Result: ...


def repair(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    gaps: GapTimes | None = None,
    mask: Tensor | NDArray[Any] | None = None,
    damage: str = DEFAULT_DAMAGE,
    band: Edges | None = None,
    pad_ms: float = 0.0,
    channels: Iterable[int] | None = None,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    track: int | None = None,
    method: str | Method | None = None,
    options: Mapping[str, object] | None = None,
    references: References = (),
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Fill the gaps in a recording: those in `gaps` and `mask` or, with neither, those found.

    NaN and infinite samples always count as missing.

        restored = wavemend.repair(audio, 44100, gaps=[(1.25, 1.28)])
        result = wavemend.repair("take.wav", output="fixed.wav")

    Args:
        audio: A path, or a tensor or array shaped (samples,), (channels, samples) or
            (samples, channels); the longer axis is time. It is never modified.
        rate: Samples a second, for a tensor or array.
        gaps: (start, end) pairs in seconds, missing in every channel. The end is exclusive.
        mask: For a tensor or array: boolean, true where a sample is missing, and shaped like
            `audio` or (samples,).
        damage: What happened where `gaps` and `mask` point: "lost" if the recording is gone,
            "added" if a sound lies on top of it, "dimmed" if it was turned down, "inserted" if it
            does not belong. That is cut out, so the result is shorter; with no marks, the
            silences whose two sides join are.
        band: (low, high) in Hz, the only frequencies to change there. None leaves an edge open.
        pad_ms: Milliseconds to add to each side of every gap, whether marked or found.
        channels: The only channels to repair, counted from 0.
        output: For a path: the file to write.
        force: Whether `output` may replace an existing file other than the input.
        track: For a path: which of a video's sound tracks to repair, counted from 0.
        method: A method's name, or a `Method`, which is moved to the device. By default it is
            the one for `damage`, which is auto for what is lost.
        options: Replacements for a named method's defaults.
        references: Other recordings to borrow from, each a path or a pair of audio and its rate.
        seed: For methods that draw random numbers.
        device: Where to compute. By default, where a tensor is, and otherwise on the CPU.
        on_progress: Called with the fraction that is done.

    Returns:
        For a path, a `Result`. Otherwise new audio of the same kind, type, shape and device,
        through which gradients reach a tensor's intact samples.

    Raises:
        WavemendError: If the input cannot be repaired as asked. No file is left behind.
    """
    others = _as_references(references)
    method = find_route(damage).method if method is None else method
    settings = Settings(
        method=method, options=options or {}, references=others, seed=seed, device=device
    )
    regions = []
    if mask is not None:
        if isinstance(audio, str | PathLike) or rate is None:
            raise WavemendError("mask= goes with an array or a tensor, and its sample rate")
        regions = mask_regions(mask, audio, rate)
    marks = None if gaps is None and mask is None else _as_marks(gaps)
    marking = Marking(marks=marks, regions=regions, pad_ms=pad_ms, channels=_as_channels(channels))
    steps = plan_repair(marking, settings, damage=damage, band=_as_band(band))
    return _restore(audio, rate, list(steps.values()), output, force, track, on_progress)


@overload
def declick(
    audio: Samples, rate: int, *, sensitivity: float = ..., **shared: Unpack[_Shared]
) -> Samples: ...


@overload
def declick(
    audio: str | PathLike[str],
    *,
    output: str | PathLike[str],
    force: bool = ...,
    track: int | None = ...,
    sensitivity: float = ...,
    **shared: Unpack[_Shared],
) -> Result: ...


def declick(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    sensitivity: float = DEFAULT_SENSITIVITY,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    track: int | None = None,
    method: str | Method = declicking.DEFAULT_METHOD,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Find the clicks, crackle and scratches in a recording and remove them.

        restored = wavemend.declick(audio, 44100)
        result = wavemend.declick("side-a.wav", output="fixed.wav", sensitivity=0.7)

    Audio without clicks comes back as it is, with a `WavemendWarning` that says so.

    Args:
        sensitivity: From 0, for certain clicks only, to 1, for doubtful ones as well.

    The other arguments, the result and the errors are those of `repair`.
    """
    settings = Settings(method=method, options=options or {}, seed=seed, device=device)
    steps = declicking.steps(ClickSearch(sensitivity), settings)
    return _restore(audio, rate, steps, output, force, track, on_progress)


@overload
def declip(
    audio: Samples,
    rate: int,
    *,
    level: Level | None = ...,
    ranges: GapTimes | None = ...,
    saturation: bool | None = ...,
    **shared: Unpack[_Shared],
) -> Samples: ...


@overload
def declip(
    audio: str | PathLike[str],
    *,
    output: str | PathLike[str],
    force: bool = ...,
    track: int | None = ...,
    as_float: bool = ...,
    level: Level | None = ...,
    ranges: GapTimes | None = ...,
    saturation: bool | None = ...,
    **shared: Unpack[_Shared],
) -> Result: ...


def declip(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None = None,
    *,
    level: Level | None = None,
    ranges: GapTimes | None = None,
    saturation: bool | None = None,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    track: int | None = None,
    as_float: bool = False,
    method: str | Method = declipping.DEFAULT_METHOD,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Find clipped, saturated or wrapped peaks in a recording and restore them.

        restored = wavemend.declip(audio, 44100)
        result = wavemend.declip("loud.wav", output="fixed.wav")

    Floating-point audio keeps its level, and may come back with peaks above 1. Integer audio that
    cannot hold the peaks is lowered as a whole, with a `WavemendWarning` that says by how much.
    Audio that is not clipped comes back as it is, also with a warning. NaN and infinite
    samples are filled as gaps first. Only undoing soft saturation, or the slope that a high-pass
    filter gives plateaus, changes unclipped samples; a warning then says so.

    Args:
        level: Where the audio is clipped, with full scale at 1: one magnitude, or those of the
            negative and the positive side. By default it is found for each sign and channel.
        ranges: (start, end) pairs in seconds: the only stretches to restore.
        saturation: Whether to undo soft saturation. By default, only on strong evidence.
        as_float: For a path: write float samples, which need no lowering.

    The other arguments, the result and the errors are those of `repair`.
    """
    settings = Settings(method=method, options=options or {}, seed=seed, device=device)
    marks = None if ranges is None else _as_marks(ranges, "range")
    steps = [declipping.step(ClippingSearch(level, marks, saturation), settings)]
    return _restore(audio, rate, steps, output, force, track, on_progress, as_float=as_float)


def fuse(
    copies: Sequence[Tensor | NDArray[Any]] | Sequence[str | PathLike[str]],
    rate: int | Sequence[int] | None = None,
    *,
    reinsert: bool = False,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    track: int | None = None,
    method: str | Method = fusing.DEFAULT_METHOD,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    device: str | torch.device | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Tensor | NDArray[Any] | Result:
    """Replace the damage in a recording with the same moments of other copies of it.

        restored = wavemend.fuse([best, second, third], 44100)
        result = wavemend.fuse(["a.wav", "b.flac"], output="fused.wav")

    The result has the first copy's timing, level, length and type, and its samples wherever they
    are sound. Gradients reach every tensor.

    Args:
        copies: Two or more paths, or two or more tensors or arrays, the best first. They may differ
            in start, speed, rate, length, level, tone and polarity.
        rate: For tensors or arrays: samples a second, for all copies or for each.
        reinsert: Put back, from another copy, samples that the first lost without leaving a hole.
            The result is then longer.

    The other arguments, the result and the errors are those of `repair`.
    """
    settings = Settings(method=method, options=options or {}, seed=seed, device=device)
    if not isinstance(copies, list | tuple) or len(copies) < 2:
        raise WavemendError("give a list of two or more copies, the best first")
    if paths := [Path(copy) for copy in copies if isinstance(copy, str | PathLike)]:
        if len(paths) < len(copies) or output is None or rate is not None:
            raise WavemendError("with paths, give only paths, and output=, and no rate")
        steps = [fusing.step(paths, settings, reinsert=reinsert)]
        return _restore(paths[0], None, steps, output, force, track, on_progress)
    if rate is None or output is not None:
        raise WavemendError("with arrays or tensors, give their sample rate, and no output=")
    rates = rate if isinstance(rate, Sequence) else [rate] * len(copies)
    if len(rates) != len(copies):
        raise WavemendError(f"give one rate, or one for each of the {len(copies)} copies")
    recordings = [as_recording(copy, rates[i], f"copies[{i}]") for i, copy in enumerate(copies)]
    steps = [fusing.step(recordings, settings, reinsert=reinsert)]
    return _restore(
        copies[0], rates[0], steps, None, force, track, on_progress, keeps_gradients=True
    )


def _restore(
    audio: Tensor | NDArray[Any] | str | PathLike[str],
    rate: int | None,
    steps: Sequence[Step[Any]],
    output: str | PathLike[str] | None,
    force: bool,
    track: int | None,
    on_progress: OnProgress | None,
    *,
    as_float: bool = False,
    keeps_gradients: bool = False,
) -> Tensor | NDArray[Any] | Result:
    """With `keeps_gradients`, they are tracked even if `audio` itself needs none."""
    if isinstance(audio, str | PathLike):
        if output is None or rate is not None:
            raise WavemendError("with a path, give output=, and no rate")
        source, target = Path(audio), Path(output)
        result, _ = restore_file(
            source,
            target,
            steps,
            force=force,
            as_float=as_float,
            track=track,
            on_progress=on_progress,
        )
        issue_warnings(result.warnings, depth=2)
        return result
    samples = as_tensor(audio, "audio")
    if rate is None or output is not None:
        raise WavemendError("with an array or a tensor, give its sample rate, and no output=")
    if track is not None:
        raise WavemendError("track= goes with the path of a video")
    if as_float:
        raise WavemendError("as_float= goes with a path; convert an array or a tensor yourself")
    recording, needs_gradients = ArrayInput(samples, rate), keeps_gradients or samples.requires_grad
    with torch.set_grad_enabled(torch.is_grad_enabled() and needs_gradients):
        issue_warnings(run_steps(recording, steps, on_progress).warnings, depth=2)
    return convert_like(audio, recording.result)


def _as_marks(gaps: GapTimes | None, noun: str = "gap") -> list[Mark]:
    try:
        pairs = [] if gaps is None else [(float(start), float(end)) for start, end in gaps]
    except (TypeError, ValueError):
        raise WavemendError(f"{noun}s must be pairs of seconds, such as [(1.25, 1.28)]") from None
    return [Mark(start, end, f"the {noun} ({start:.10g}, {end:.10g})") for start, end in pairs]


def _mark_finding(found: Finding) -> Mark:
    if not isinstance(found, Finding):
        raise WavemendError(f"findings must be those of wavemend.scan, not {found!r}")
    name = f"the {found.kind} at {found.start:.10g} s"
    return Mark(found.start, found.end, name, label_text(found))


def _as_band(band: Edges | None) -> Band | None:
    edges = (None, None) if band is None else band
    try:
        low, high = (None if edge is None else float(edge) for edge in edges)
    except (TypeError, ValueError):
        raise WavemendError(f"band must be a pair such as (2700, 3500), not {band!r}") from None
    return make_band(low, high)


def _as_channels(channels: Iterable[int] | None) -> list[int] | None:
    try:
        return None if channels is None else [operator.index(channel) for channel in channels]
    except TypeError:
        raise WavemendError(f"channels must be a list such as [0], not {channels!r}") from None


def _as_references(references: References) -> tuple[Reference, ...]:
    listed = [references] if isinstance(references, str | PathLike) else references
    return tuple(Path(other) if isinstance(other, str | PathLike) else other for other in listed)
