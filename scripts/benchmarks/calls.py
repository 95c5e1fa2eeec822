"""Score `repair` on speech that loses packets where real calls lost them.

    python scripts/benchmarks/calls.py SPEECH TRACES

A trace is a text file with a line for each 20 ms packet: 1 if it was lost, and otherwise 0. Each
recording meets a random stretch of each trace. Needs `pip install ".[pesq]"`.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import torch
from scoring import Means, read_excerpts
from torch import Tensor

import wavemend
from wavemend.evaluation.metrics import mos
from wavemend.evaluation.metrics.speech_quality import pesq

PACKET_SECONDS = 0.02


def draw_losses(trace: np.ndarray, length: int, rate: int, rng: np.random.Generator) -> Tensor:
    """Whether each of `length` samples is lost. The trace starts again at its end."""
    packets = np.arange(length) // round(PACKET_SECONDS * rate)
    return torch.from_numpy(trace.take(packets + rng.integers(len(trace)), mode="wrap") == 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("speech", type=Path, help="a folder of undamaged speech")
    parser.add_argument("traces", type=Path, help="a folder of traces, named *.txt")
    parser.add_argument("--methods", nargs="+", default=["auto", "janssen"])
    parser.add_argument("--seconds", type=float, default=6.0, help="of each recording")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    traces = [np.loadtxt(path, ndmin=1) for path in sorted(options.traces.glob("*.txt"))]
    if not traces:
        parser.error(f"{options.traces} has no .txt file")
    table, rng = Means("Repair"), np.random.default_rng(0)
    for (speech, rate), trace in product(read_excerpts(options.speech, options.seconds), traces):
        speech = speech.mean(dim=0, keepdim=True)
        lost = draw_losses(trace, speech.shape[1], rate, rng)
        damaged = speech.masked_fill(lost, 0)
        results = {"None": damaged, "`auto`, unmarked": wavemend.repair(damaged, rate)}
        for name in options.methods:
            results[f"`{name}`, marked"] = wavemend.repair(damaged, rate, mask=lost, method=name)
        for row, restored in results.items():
            table.add(row, "PESQ", pesq(speech, restored, rate))
            table.add(row, "MOS", mos(speech, restored, rate))
            table.add(row, "Left silent (%)", 100 * float((lost & (restored == 0)).double().mean()))
    print(table)


if __name__ == "__main__":
    main()
