"""Count the stalls that are recognised, and the dropouts and rests that are taken for stalls.

    python scripts/benchmarks/stalls.py MUSIC SPEECH

Each excerpt is rounded to 16 bits, and gets five stalls, or five dropouts of the same lengths at
the same places. A stall counts only if it is found to the sample.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scoring import read_excerpts

import wavemend
from wavemend.data.damage.dropouts import mute
from wavemend.data.damage.slips import stall
from wavemend.detect.dropouts.silences import find_silences
from wavemend.detect.dropouts.stalls import LIKELY, find_stalls
from wavemend.restore.inputs.signals import array_signal
from wavemend.restore.label_text import INSERTED_SILENCE
from wavemend.spans import Span

COUNT, SHORTEST_SECONDS, LONGEST_SECONDS = 5, 0.001, 0.3
AUDIBLE = 0.1  # of the excerpt's RMS: in a pause, neither fault is heard


def draw_spans(audio: np.ndarray, rate: int, rng: np.random.Generator) -> list[Span]:
    """One in each fifth of the excerpt that has sound, with lengths even on a log scale."""
    spans, part, near = [], audio.shape[1] // COUNT, rate // 100
    for first in range(0, COUNT * part, part):
        length = round(rate * np.exp(rng.uniform(*np.log([SHORTEST_SECONDS, LONGEST_SECONDS]))))
        starts = first + rng.integers(5 * near, part - length - 5 * near, 20)
        least = AUDIBLE * audio.std()
        heard = [at for at in starts.tolist() if audio[:, at - near : at + near].std() > least]
        spans += [Span(at, at + length) for at in heard[:1]]
    return spans


def scanned(audio: np.ndarray, rate: int) -> list[Span]:
    findings = wavemend.scan(audio, rate, kinds=["dropout"])
    stalls = (found for found in findings if found.detail == INSERTED_SILENCE)
    return [Span.from_seconds(found.start, found.end, rate) for found in stalls]


def cut(audio: np.ndarray, rate: int) -> list[Span]:
    signal = array_signal(audio, rate)
    return find_stalls(signal, find_silences(signal, lambda _: None).shared, LIKELY, lambda _: None)


def count_cases(audio: np.ndarray, rate: int, spans: list[Span]) -> Counter[tuple[str, str]]:
    stalled, holed = stall(audio, spans), audio.copy()
    for span in spans:
        mute(holed, span)
    shifts = np.cumsum([0, *(span.length for span in spans)])
    silences = [span.shifted(shift) for span, shift in zip(spans, shifts, strict=False)]
    counts: Counter[tuple[str, str]] = Counter()
    for name, find in (("`scan`", scanned), ("`--damage inserted`", cut)):
        counts[name, "Cases"] = len(spans)
        # Where the sound itself is at zero, the same samples may be cut a little later.
        counts[name, "Stalls found"] = sum(
            found.length == true.length and abs(found.start - true.start) < 4
            for found in find(stalled, rate)
            for true in silences
        )
        counts[name, "Dropouts mistaken"] = sum(
            found.start < true.stop and true.start < found.stop
            for found in find(holed, rate)
            for true in spans
        )
        counts[name, "Found in undamaged audio"] = len(find(audio, rate))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+", help="of undamaged recordings")
    parser.add_argument("--seconds", type=float, default=6.0, help="of each recording")
    parser.add_argument("--rounds", type=int, default=2, help="draws for each recording")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    rng = np.random.default_rng(0)
    for folder in options.folders:
        totals: Counter[tuple[str, str]] = Counter()
        for excerpt, rate in read_excerpts(folder, options.seconds) * options.rounds:
            audio = (2**15 * excerpt.numpy()).round().clip(-(2**15), 2**15 - 1).astype(np.int16)
            is_whole = audio.shape[1] == round(options.seconds * rate)
            if is_whole and (spans := draw_spans(audio, rate, rng)):
                totals.update(count_cases(audio, rate, spans))
        for (name, column), count in totals.items():
            print(f"{folder.name}, {name}, {column}: {count}")


if __name__ == "__main__":
    main()
