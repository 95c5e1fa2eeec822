"""Train `auto`'s judge on the examples that collect.py stored."""

import argparse
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from hearing import Distances, measure
from safetensors.torch import save_file
from scipy.stats import spearmanr
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from wavemend.methods.auto.batch import Batch, Candidate
from wavemend.methods.auto.blend import mix
from wavemend.methods.auto.candidates import MIXES, NAMES, TEXTURES
from wavemend.methods.auto.cells import Cells
from wavemend.methods.auto.evidence import Evidence
from wavemend.methods.auto.judge import (
    FORMAT_KEY,
    FORMAT_VERSION,
    Judge,
    Judging,
    Verdict,
    load_judge,
)
from wavemend.progress import counting_bar
from wavemend.spans import Span

BATCH, BATCH_SAMPLES = 12, 24_000  # the most gaps, and the most samples in them
HELD_OUT_EVERY = 11  # it shares no factor with the turns that collect.py takes
WARM_UP = 0.1  # of the steps
# A kind of gap is whether it is speech, and whether it was searched for.
SPEECH, MUSIC = (True, False), (False, False)
SEARCHED_SPEECH, SEARCHED_MUSIC = (True, True), (False, True)
# A step has a batch of speech, one of music, and one of these in turn. The searched gaps are few,
# and with more turns or weight would be learnt by heart.
THIRD_BATCHES = (SEARCHED_MUSIC, SEARCHED_MUSIC, SEARCHED_MUSIC, SEARCHED_SPEECH)
WEIGHTS = {SPEECH: 0.6, MUSIC: 1.0, SEARCHED_MUSIC: 1.0, SEARCHED_SPEECH: 0.3}


class Shape(NamedTuple):
    """What the gaps of a batch have in common."""

    speech: bool
    rate: int
    length: int
    names: tuple[str, ...]

    @property
    def kind(self) -> tuple[bool, bool]:
        return self.speech, MIXES[0] in self.names


Gaps = list[dict[str, Tensor]]


def load(paths: list[Path]) -> dict[Shape, Gaps]:
    examples: dict[Shape, Gaps] = defaultdict(list)
    for path in paths:
        for shape, rows in torch.load(path, weights_only=True, mmap=True):
            gaps = zip(*rows.values(), strict=True)
            examples[Shape(**shape)] += [dict(zip(rows, gap, strict=True)) for gap in gaps]
    return examples


def batches(examples: dict[Shape, Gaps], random: np.random.Generator) -> list[tuple[Shape, Gaps]]:
    """Every gap once, in a random order."""
    found = []
    for shape, gaps in examples.items():
        size = max(1, min(BATCH, BATCH_SAMPLES // shape.length))
        for rows in np.array_split(random.permutation(len(gaps)), -(-len(gaps) // size)):
            found.append((shape, [gaps[row] for row in rows]))
    return [found[at] for at in random.permutation(len(found))]


def assess(judge: Judging, shape: Shape, gaps: Gaps) -> tuple[Distances, Tensor]:
    """How far the judge's blends are from the truth, and the SDR that it forecasts."""
    rows = {key: torch.stack([gap[key] for gap in gaps]) for key in gaps[0]}
    verdict = judge(Evidence(shape.names, rows["of_candidates"], rows["of_cells"], rows["share"]))
    batch = Batch(torch.zeros(0), np.zeros(0, bool), Span(0, shape.length), (0,), 0, shape.rate)
    cells, fills = Cells(batch), rows["fills"].transpose(0, 1)
    candidates = {name: Candidate(x, x) for name, x in zip(shape.names, fills, strict=True)}
    blend = mix(batch, cells, candidates, cells.spectra(fills), verdict.weights)
    return measure(blend[:, 0], rows["truth"], shape.rate), verdict.sdr


def cost(shape: Shape, distances: Distances) -> Tensor:
    """The least error is often near-silence; the longer the gap, the more its sound counts."""
    sdr, level, spectrum, disturbance = distances
    seconds = shape.length / shape.rate
    if shape.speech:
        return 3 * disturbance + math.sqrt(seconds / 0.02 + 1) * level - 0.1 * sdr
    sound = 4 * seconds
    return (sound * (level + 0.5 * spectrum) - sdr) / (1 + sound)


def train(judge: Judge, examples: dict[Shape, Gaps], steps: int, learning_rate: float) -> None:
    random = np.random.default_rng(0)

    def endless(kind: tuple[bool, bool]) -> Iterator[tuple[Shape, Gaps]]:
        some = {shape: gaps for shape, gaps in examples.items() if shape.kind == kind}
        while some:
            yield from batches(some, random)

    streams, turns = {kind: endless(kind) for kind in WEIGHTS}, itertools.cycle(THIRD_BATCHES)
    optimizer = torch.optim.AdamW(judge.parameters(), weight_decay=0.03, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, learning_rate, steps, pct_start=WARM_UP
    )
    for _ in counting_bar("Steps", range(steps)):
        optimizer.zero_grad()
        for kind in SPEECH, MUSIC, next(turns):
            for shape, gaps in itertools.islice(streams[kind], 1):
                distances, forecast = assess(judge, shape, gaps)
                miss = smooth_l1_loss(forecast, distances.sdr.detach(), reduction="none")
                loss = WEIGHTS[kind] * (cost(shape, distances) + 0.1 * miss).sum()
                (loss / math.sqrt(BATCH * len(gaps))).backward()
        torch.nn.utils.clip_grad_norm_(judge.parameters(), 1.0)
        optimizer.step()
        schedule.step()


def average(evidence: Evidence) -> Verdict:
    """The mean of the predictions, which a judge has to beat."""
    weights = torch.tensor([float(name not in TEXTURES) for name in evidence.names])
    weights = (weights / weights.sum()).expand(*evidence.share.shape, -1)
    return Verdict(weights, torch.zeros(len(weights)))


def among_its_own(judge: Judge) -> Judging:
    """A judge of an older format, shown only the candidates that it knows."""

    def judging(evidence: Evidence) -> Verdict:
        count = sum(name in judge.names for name in evidence.names)  # They come first.
        columns = [*range(count), *range(len(evidence.names), evidence.of_candidates.shape[-1])]
        own = evidence.of_candidates[..., :count, columns]
        weights, sdr = judge(evidence._replace(names=evidence.names[:count], of_candidates=own))
        return Verdict(torch.nn.functional.pad(weights, (0, len(evidence.names) - count)), sdr)

    return judging


@torch.no_grad()
def report(judges: dict[str, Judging], examples: dict[Shape, Gaps]) -> None:
    print(
        "Held-out gaps            Count  Judge      SDR  Level  Spectrum  Disturbance  Rank  Bias"
    )
    rows = defaultdict(list)
    for shape, gaps in batches(examples, np.random.default_rng(0)):
        kind = "speech" if shape.speech else "music", "searched" if shape.kind[1] else "quick"
        length = "short" if shape.length < 0.07 * shape.rate else "long"
        for name, judge in judges.items():
            distances, forecast = assess(judge, shape, gaps)
            rows[", ".join([*kind, length]), name].append(torch.stack([*distances, forecast], 1))
    for group, name in sorted(rows, key=lambda key: key[0]):
        scores = torch.cat(rows[group, name])
        sdr, level, spectrum, disturbance, forecast = scores.mean(dim=0).tolist()
        line = f"{group:24}{len(scores):6}  {name:8}{sdr:6.2f}{level:7.2f}{spectrum:10.2f}"
        line += f"{disturbance:13.3f}"
        if len(scores[:, -1].unique()) > 1:
            line += f"{spearmanr(scores[:, -1], scores[:, 0]).statistic:6.2f}{forecast - sdr:6.1f}"
        print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path, help="the output of collect.py")
    parser.add_argument("output", type=Path)
    parser.add_argument("--epochs", type=float, default=1.5, help="of the commonest kind of gap")
    parser.add_argument("--start", type=Path, help="a judge to go on from, of any format")
    parser.add_argument("--learning-rate", type=float, default=3e-3)
    arguments = parser.parse_args()
    paths = sorted(arguments.examples.glob("gaps-*.pt"))
    if len(paths) < 2:
        parser.error(f"{arguments.examples} holds fewer than two excerpts; run collect.py first")
    held_out = paths[::HELD_OUT_EVERY]
    examples = load([path for path in paths if path not in held_out])
    kinds = [shape.kind for shape, _ in batches(examples, np.random.default_rng(0))]
    steps = round(arguments.epochs * max(map(kinds.count, WEIGHTS)))
    if steps * WARM_UP <= 1:
        parser.error(f"{steps} steps are too few to warm up; raise --epochs, or collect more")
    print(f"{sum(map(len, examples.values()))} examples, {steps} steps")

    torch.manual_seed(0)
    judge = Judge()
    others: dict[str, Judging] = {"average": average}
    if arguments.start:
        others["start"] = among_its_own(load_judge(arguments.start))
        judge = load_judge(arguments.start).requires_grad_()
        judge.names = NAMES
    train(judge, examples, steps, arguments.learning_rate)
    save_file(judge.state_dict(), arguments.output, {FORMAT_KEY: FORMAT_VERSION})
    report(others | {"trained": judge}, load(held_out))


if __name__ == "__main__":
    main()
