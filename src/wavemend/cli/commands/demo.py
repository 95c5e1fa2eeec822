"""Generate a piece of music, damage it in three ways, and restore it."""

import shutil
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from wavemend.atomic import atomic_path
from wavemend.cli.commands.restore import summarise
from wavemend.cli.console import escape, show_warnings, tell
from wavemend.cli.flags import add_shared_flags, read_settings
from wavemend.cli.outputs import check_folder, check_outputs, require_distinct
from wavemend.cli.restoration import check_formats, write_extras
from wavemend.errors import WavemendError
from wavemend.io.audio import write_audio
from wavemend.io.labels.files import write_labels
from wavemend.io.times import Mark, format_time
from wavemend.progress import progress_bar
from wavemend.restore.chain import restore_file
from wavemend.restore.everything import Scope, kind_of_label, plan_restore
from wavemend.restore.gaps.run import DEFAULT_METHOD
from wavemend.restore.label_text import DROPOUT
from wavemend.restore.results import Result
from wavemend.spans import Span

_RATE = 44_100
_SECONDS = 10
_GAPS_MS = (10, 20, 40, 60, 100)
_LABELS, _ORIGINAL, _DAMAGED, _REPAIRED = "gaps.txt", "original.wav", "damaged.wav", "repaired.wav"
_CRACKLING, _CLIPPED = "crackling.wav", "clipped.wav"
_FILES = (_LABELS, _ORIGINAL, _DAMAGED, _REPAIRED, _CRACKLING, _CLIPPED)
_CLICKS = 40  # in each channel
_CLIPPED_SHARE = 0.01
_SIGNATURE = "wavemend demo"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FOLDER",
        type=Path,
        default=Path("wavemend-demo"),
        help="where to put the files (default: %(default)s)",
    )
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.set_defaults(track=None)


def run(arguments: Namespace) -> None:
    folder, settings = arguments.output, read_settings(arguments)
    _check_outputs(arguments)
    # The files are made elsewhere first, so that a failure leaves an earlier demo whole.
    with TemporaryDirectory() as name, progress_bar("Restoring", quiet=arguments.quiet) as progress:
        scratch, steps = Path(name), plan_restore(Scope(), settings)
        marks = _write_damaged_piece(scratch, settings.seed)
        result, _ = restore_file(
            scratch / _DAMAGED, scratch / _REPAIRED, steps, on_progress=progress
        )
        folder.mkdir(parents=True, exist_ok=True)
        for file in _FILES:
            with atomic_path(folder / file) as target:
                shutil.copyfile(scratch / file, target)
    result = replace(result, output=folder / _REPAIRED)
    tell(arguments, *_introduction(marks, result))
    show_warnings([line for line in result.warnings if line != steps[0].nothing_found])
    tell(arguments, *summarise(Scope(), result))
    write_extras("restore", arguments, folder / _DAMAGED, result, lambda _: None)
    heard = (f"  {escape(folder / file)}" for file in (_DAMAGED, _REPAIRED, _ORIGINAL))
    tell(arguments, "Listen to", *heard)
    tell(arguments, f"{_CRACKLING} and {_CLIPPED} beside them are for trying declick and declip.")


def _introduction(marks: list[Mark], result: Result) -> list[str]:
    lines = [
        "The music is generated. It was clipped, and given clicks and these dropouts.",
        "restore was not told what was wrong, or where:",
    ]
    fills = [edit for edit in result.edits if kind_of_label(edit.label or "") == DROPOUT]
    for mark in marks:
        is_found = any(edit.start < mark.end and mark.start < edit.end for edit in fills)
        verdict = "found" if is_found else "missed"
        lines.append(f"  {format_time(mark.start)}  {mark.name:>6}  {verdict}")
    return lines


def _check_outputs(arguments: Namespace) -> None:
    """An earlier demo may be replaced, but not someone's own `original.wav`."""
    folder = arguments.output
    check_folder(folder)
    own, extras = [folder / file for file in _FILES], [arguments.removed, arguments.report]
    require_distinct([*own, *filter(None, extras)], inputs=())
    check_outputs(extras, inputs=(), force=arguments.force, made=folder)
    check_formats(arguments, folder / _REPAIRED)
    labels = folder / _LABELS
    if arguments.force or (labels.is_file() and _SIGNATURE.encode() in labels.read_bytes()):
        return
    for path in own:
        if path.exists():
            raise WavemendError(f"{path} already exists; choose another folder or pass --force")


def _write_damaged_piece(folder: Path, seed: int) -> list[Mark]:
    from wavemend.data.damage.dropouts import mute  # too slow to import for --help
    from wavemend.data.music import generate_piece

    music = generate_piece(seed, seconds=_SECONDS, rate=_RATE)
    write_audio(folder / _ORIGINAL, music, _RATE, subtype="PCM_16")
    write_audio(folder / _CRACKLING, _add_clicks(music, seed), _RATE, subtype="PCM_16")
    level = np.quantile(np.abs(music), 1 - _CLIPPED_SHARE)
    write_audio(folder / _CLIPPED, music.clip(-level, level), _RATE, subtype="PCM_16")
    # Other clicks than those of the crackling copy, so that the copies can be fused.
    damaged, marks = _add_clicks(music, seed + 1).clip(-level, level), _audible_gaps(music)
    for mark in marks:
        mute(damaged, Span.from_seconds(mark.start, mark.end, _RATE))
    write_audio(folder / _DAMAGED, damaged, _RATE, subtype="PCM_16")
    write_labels(folder / _LABELS, marks)
    return marks


def _add_clicks(music: NDArray[np.float32], seed: int) -> NDArray[np.float32]:
    from wavemend.data.damage.clicks import add_clicks

    rng = np.random.default_rng(seed)
    clicks = add_clicks(np.zeros(music.shape), _RATE, rng, count=_CLICKS, spread=0.3)
    return (music + music.std() * clicks.astype(np.float32)).clip(-1, 1)


def _audible_gaps(music: NDArray[np.float32]) -> list[Mark]:
    """A gap in each of several stretches, at a moment of typical loudness rather than in a rest."""
    loudness = np.square(music).mean(axis=0).reshape(10 * _SECONDS, -1).mean(axis=1)
    stretches = np.array_split(np.arange(10, len(loudness) - 10), len(_GAPS_MS))
    marks = []
    for milliseconds, stretch in zip(_GAPS_MS, stretches, strict=True):
        tenths = stretch[3:-3]
        start = int(tenths[np.argsort(loudness[tenths])[len(tenths) // 2]]) / 10
        name = f"{milliseconds} ms"
        marks.append(Mark(start, start + milliseconds / 1000, name, f"{_SIGNATURE}, {name}"))
    return marks
