"""Train the click marker on the prepared corpus, under simulated clicks.

    python scripts/clicks/train_marker.py data/corpus outputs/clicks

It runs for --minutes of CPU time, and goes on from its checkpoint when started again. The weights
are in click_marker.safetensors in the output folder.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from backgrounds import Excerpts
from examples import draw_example, find_truth
from safetensors.torch import save_file
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, conv2d

from wavemend.detect.clicks.marker.errors import HOP
from wavemend.detect.clicks.marker.features import compute_features
from wavemend.detect.clicks.marker.network import LAYERS, mark_samples
from wavemend.detect.clicks.marker.odds import FORMAT_KEY, FORMAT_VERSION
from wavemend.training.ema import update_average
from wavemend.training.muon import MuonWithAdam

HOPS, BATCH = 12, 8
POOL, NEW_A_STEP = 600, 3  # Making an example costs as much as learning from it, so each is reused.
LEARNING_RATE, WARM_UP_STEPS, DECAYING_SHARE = 1.5e-3, 40, 0.5
AVERAGE_DECAY = 0.997
SAVE_EVERY_SECONDS = 120
MISS_WEIGHT, HEAVIEST = 5, 14  # more for a missed sample, times its click's size in music RMS
CLEAN_WEIGHT = 2  # of a false mark in audio without clicks, where it does harm and no good
_USUAL_LOSS = 0.03


class Marker(nn.ModuleDict):
    """The layers of `mark_samples`. Their weights are matrices, which Muon needs."""

    def __init__(self) -> None:
        super().__init__(
            {
                name: nn.Linear((3 if apart else 1) * inputs, outputs)
                for name, (inputs, outputs, apart) in LAYERS.items()
            }
        )
        nn.init.constant_(self["odds"].get_parameter("bias"), -4)

    def forward(self, waves: Tensor, levels: Tensor) -> Tensor:
        return mark_samples(self._apply_layer, waves, levels)

    def _apply_layer(self, name: str, values: Tensor) -> Tensor:
        layer, (inputs, outputs, apart) = self[name], LAYERS[name]
        if not apart:
            return layer(values)
        # As images of one row with the channels last, which is the layout that is fast.
        weight = layer.get_parameter("weight").view(outputs, 1, 3, inputs).permute(0, 3, 1, 2)
        image = values[:, None].permute(0, 3, 1, 2)
        result = conv2d(image, weight, layer.get_parameter("bias"), 1, (0, apart), (1, apart))
        return values + result.permute(0, 2, 3, 1)[:, 0].clip(0)


def draw_items(excerpts: Excerpts, rng: np.random.Generator) -> Iterator[list[Tensor]]:
    """One channel's features, its true marks, and each sample's weight in the loss."""
    inner = slice(HOP // 2, -HOP // 2)
    while True:
        heard, clean, rate, step, _ = draw_example(excerpts, (HOPS + 1) * HOP, rng)
        features = compute_features(
            rng.choice([-1, 1]) * heard, rate, loudness=rng.lognormal(0, 0.2), step=step
        )
        marked, doubtful, size = find_truth(clean, heard - clean, rate)
        weights = (
            1 + marked * (MISS_WEIGHT * size).clip(max=HEAVIEST)
            if marked.any()
            else CLEAN_WEIGHT + 0 * size
        )
        weights[doubtful] = 0
        for parts in zip(*features, marked[:, inner], weights[:, inner], strict=True):
            yield [torch.from_numpy(part).bfloat16() for part in parts]


def compute_loss(marker: Marker, items: list[list[Tensor]]) -> Tensor:
    waves, levels, marked, weights = (torch.stack(column) for column in zip(*items, strict=True))
    with torch.autocast("cpu", torch.bfloat16):
        odds = marker(waves, levels)
    weights = weights.float()
    losses = binary_cross_entropy_with_logits(
        odds.float(), marked.float(), weights, reduction="none"
    )
    # The logarithm keeps a disc with thousands of clicks from drowning out a recording with one.
    return (losses.mean(dim=1) / _USUAL_LOSS).log1p().mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", help="the output of scripts/prepare_corpus.py")
    parser.add_argument("output", type=Path)
    parser.add_argument("--minutes", type=float, default=88, help="of CPU time, in all")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    marker, average, steps, earlier = Marker(), Marker().requires_grad_(False), 0, 0.0
    optimizer = MuonWithAdam(marker.parameters(), lr=LEARNING_RATE)
    arguments.output.mkdir(parents=True, exist_ok=True)
    if (checkpoint := arguments.output / "last.ckpt").exists():
        state = torch.load(checkpoint, weights_only=True)
        marker.load_state_dict(state["marker"])
        average.load_state_dict(state["average"])
        optimizer.load_state_dict(state["optimizer"])
        steps, earlier = state["steps"], state["cpu_seconds"]

    def save(seconds: float) -> None:
        parts: dict[str, Any] = {"marker": marker, "average": average, "optimizer": optimizer}
        state = {name: part.state_dict() for name, part in parts.items()}
        torch.save(
            state | {"steps": steps, "cpu_seconds": seconds},
            part := checkpoint.with_suffix(".part"),
        )
        part.replace(checkpoint)
        facts = {FORMAT_KEY: FORMAT_VERSION, "steps": str(steps), "cpu_seconds": f"{seconds:.0f}"}
        halves = {name: tensor.half() for name, tensor in average.state_dict().items()}
        save_file(halves, arguments.output / "click_marker.safetensors", facts)
        loss = np.mean([compute_loss(average, batch) for batch in held_out])
        print(f"step {steps}, {seconds:.0f} CPU s: validation loss {loss:.5f}", flush=True)

    unseen = draw_items(Excerpts(arguments.corpus, "validation"), np.random.default_rng(0))
    held_out = [[next(unseen) for _ in range(BATCH)] for _ in range(30)]
    rng = np.random.default_rng([1, steps])
    items = draw_items(Excerpts(arguments.corpus, "train"), rng)
    pool, saved = [next(items) for _ in range(POOL // 4)], earlier
    started, total = time.process_time(), 60 * arguments.minutes
    while (seconds := earlier + time.process_time() - started) < total:
        share = min(1, (steps + 1) / WARM_UP_STEPS, (1 - seconds / total) / DECAYING_SHARE)
        for group in optimizer.param_groups:
            group["lr"] = LEARNING_RATE * share
        pool = [*pool, *(next(items) for _ in range(NEW_A_STEP))][-POOL:]
        optimizer.zero_grad()
        compute_loss(marker, [pool[at] for at in rng.choice(len(pool), BATCH, False)]).backward()
        nn.utils.clip_grad_norm_(marker.parameters(), 1)
        optimizer.step()
        update_average(average, marker, step=steps, decay=AVERAGE_DECAY)
        steps += 1
        if seconds - saved > SAVE_EVERY_SECONDS:
            save(saved := seconds)
    save(seconds)


if __name__ == "__main__":
    main()
