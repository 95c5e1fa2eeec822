"""Generate a piece of music, cut gaps in it and repair them."""

import shutil
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from wavemend.atomic import atomic_path
from wavemend.cli.console import progress_bar, say, summarise
from wavemend.cli.flags import add_shared_flags, chosen_settings
from wavemend.errors import WavemendError
from wavemend.io.audio import write_audio
from wavemend.io.times import Mark, format_time
from wavemend.restore.files import repair_file
from wavemend.restore.gaps import marked_spans
from wavemend.restore.settings import DEFAULT_METHOD

_RATE = 44_100
_SECONDS = 10
_GAPS_MS = (10, 20, 40, 60, 100)
_LABELS, _ORIGINAL, _DAMAGED, _REPAIRED = "gaps.txt", "original.wav", "damaged.wav", "repaired.wav"
_FILES = (_LABELS, _ORIGINAL, _DAMAGED, _REPAIRED)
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


def run(arguments: Namespace) -> None:
    folder = arguments.output
    _require_free(folder, force=arguments.force)
    # The files are made elsewhere first, so that a failure leaves an earlier demo whole.
    with TemporaryDirectory() as name, progress_bar("Repairing", quiet=arguments.quiet) as progress:
        scratch, settings = Path(name), chosen_settings(arguments, progress)
        marks = _write_damaged_piece(scratch, settings.seed)
        result = repair_file(scratch / _DAMAGED, scratch / _REPAIRED, marks, settings, force=False)
        folder.mkdir(parents=True, exist_ok=True)
        for file in _FILES:
            with atomic_path(folder / file) as target:
                shutil.copyfile(scratch / file, target)
    result = replace(result, output=folder / _REPAIRED)
    summarise(result, method=arguments.method, quiet=arguments.quiet)
    if not arguments.quiet:
        say("The music is generated. Its gaps are at")
        say("\n".join(f"  {format_time(mark.start)}  {mark.name}" for mark in marks))
        say("Listen to")
        say("\n".join(f"  {folder / file}" for file in (_DAMAGED, _REPAIRED, _ORIGINAL)))


def _require_free(folder: Path, *, force: bool) -> None:
    """An earlier demo may be replaced, but not someone's own `original.wav`."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise WavemendError(f"{folder} cannot be a folder, as a file is in the way; choose another")
    labels = folder / _LABELS
    if force or (labels.is_file() and _SIGNATURE.encode() in labels.read_bytes()):
        return
    for path in (folder / file for file in _FILES):
        if path.exists():
            raise WavemendError(f"{path} already exists; choose another folder or pass --force")


def _write_damaged_piece(folder: Path, seed: int) -> list[Mark]:
    from wavemend.data.music import generate_piece  # too slow to import for --help

    music = generate_piece(seed, seconds=_SECONDS, rate=_RATE)
    write_audio(folder / _ORIGINAL, music, _RATE, subtype="PCM_16")
    marks = _audible_gaps(music)
    for gap in marked_spans(marks, _RATE, music.shape[1]):
        music[:, gap.slice] = 0
    write_audio(folder / _DAMAGED, music, _RATE, subtype="PCM_16")
    rows = (f"{start:.6f}\t{end:.6f}\t{_SIGNATURE}, {name}\n" for start, end, name, _ in marks)
    (folder / _LABELS).write_text("".join(rows))
    return marks


def _audible_gaps(music: NDArray[np.float32]) -> list[Mark]:
    """A gap in each of several stretches, at a moment of typical loudness rather than in a rest."""
    loudness = np.square(music).mean(axis=0).reshape(10 * _SECONDS, -1).mean(axis=1)
    stretches = np.array_split(np.arange(10, len(loudness) - 10), len(_GAPS_MS))
    marks = []
    for milliseconds, stretch in zip(_GAPS_MS, stretches, strict=True):
        tenths = stretch[3:-3]
        start = int(tenths[np.argsort(loudness[tenths])[len(tenths) // 2]]) / 10
        marks.append(Mark(start, start + milliseconds / 1000, f"{milliseconds} ms"))
    return marks
