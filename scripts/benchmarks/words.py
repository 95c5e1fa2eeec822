"""Count a recogniser's word errors on speech that loses packets where real calls lost them.

    python scripts/benchmarks/words.py SPEECH TRACES

Each NAME.wav has its transcript in NAME.txt, as generate_sentences.py writes them. The recordings
take the traces, which calls.py describes, in turn. Needs `pip install ".[whisper]"`.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import torch
from calls import draw_losses

import wavemend
from wavemend.evaluation.metrics.mono import to_mono
from wavemend.evaluation.metrics.whisper import RATE, Whisper
from wavemend.evaluation.metrics.word_errors import SpokenText
from wavemend.io.audio import read_audio


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("speech", type=Path, help="a folder of undamaged speech")
    parser.add_argument("traces", type=Path, help="a folder of traces, named *.txt")
    parser.add_argument("--rows", nargs="+", default=["original", "zeros", "janssen", "auto"])
    parser.add_argument("--whisper", default="openai/whisper-tiny")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    traces = [np.loadtxt(path, ndmin=1) for path in sorted(options.traces.glob("*.txt"))]
    paths = sorted(options.speech.glob("*.wav"))
    if not traces or not paths:
        parser.error(f"{options.speech} needs a .wav file, and {options.traces} a .txt file")
    recogniser, rng = Whisper(options.whisper), np.random.default_rng(0)
    errors, words = Counter[str](), 0
    for number, path in enumerate(paths):
        audio, rate = read_audio(path)
        clean = to_mono(torch.tensor(audio), rate, RATE)[None]
        transcript = path.with_suffix(".txt").read_text(encoding="utf-8")
        text = SpokenText(recogniser, clean, RATE, transcript)
        # Two voices and two traces in step would meet in only two ways.
        lost = draw_losses(traces[number // 2 % len(traces)], clean.shape[1], RATE, rng)
        given = {"original": clean, "zeros": clean.masked_fill(lost, 0)}
        words += len(text.words)
        for row in options.rows:
            if row not in given:
                given[row] = wavemend.repair(given["zeros"], RATE, mask=lost, method=row)
            errors[row] += round(text.wer(given[row]) * len(text.words) / 100)
        print(path.name, words, "words so far; errors:", dict(errors), flush=True)
    for row, count in errors.items():
        print(f"{row:10}{100 * count / words:6.1f}% of {words} words")


if __name__ == "__main__":
    main()
