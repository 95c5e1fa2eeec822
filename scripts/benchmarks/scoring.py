"""What the benchmarks of quality share: excerpts of a folder, and a table of means."""

import statistics
from collections import defaultdict
from pathlib import Path

import torch
from torch import Tensor

from wavemend.data.folder import Folder
from wavemend.io.audio import read_audio


def read_excerpts(folder: Path, seconds: float) -> list[tuple[Tensor, int]]:
    """The middle of each recording, as (channels, samples), and its rate."""
    excerpts = []
    for track in Folder(root=str(folder), split=False, validation=0, test=0).tracks("test"):
        audio, rate = read_audio(folder / track.name)
        length = round(seconds * rate)
        start = max(0, (audio.shape[1] - length) // 2)
        excerpts.append((torch.tensor(audio[:, start : start + length]), rate))
    return excerpts


class Means:
    """Scores by row and column. It prints as a Markdown table of their means."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.rows: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def add(self, row: str, column: str, score: float) -> None:
        self.rows[row][column].append(score)

    def __str__(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows.values() for column in row))
        lines = [[self.title, *columns], ["---"] + ["--:"] * len(columns)]
        for name, row in self.rows.items():
            means = (f"{statistics.fmean(row[key]):.2f}" if key in row else "" for key in columns)
            lines.append([name, *means])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
