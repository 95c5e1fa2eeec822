"""The recordings in a folder, and the names of their outputs."""

import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from wavemend.cli.console import warn
from wavemend.cli.outputs import check_folder, require_distinct
from wavemend.cli.shards import fold_name
from wavemend.errors import WavemendError
from wavemend.io.targets import CHUNKED, CONTAINERS, INPUT_SUFFIXES, is_video


class Targets(NamedTuple):
    """Where a recording's result goes, and what was removed from it."""

    output: Path
    removed: Path | None

    @property
    def paths(self) -> list[Path]:
        return [path for path in self if path]


def find_recordings(folder: Path, *, excluded: Sequence[Path] = ()) -> list[Path]:
    """Audio files at any depth, in order. Hidden names and links to folders are passed over."""
    shunned = {os.path.realpath(path) for path in excluded}
    found = []
    for parent, folders, files in os.walk(folder, onerror=_warn_of_unreadable):
        folders[:] = [
            name
            for name in folders
            if not name.startswith(".") and os.path.realpath(Path(parent, name)) not in shunned
        ]
        found += [Path(parent, name) for name in files if _is_audio(Path(name))]
    if not found:
        raise WavemendError(
            f"{folder} holds no audio files; they are known by suffixes such as .wav and .flac"
        )
    return sorted(found, key=_order)


def plan_outputs(
    folder: Path, output: Path, *, removed: Path | None, as_float: bool
) -> dict[Path, Targets]:
    """Each recording in `folder` and its outputs, none of which a later run takes as an input."""
    roots = [root for root in (output, removed) if root]
    for root in roots:
        check_folder(root)
    require_distinct(roots, inputs=[folder])
    inner = [root for root in roots if _is_within(root, folder)]
    sources = find_recordings(folder, excluded=inner)
    names = _output_names(sources, folder, as_float=as_float)
    differences = _output_names(sources, folder, as_float=True)
    plan = {
        source: Targets(
            output / name, removed / difference if removed and not is_video(name) else None
        )
        for source, name, difference in zip(sources, names, differences, strict=True)
    }
    if removed and any(map(is_video, names)):
        warn("what was removed is not written for videos; for one, write its sound as a .wav")
    for path in (path for targets in plan.values() for path in targets.paths):
        if _is_within(path, folder) and not any(_is_within(path, root) for root in inner):
            raise WavemendError(f"{path} would land among the inputs; choose another folder")
    return plan


def _output_names(recordings: Sequence[Path], folder: Path, *, as_float: bool) -> list[Path]:
    """Each recording's name within `folder`, ending in .wav where its own format will not do."""
    names = [path.relative_to(folder) for path in recordings]
    keeps = [_keeps_format(path, as_float=as_float) for path in recordings]
    # Case and Unicode form are ignored, as they are by many disks that the outputs may go to.
    taken = {fold_name(name) for name, kept in zip(names, keeps, strict=True) if kept}
    outputs = []
    for name, kept in zip(names, keeps, strict=True):
        output = name if kept else name.with_suffix(".wav")
        longer = name
        while not kept and fold_name(output) in taken:
            output = longer = longer.with_name(f"{longer.name}.wav")
        taken.add(fold_name(output))
        outputs.append(output)
    return outputs


def _order(path: Path) -> tuple[list[str], tuple[str, ...]]:
    """The same on every system, since it decides which of two recordings gets an output's name."""
    return [unicodedata.normalize("NFC", part) for part in path.parts], path.parts


def _is_within(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _is_audio(name: Path) -> bool:
    return not name.name.startswith(".") and name.suffix.lower() in INPUT_SUFFIXES


def _keeps_format(path: Path, *, as_float: bool) -> bool:
    container = CONTAINERS.get(path.suffix.lower())
    if container in CHUNKED or (is_video(path) and not as_float):
        return True
    return not as_float and (container == "flac" or (container == "m4a" and _is_alac(path)))


def _is_alac(path: Path) -> bool:
    from mutagen import MutagenError
    from mutagen.mp4 import MP4

    try:
        return path.is_file() and getattr(MP4(path).info, "codec", "") == "alac"
    except MutagenError:
        return False


def _warn_of_unreadable(error: OSError) -> None:
    warn(f"{error.filename} was passed over: {error.strerror}")
