"""Fit the click classifier to the output of gather.py, and score it on pieces that it never saw.

python scripts/clicks/learn.py data/clicks.npz checkpoints/clicks.safetensors
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from wavemend.detect.clicks.classifier import (
    DEPTH,
    FORMAT_KEY,
    FORMAT_VERSION,
    STAGES,
    add_neighbour_features,
)

WIDTH, BATCH = 64, 1024
HELD_OUT_EVERY = 6
# An excerpt with thousands of clicks must not drown out one with two.
CROWD = 100


def fit(inputs: Tensor, truth: Tensor, weights: Tensor, steps: int) -> list[nn.Linear]:
    """Layers with ReLUs between them. The first takes in the standardisation of the inputs."""
    mean, deviation = inputs.mean(dim=0), inputs.std(dim=0) + 1e-3
    sizes = [inputs.shape[1], *[WIDTH] * (DEPTH - 1), 1]
    layers = [nn.Linear(*pair) for pair in pairwise(sizes)]
    optimizer = torch.optim.AdamW(nn.ModuleList(layers).parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, steps, pct_start=0.1)
    chances = weights.double().cumsum(0) / weights.double().sum()
    for _ in range(steps):
        rows = torch.searchsorted(chances, torch.rand(BATCH).double()).clamp(max=len(truth) - 1)
        # Noise keeps the network from leaning on one feature's fine detail.
        batch = (inputs[rows] - mean) / deviation + 0.1 * torch.randn(BATCH, len(mean))
        optimizer.zero_grad()
        binary_cross_entropy_with_logits(apply(layers, batch), truth[rows]).backward()
        optimizer.step()
        schedule.step()
    for layer in layers:
        layer.requires_grad_(False)
    layers[0].weight.div_(deviation)
    layers[0].bias.sub_(layers[0].weight @ mean)
    return layers


def apply(layers: list[nn.Linear], values: Tensor) -> Tensor:
    for layer in layers[:-1]:
        values = layer(values).relu()
    return layers[-1](values)[:, 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=12_000)
    arguments = parser.parse_args()
    data = dict(np.load(arguments.examples))
    counts, exposure, piece, is_clean = data["excerpts"].T
    excerpt = np.repeat(np.arange(len(counts)), counts.astype(int))
    held_out = piece % HELD_OUT_EVERY == 0
    training, truth = ~held_out[excerpt], torch.from_numpy(data["is_click"])
    weights = torch.from_numpy(np.minimum(1, CROWD / counts)[excerpt] * training)

    torch.manual_seed(0)
    evidence = torch.from_numpy(data["evidence"])
    alone = fit(evidence, truth, weights, arguments.steps)
    first_odds, cuts = apply(alone, evidence).numpy(), np.cumsum(counts[:-1].astype(int))
    columns = (np.split(column, cuts) for column in (data["evidence"], first_odds, data["seconds"]))
    informed = torch.from_numpy(
        np.vstack(list(map(add_neighbour_features, *columns, exposure)))
    ).float()
    together = fit(informed, truth, weights, arguments.steps)
    tensors = {
        f"{stage}.{depth}.{name}": tensor
        for stage, layers in zip(STAGES, (alone, together), strict=True)
        for depth, layer in enumerate(layers)
        for name, tensor in layer.state_dict().items()
    }
    save_file(tensors, arguments.output, {FORMAT_KEY: FORMAT_VERSION})

    odds, clean = apply(together, informed).numpy(), held_out & (is_clean > 0)
    print("log-odds  clicks found (mean of excerpts)  clean excerpts touched")
    for threshold in np.arange(-3, 7, 1.5):
        hits = np.bincount(excerpt, (odds >= threshold) * data["is_click"])
        present, any_hit = (
            np.bincount(excerpt, data["is_click"]),
            np.bincount(excerpt, odds >= threshold) > 0,
        )
        found = (hits / present.clip(1))[held_out & (present > 0)].mean()
        print(f"{threshold:8.1f}  {found:31.3f}  {any_hit[clean].sum():10} of {clean.sum()}")


if __name__ == "__main__":
    main()
