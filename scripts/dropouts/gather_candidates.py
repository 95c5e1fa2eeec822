"""Gather the examples that the dropout search learns from.

python scripts/dropouts/gather_candidates.py data/corpus train data/train.npz
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from simulated import Excerpt, Kind, make_excerpt, read_excerpt

from wavemend.detect.dropouts.block import Block, blocks
from wavemend.detect.dropouts.classifier import MOVABLE
from wavemend.detect.dropouts.evidence.describe import describe_closely, describe_roughly
from wavemend.detect.dropouts.evidence.outline import MOVES, describe_outline, stride_of
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule
from wavemend.detect.dropouts.proposals.gather import propose
from wavemend.detect.dropouts.tracks import measure_tracks
from wavemend.detect.signal import Signal
from wavemend.progress import counting_bar

SOUND, FAULT, UNCLEAR = 0, 1, -1
UNDAMAGED_SECONDS = 20
MOST_CANDIDATES = 150  # of an excerpt; one with more is a synthetic waveform, and is thinned
MOST_OUTLINES = 5  # of an excerpt and a rule
# More of what is hardest, and how many for every hundred excerpts.
EXTRA = {
    Kind("duet", "none"): 3,
    Kind("duet", "splice"): 2,
    Kind("chord", "splice"): 1,
    Kind("chord", "repeat"): 1,
    Kind("chord", "long zeros"): 1,
    Kind("speech", "packets"): 3,
    Kind("speech", "long zeros"): 2,
    Kind("music", "long zeros"): 1,
    Kind("speech", "zeros", is_always_coded=True): 6,
    Kind("speech", "long zeros", is_always_coded=True): 6,
    Kind("speech", "packets", is_always_coded=True): 3,
    Kind("speech", "held", is_always_coded=True): 3,
}
RULES_FOR = {"hiss": [Rule.BURST], "garbage": [Rule.BURST], "splice": [Rule.SEAM]}
RULES_FOR["repeat"] = [Rule.COPY, Rule.NEAR_COPY]
SILENCE_RULES = [Rule.FLAT, Rule.DITHERED, Rule.SPIKE, Rule.VALLEY]


def label(excerpt: Excerpt, candidates: Candidates) -> tuple[NDArray[np.int8], NDArray[np.int64]]:
    """What each candidate is, and the number of its fault or −1."""
    truth, numbers = np.zeros(len(candidates), np.int8), np.full(len(candidates), -1)
    start, stop, rule = candidates["start"], candidates["stop"], candidates["rule"]
    near = max(round(0.003 * excerpt.rate), 48 * (excerpt.fault == "wrong edges"))
    fits = np.isin(rule, RULES_FOR.get(excerpt.fault, SILENCE_RULES))
    for number, (fault, is_plain) in enumerate(zip(excerpt.faults, excerpt.is_plain, strict=True)):
        early, late = fault.start - start, stop - fault.stop
        slack = near + fault.length // 8 * (rule > Rule.COPY)
        matches = fits & (np.maximum(abs(early), abs(late)) <= slack)
        # A break at a fault's edge is no splice, but the search discards it whatever its odds.
        is_inside = (np.maximum(early, late) <= near) & (rule > Rule.DITHERED)
        truth[is_inside & (truth == SOUND)] = UNCLEAR
        truth[matches], numbers[matches] = FAULT if is_plain else UNCLEAR, number
    return truth, numbers


def outline(
    block: Block, excerpt: Excerpt, candidates: Candidates, numbers: NDArray[np.int64]
) -> Iterator[tuple[NDArray[np.float16], NDArray[np.int64]]]:
    """For true candidates, the evidence on their edges and the index of the right move."""
    faults = np.array(excerpt.faults).reshape(-1, 2)[numbers]
    for rule in MOVABLE:
        if len(rows := np.flatnonzero(candidates["rule"] == rule)[:MOST_OUTLINES]):
            own = candidates[rows]
            short = np.r_[own["start"] - faults[rows, 0], faults[rows, 1] - own["stop"]]
            moves = -(-short // stride_of(block, rule))
            indices = (MOVES[0] - moves).clip(0, len(MOVES) - 1)
            yield describe_outline(block, own).astype(np.float16), indices


def gather(excerpts: Iterable[Excerpt]) -> dict[str, np.ndarray]:
    columns: dict[str, list[np.ndarray]] = defaultdict(list)
    for excerpt in excerpts:
        (block,) = next(blocks(as_signal(excerpt)))
        tracks = measure_tracks(block)
        candidates = propose(block, tracks)
        candidates = candidates[:: len(candidates) // MOST_CANDIDATES + 1]
        truth, numbers = label(excerpt, candidates)
        found = {"candidates": candidates, "truth": truth, "numbers": numbers}
        if len(candidates):
            found["rough"] = describe_roughly(block, tracks, candidates).astype(np.float16)
            found["close"] = describe_closely(block, tracks, candidates).astype(np.float16)
        is_fault = truth == FAULT
        for evidence, moves in outline(block, excerpt, candidates[is_fault], numbers[is_fault]):
            columns["outlines"].append(evidence)
            columns["moves"].append(moves)
        about = {
            "counts": len(candidates),
            "rates": excerpt.rate,
            "seconds": block.own.length / excerpt.rate,
            "plain_faults": sum(excerpt.is_plain),
            "kinds": (excerpt.source, excerpt.fault, excerpt.later),
        }
        for name, values in (found | {key: np.array([about[key]]) for key in about}).items():
            columns[name].append(values)
    return {name: np.concatenate(parts) for name, parts in columns.items()}


def as_signal(excerpt: Excerpt) -> Signal:
    return Signal(
        read=lambda span: excerpt.audio[None, span.slice],
        rate=excerpt.rate,
        channels=1,
        frames=len(excerpt.audio),
        step=excerpt.step,
    )


def extra(corpus: Path, split: str, count: int) -> Iterator[Excerpt]:
    kinds = [kind for kind, share in EXTRA.items() for _ in range(share * count // 100)]
    return (make_excerpt(corpus, split, seed, kind) for seed, kind in enumerate(kinds, count))


def undamaged(corpus: Path, split: str, count: int) -> Iterator[Excerpt]:
    """The corpus as it is, for the rare sound that looks like a fault."""
    rng = np.random.default_rng(0)
    for number in range(count):
        source = "speech" if number % 4 == 0 else "music"
        audio, rate = read_excerpt(corpus / split / source, rng, UNDAMAGED_SECONDS)
        yield Excerpt(audio, rate, 2.0**-23, [], [], source, "untouched", "")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    parser.add_argument("split", choices=["train", "validation", "test"])
    parser.add_argument("output", type=Path)
    parser.add_argument("--excerpts", type=int, default=4500, help="half as many again are added")
    arguments = parser.parse_args()
    corpus, split, count = arguments.corpus, arguments.split, arguments.excerpts
    seeds = counting_bar("Gathering", range(count), unit="excerpt")
    damaged = (make_excerpt(corpus, split, seed) for seed in seeds)
    examples = gather(
        chain(damaged, undamaged(corpus, split, count // 5), extra(corpus, split, count))
    )
    np.savez(arguments.output, allow_pickle=False, **examples)


if __name__ == "__main__":
    main()
