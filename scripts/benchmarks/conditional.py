"""What the conditional model's training adds, on gaps in recordings that it never saw.

    python scripts/benchmarks/conditional.py data/corpus

Each 4.18 s excerpt loses four gaps. The untrained network is tried at several noise scales on
these same gaps, and is shown at the best for LSD and at the best for MOS.
"""

import argparse
import math

import numpy as np
import torch

from wavemend.data.damage.gaps import space_evenly
from wavemend.data.prepared import Prepared
from wavemend.diffusion.checkpoint import load_model
from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.evaluation.items import Item, draw_items
from wavemend.evaluation.metrics import lsd, mos, sdr
from wavemend.methods.base import Method, Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation

NOISE_SCALES = (0.05, 0.1, 0.25, 0.4, 0.6)
SECONDS, GAPS = 4.1765, 4


def build_untrained(config: dict, scale: float) -> Method:
    """Its prior is Gaussian, with `scale` times the context's level in each band."""
    model = ConditionalDenoiser(**{key: value for key, value in config.items() if key != "kind"})
    model.unet.head.bias.data[0] = math.log(scale) / 2
    return load_method("diffusion", checkpoint=model, **{"conditional.temperature": 1.0})


def score(method: Method, items: list[Item], gap_ms: float) -> np.ndarray:
    """The mean LSD, MOS and gap SDR."""
    rows = []
    for item in items:
        (clean, rate, _), excerpt = item.load(method.context_seconds)
        gaps = space_evenly(excerpt, GAPS, round(gap_ms * rate / 1000))
        observation = Observation.with_gaps(clean, rate, gaps)
        restored, lost = method(observation, Run(item.seed)), observation.missing
        pair = clean[:, excerpt.slice], restored[:, excerpt.slice]
        rows.append((lsd(*pair), mos(*pair, rate), min(30, sdr(clean[lost], restored[lost]))))
    return np.array(rows, float).mean(axis=0)


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("corpus", help="the output of scripts/prepare_corpus.py")
    parser.add_argument("--checkpoint", default="conditional")
    parser.add_argument("--split", default="test")
    parser.add_argument("--items", type=int, default=24)
    parser.add_argument("--gap-ms", type=float, default=200.0)
    options = parser.parse_args()
    model = load_model(options.checkpoint)
    trained: dict[str, dict[str, float]] = {
        "Trained, one step": {"conditional.steps": 1},
        "Trained, with matches from its window only": {"conditional.search_seconds": 0.01},
        "Trained": {},
    }
    print("| Audio | Fill | LSD | MOS | Gap SDR (dB) |\n|---|---|---|---|---|")
    for kind in ("music", "speech"):
        tracks = Prepared(root=options.corpus, kinds=[kind]).tracks(options.split)
        recorded = [track for track in tracks if "generated" not in track.name]
        items = draw_items(recorded, count=options.items, seconds=SECONDS, seed=0)
        rows = {"The draft (`lpc`)": score(load_method("lpc"), items, options.gap_ms)}
        untrained = {
            scale: score(build_untrained(model.config, scale), items, options.gap_ms)
            for scale in NOISE_SCALES
        }
        lowest_lsd = min(untrained, key=lambda scale: untrained[scale][0])
        highest_mos = max(untrained, key=lambda scale: untrained[scale][1])
        for scale in sorted({lowest_lsd, highest_mos}):
            rows[f"Untrained, noise scale {scale}"] = untrained[scale]
        for name, changes in trained.items():
            method = load_method("diffusion", checkpoint=model, **changes)
            rows[name] = score(method, items, options.gap_ms)
        for name, (distance, opinion, ratio) in rows.items():
            print(f"| {kind} | {name} | {distance:.3f} | {opinion:.2f} | {ratio:.1f} |", flush=True)


if __name__ == "__main__":
    main()
