"""Fit the dropout search's networks to the output of gather_candidates.py, and score them.

python scripts/dropouts/fit_classifier.py TRAIN.npz VALIDATION.npz checkpoints/dropouts.safetensors
"""

import argparse
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, dropout

from wavemend.detect.dropouts.classifier import FORMAT_KEY, FORMAT_VERSION, is_worth_a_look
from wavemend.detect.dropouts.evidence.company import describe_company
from wavemend.detect.dropouts.proposals.candidates import Rule

Examples = dict[str, np.ndarray]
Layers = list[nn.Linear]

CROWD = 15  # an excerpt with more faults or more decoys than this counts no more for it
HELD_OUT_EVERY = 3  # excerpts; "company" learns from verdicts on unseen ones


def fit(
    inputs: np.ndarray,
    chances: np.ndarray,
    loss: Callable[[Tensor, Tensor], Tensor],
    *,
    widths: tuple[int, int],
    steps: int,
    batch: int = 256,
    noise: float = 0.0,
) -> Layers:
    """`loss` takes outputs and their row numbers. The first layer takes in the standardisation."""
    values = torch.from_numpy(inputs)
    sample = values[:: len(values) // 5000 + 1].flatten(end_dim=-2).float()
    mean, deviation = sample.mean(dim=0), sample.std(dim=0) + 0.05
    layers = [nn.Linear(*pair) for pair in pairwise([len(mean), *widths, 1])]
    optimizer = torch.optim.AdamW(nn.ModuleList(layers).parameters(), weight_decay=0.2, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 4e-3, steps, pct_start=0.1)
    totals = torch.from_numpy(np.cumsum(chances) / chances.sum())
    jitter = noise * torch.randn(16 * batch, len(mean))
    for _ in range(steps):
        rows = torch.searchsorted(totals, torch.rand(batch).double()).clamp(max=len(totals) - 1)
        standard = (values[rows].float() - mean) / deviation
        if noise:  # It keeps the network from leaning on one feature's fine detail.
            standard += jitter[torch.randint(len(jitter), (batch,))]
        optimizer.zero_grad()
        loss(apply(layers, standard, thinning=noise / 2), rows).backward()
        optimizer.step()
        schedule.step()
    nn.ModuleList(layers).requires_grad_(False)
    layers[0].weight.div_(deviation)
    layers[0].bias.sub_(layers[0].weight @ mean)
    return layers


def apply(layers: Layers, values: Tensor, thinning: float = 0.0) -> Tensor:
    hidden = dropout(layers[0](values).relu(), thinning)
    return layers[2](layers[1](hidden).relu())[..., 0]


def number_excerpts(examples: Examples) -> np.ndarray:
    return np.repeat(np.arange(len(examples["counts"])), examples["counts"])


def draw_chances(examples: Examples) -> np.ndarray:
    """How often each candidate is shown; never, if it is unclear."""
    truth = examples["truth"]
    groups = (
        (number_excerpts(examples) * len(Rule) + examples["candidates"]["rule"]) * 3 + truth + 1
    )
    return np.minimum(1, CROWD / np.bincount(groups)[groups]) * (truth >= 0)


def fit_odds(
    examples: Examples, inputs: np.ndarray, is_used: np.ndarray, *, width: int, steps: int
) -> Layers:
    truth = torch.from_numpy(examples["truth"]).float()
    return fit(
        inputs,
        draw_chances(examples) * is_used,
        lambda odds, rows: binary_cross_entropy_with_logits(odds, truth[rows]),
        widths=(width, width // 2),
        steps=steps,
        noise=width / 500,
    )


def fit_alone(examples: Examples, is_used: np.ndarray, steps: int) -> dict[str, Layers]:
    is_seam, evidence = examples["candidates"]["rule"] == Rule.SEAM, join_evidence(examples)
    screen = fit_odds(examples, examples["rough"], is_used, width=48, steps=steps // 2)
    # The others also learn from what the screen only just discards.
    is_near = is_worth_a_look(examples["candidates"], weigh(screen, examples["rough"]) + 2)
    is_used = is_used & (is_near | (examples["truth"] > 0))
    return {
        "screen": screen,
        "lost": fit_odds(examples, evidence, is_used & ~is_seam, width=128, steps=steps),
        "splice": fit_odds(examples, evidence, is_used & is_seam, width=96, steps=steps // 2),
    }


def join_evidence(examples: Examples) -> np.ndarray:
    return np.hstack([examples["rough"], examples["close"]])


def weigh(layers: Layers, inputs: np.ndarray) -> np.ndarray:
    parts = torch.from_numpy(inputs).split(4096)
    return torch.cat([apply(layers, part.float()) for part in parts]).numpy()


def weigh_alone(networks: dict[str, Layers], examples: Examples) -> np.ndarray:
    odds, evidence = weigh(networks["screen"], examples["rough"]), join_evidence(examples)
    is_seam, is_kept = (
        examples["candidates"]["rule"] == Rule.SEAM,
        is_worth_a_look(examples["candidates"], odds),
    )
    for name, rows in (("lost", is_kept & ~is_seam), ("splice", is_kept & is_seam)):
        odds[rows] = weigh(networks[name], evidence[rows])
    return odds


def describe_companies(examples: Examples, odds: np.ndarray) -> np.ndarray:
    cuts = np.cumsum(examples["counts"])[:-1]
    columns = np.split(examples["candidates"], cuts), np.split(odds, cuts), examples["rates"]
    return np.vstack([describe_company(*row) for row in zip(*columns, strict=True) if len(row[0])])


def fit_verdicts(examples: Examples, steps: int) -> dict[str, Layers]:
    is_held_out = number_excerpts(examples) % HELD_OUT_EVERY == 0
    odds = weigh_alone(fit_alone(examples, ~is_held_out, steps // 2), examples)
    first, truth = torch.from_numpy(odds), torch.from_numpy(examples["truth"]).float()
    company = fit(
        describe_companies(examples, odds),
        draw_chances(examples) * is_held_out,
        lambda change, at: binary_cross_entropy_with_logits(first[at] + change, truth[at]),
        widths=(16, 8),
        steps=steps // 3,
        noise=0.05,
    )
    return fit_alone(examples, np.ones(len(odds), bool), steps) | {"company": company}


def fit_edges(examples: Examples, steps: int) -> Layers:
    moves = torch.from_numpy(examples["moves"])
    return fit(
        examples["outlines"],
        np.ones(len(moves)),
        lambda scores, rows: cross_entropy(scores, moves[rows]),
        widths=(48, 24),
        steps=steps // 2,
        batch=48,
    )


def score(networks: dict[str, Layers], examples: Examples) -> None:
    """Print what each threshold would find. The first row accepts every proposal."""
    alone, excerpt = weigh_alone(networks, examples), number_excerpts(examples)
    together = alone + weigh(networks["company"], describe_companies(examples, alone))
    is_seam, truth = examples["candidates"]["rule"] == Rule.SEAM, examples["truth"]
    fault = examples["kinds"][:, 1]
    is_untouched = fault == "untouched"
    minutes = [examples["seconds"][rows].sum() / 60 for rows in (~is_untouched, is_untouched)]
    print(
        "Found, and false alarms in {:.0f} min of simulated and {:.0f} of untouched".format(
            *minutes
        )
    )
    trials = [("proposals", alone, -np.inf), *(("alone", alone, bar) for bar in (1, 3))]
    for name, odds, bar in trials + [("together", together, bar) for bar in range(6)]:
        line = f"{name:10}{bar:5}"
        for noun, is_own in (("dropouts", ~is_seam), ("splices", is_seam)):
            taken = is_own & (odds > bar)
            hits = {
                *zip(
                    excerpt[taken & (truth > 0)],
                    examples["numbers"][taken & (truth > 0)],
                    strict=True,
                )
            }
            total = examples["plain_faults"][(fault == "splice") == (noun == "splices")].sum()
            false = np.bincount(is_untouched[excerpt[taken & (truth == 0)]], minlength=2)
            line += f"   {noun}{len(hits) / total:7.1%}{false[0]:6}{false[1]:6}"
        print(line)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    for name in ("training", "validation", "output"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--steps", type=int, default=8000)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    examples, steps = dict(np.load(arguments.training)), arguments.steps
    networks = fit_verdicts(examples, steps) | {"edges": fit_edges(examples, steps)}
    tensors = {
        f"{name}.{key}": tensor
        for name, layers in networks.items()
        for key, tensor in nn.ModuleList(layers).state_dict().items()
    }
    save_file(tensors, arguments.output, {FORMAT_KEY: FORMAT_VERSION})
    score(networks, dict(np.load(arguments.validation)))


if __name__ == "__main__":
    main()
