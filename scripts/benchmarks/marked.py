"""Score `repair` on marked stretches that still hold the recording.

    python scripts/benchmarks/marked.py MUSIC SPEECH

Each recording gets two simulated faults of 200 ms, in the loudest place of each half. The first
table is the mean SDR gained there, in dB. The second is the SDR that is left there when the clean
recording is marked by mistake.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from scoring import Means, read_excerpts
from torch import Tensor

import wavemend
from wavemend.data.damage.dips import dim
from wavemend.data.damage.intruders import INTRUDERS
from wavemend.evaluation.metrics import sdr
from wavemend.spans import Span

MARK_SECONDS, END_SECONDS = 0.2, 0.5
SHORTEST_SECONDS = 2.0
DEPTH_DB = 15
MOST_DB = 60  # stands for a stretch that did not change


def choose_marks(audio: Tensor, rate: int) -> Iterator[Span]:
    length, end = round(MARK_SECONDS * rate), round(END_SECONDS * rate)
    middle = audio.shape[1] // 2
    for half in Span(end, middle - length), Span(middle + length, audio.shape[1] - end):
        places = (place for place in half.split(length) if place.length == length)
        yield max(places, key=lambda place: float(audio[:, place.slice].abs().median()))


def spoil(clean: Tensor, rate: int, marks: list[Span], fault: str, seed: int) -> Tensor:
    """An added sound has the RMS of the excerpt."""
    damaged, random = clean.clone(), np.random.default_rng(seed)
    for mark in marks:
        if fault == "dip":
            dimmed = dim(clean[:, mark.slice].numpy(), rate, random, depth_db=DEPTH_DB)
            damaged[:, mark.slice] = torch.from_numpy(dimmed)
        else:
            sound = torch.from_numpy(INTRUDERS[fault](mark.length, rate, random))
            damaged[:, mark.slice] += clean.std() * sound
    return damaged


def score(clean: Tensor, audio: Tensor, marks: list[Span]) -> np.ndarray:
    return np.array([sdr(clean[:, mark.slice], audio[:, mark.slice]) for mark in marks])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path, help="of clean audio; a row each")
    parser.add_argument("--seconds", type=float, default=5.0, help="of each recording; 2 or more")
    parser.add_argument("--most", type=int, default=16, help="recordings of each folder")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    gains, mistakes = Means("Audio"), Means("Marked by mistake")
    for folder in options.folders:
        excerpts = [
            (audio, rate)
            for audio, rate in read_excerpts(folder, options.seconds)
            if audio.shape[1] >= SHORTEST_SECONDS * rate
        ]
        excerpts = excerpts[:: -(-len(excerpts) // options.most)]
        row = f"{folder.name} ({2 * len(excerpts)} marks)"
        left: dict[str, list[float]] = {"added": [], "dimmed": []}
        for seed, (audio, rate) in enumerate(excerpts):
            clean, marks = audio.double(), list(choose_marks(audio, rate))
            gaps = [(start / rate, stop / rate) for start, stop in marks]
            for fault in [*INTRUDERS, "dip"]:
                damaged = spoil(clean, rate, marks, fault, seed)
                damage = "dimmed" if fault == "dip" else "added"
                restored = wavemend.repair(damaged, rate, gaps=gaps, damage=damage)
                gained = score(clean, restored, marks) - score(clean, damaged, marks)
                gains.add(row, fault, gained.mean())
            for damage, scores in left.items():
                restored = wavemend.repair(clean, rate, gaps=gaps, damage=damage)
                scores.extend(score(clean, restored, marks).clip(max=MOST_DB))
        for damage, scores in left.items():
            mistakes.add(row, f"{damage}: median", float(np.median(scores)))
            mistakes.add(row, f"{damage}: worst", min(scores))
    print(gains, mistakes, sep="\n\n")


if __name__ == "__main__":
    main()
