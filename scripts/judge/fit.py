"""Train `auto`'s judge on the examples that collect.py stored."""

import argparse
from pathlib import Path

import torch
from safetensors.torch import save_file
from scipy.stats import spearmanr
from torch import Tensor

from wavemend.methods.auto.candidates import NAMES
from wavemend.methods.auto.evidence import Evidence
from wavemend.methods.auto.judge import FORMAT_KEY, FORMAT_VERSION, Judge

Examples = dict[str, Tensor]

BATCH = 16
HELD_OUT_EVERY = 8
HIGHEST_SDR = 40
WARM_UP = 0.1  # of the steps


def load(paths: list[Path]) -> Examples:
    found = [example for path in paths for example in torch.load(path, weights_only=True)]
    return {key: torch.stack([example[key] for example in found]) for key in found[0]}


def quadratic(gram: Tensor, weights: Tensor) -> Tensor:
    weights = weights.to(gram)
    return ((gram * weights[..., None, :]).sum(-1) * weights).sum(-1).clamp(min=0)


def decibels_apart(power: Tensor, truth: Tensor) -> Tensor:
    """The mean distance over the cells that the gap dominates, down to 80 dB under their mean."""
    power, truth = power[:, 1:-1].flatten(1), truth[:, 1:-1].flatten(1)
    floor = 1e-8 * truth.mean(dim=1, keepdim=True)
    return (10 * ((power + floor) / (truth + floor)).log10()).abs().mean(dim=1)


def scores(batch: Examples, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """A blend's SDR, and how far its band levels and single bins are from the truth, in dB."""
    error = quadratic(batch["gram"], torch.cat([weights, -torch.ones_like(weights[..., :1])], -1))
    ratio = error.sum((1, 2)) / batch["gram"][..., -1, -1].sum((1, 2))
    sdr = -10 * (ratio + 10 ** (-HIGHEST_SDR / 10)).log10().float()
    levels, bins = batch["levels"], torch.view_as_real(batch["bins"])
    blended = (bins[..., :-1, :] * weights[..., None, :, None]).sum(-2)
    return (
        sdr,
        decibels_apart(quadratic(levels[..., :-1, :-1], weights), levels[..., -1, -1]),
        decibels_apart(blended.square().sum(-1), bins[..., -1, :].square().sum(-1)),
    )


def evidence(batch: Examples) -> Evidence:
    return Evidence(batch["features"].float(), batch["present"], batch["share"])


def loss(judge: Judge, batch: Examples) -> Tensor:
    verdict = judge(evidence(batch))
    sdr, level, spectral = scores(batch, verdict.weights)
    # The least error is often near-silence; the longer the gap, the more its sound counts instead.
    sound = 0.15 + 3 * batch["seconds"].float()
    quality = (sound * (level + 0.5 * spectral) - sdr) / (1 + sound)
    return quality.mean() + 0.1 * torch.nn.functional.smooth_l1_loss(verdict.sdr, sdr.detach())


@torch.no_grad()
def report(judge: Judge, examples: Examples) -> None:
    verdict = judge(evidence(examples))
    blend = torch.stack(scores(examples, verdict.weights), dim=1)
    alone = torch.eye(len(NAMES))[0].expand_as(verdict.weights)
    base = torch.stack(scores(examples, alone), dim=1)
    full = examples["present"].sum(dim=1) > 5
    print("effort  gaps (s)     count  SDR, level and bin distance: blend | base  rank correlation")
    for effort, chosen in (("normal", full), ("fast", ~full)):
        for low, high in ((0, 0.02), (0.02, 0.08), (0.08, 0.35), (0.35, 2)):
            rows = chosen & (examples["seconds"] > low) & (examples["seconds"] <= high)
            means = (" ".join(f"{v:6.2f}" for v in part[rows].mean(0)) for part in (blend, base))
            rank = spearmanr(verdict.sdr[rows], blend[rows, 0]).statistic
            print(f"{effort:7} {low:4} to {high:4} {rows.sum():5}  {' | '.join(means)}  {rank:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path, help="the output of collect.py")
    parser.add_argument("output", type=Path)
    parser.add_argument("--epochs", type=int, default=14)
    arguments = parser.parse_args()
    paths = sorted(arguments.examples.glob("[0-9]*.pt"))
    if len(paths) < 2:
        parser.error(f"{arguments.examples} holds fewer than two excerpts; run collect.py first")
    held_out = paths[::HELD_OUT_EVERY]
    training = load([path for path in paths if path not in held_out])
    count = len(training["seconds"])

    torch.manual_seed(0)
    judge = Judge()
    optimizer = torch.optim.AdamW(judge.parameters(), weight_decay=0.03)
    steps = arguments.epochs * -(-count // BATCH)
    if steps * WARM_UP <= 1:
        parser.error(f"{steps} steps are too few to warm up; raise --epochs, or collect more")
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 8e-3, steps, pct_start=WARM_UP)
    for _ in range(arguments.epochs):
        for rows in torch.randperm(count).split(BATCH):
            optimizer.zero_grad()
            loss(judge, {key: values[rows] for key, values in training.items()}).backward()
            torch.nn.utils.clip_grad_norm_(judge.parameters(), 1.0)
            optimizer.step()
            schedule.step()
    save_file(judge.state_dict(), arguments.output, {FORMAT_KEY: FORMAT_VERSION})
    report(judge, load(held_out))


if __name__ == "__main__":
    main()
