"""Gather the shipped model's training music as mono 44.1 kHz files at one level.

    sudo apt-get install --no-install-recommends wesnoth-1.16-music singularity-music \\
        hyperrogue-music fretsonfire-songs-sectoid fretsonfire-songs-muldjord
    python scripts/prepare_music.py data/free-music
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from wavemend.data.music import generate_piece
from wavemend.dsp.resample import resample
from wavemend.io.audio import read_audio, write_audio
from wavemend.progress import counting_bar

Audio = NDArray[np.floating]

RATE = 44_100
RMS = 0.063  # The model's σ_data.
SHORTEST_SECONDS = 20
GENERATED_PIECES, GENERATED_SECONDS = 24, 30
# Far from the seeds of data=demo, which stays fair to test on.
FIRST_SEED = 10_000
FOLDERS = {
    "wesnoth": "games/wesnoth/1.16/data/core/music",
    "singularity": "games/singularity/music",
    "hyperrogue": "hyperrogue/music",
    "fretsonfire": "games/fretsonfire/data/songs",
}


def find_pieces(share: Path) -> dict[str, list[Path]]:
    """The files of each piece: one, or the stems of a Frets on Fire song."""
    pieces: dict[str, list[Path]] = {}
    for package, folder in FOLDERS.items():
        if not (paths := sorted((share / folder).rglob("*.ogg"))):
            raise SystemExit(f"no music in {share / folder}; see --help for the packages")
        for path in paths:
            title = path.parent.name if package == "fretsonfire" else path.stem
            pieces.setdefault(f"{package}-{title}", []).append(path)
    return pieces


def mix(stems: list[Path]) -> Audio:
    parts = [
        resample(torch.from_numpy(audio.mean(axis=0)).float(), rate, RATE).numpy()
        for audio, rate in map(read_audio, stems)
    ]
    length = min(map(len, parts))
    return np.sum([part[:length] for part in parts], axis=0)


def generated(seed: int) -> Audio:
    return generate_piece(seed, seconds=GENERATED_SECONDS).mean(axis=0)


def all_music(share: Path) -> dict[str, Callable[[], Audio]]:
    seeds = range(FIRST_SEED, FIRST_SEED + GENERATED_PIECES)
    recorded = {name: partial(mix, stems) for name, stems in find_pieces(share).items()}
    return {**recorded, **{f"generated-{seed}": partial(generated, seed) for seed in seeds}}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("output", type=Path)
    parser.add_argument("--share", type=Path, default=Path("/usr/share"), help="the packages' data")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, load in counting_bar("Preparing", all_music(arguments.share).items(), unit="piece"):
        if (path := arguments.output / f"{name}.wav").exists():
            continue
        audio = load()
        if len(audio) >= SHORTEST_SECONDS * RATE and audio.any():
            gain = min(RMS / audio.std(), 0.99 / np.abs(audio).max())
            write_audio(path, gain * audio[None], RATE, subtype="PCM_16")


if __name__ == "__main__":
    main()
