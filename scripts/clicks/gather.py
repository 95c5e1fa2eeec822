"""Put generated clicks on music, and store the detector's candidates with the truth about each.

    python scripts/clicks/gather.py data/corpus/train/music data/clicks.npz

Half of the excerpts stay clean.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from clean_excerpts import draw_clicks, draw_music, imitate_transfer
from scipy import ndimage, signal

from wavemend.data.damage import clicks
from wavemend.data.damage.clicks import log_uniform
from wavemend.detect.clicks.candidates import Proposal, propose
from wavemend.detect.clicks.evidence import gather_evidence
from wavemend.detect.clicks.prediction import prediction_errors
from wavemend.detect.signal import Floats
from wavemend.progress import counting_bar

RATES = {8000: 2, 16_000: 2, 22_050: 2, 44_100: 22, 48_000: 4, 96_000: 4, 192_000: 0.5}


def label_candidates(proposal: Proposal, noise: Floats, rate: int) -> Floats:
    """Whether the prediction errors of each candidate come mostly from the generated noise."""
    of_noise = prediction_errors(noise, proposal.models, 1)
    smooth = ndimage.uniform_filter1d(
        of_noise**2 - (proposal.forward - of_noise) ** 2, rate // 1000
    )
    rows = []
    for index, (start, stop) in enumerate(proposal.spans):
        inside = slice(start, stop)
        total = np.sum(proposal.forward[inside] ** 2)
        is_click = np.sum(of_noise[inside] ** 2) > 0.5 * total
        if index >= proposal.shorts:
            is_click &= np.mean(smooth[inside] > 0) > 0.7
        rows.append(is_click)
    return np.array(rows)


def gather_excerpt(paths: list[Path], seed: int) -> dict[str, Floats] | None:
    rng = np.random.default_rng(seed)
    rate = int(rng.choice(list(RATES), p=np.array(list(RATES.values())) / sum(RATES.values())))
    audio, piece = draw_music(paths, 6 if rng.random() < 0.8 else rng.uniform(1, 6), rate, rng)
    response = clicks.pickup(rng, rate)
    clean, is_clean = imitate_transfer(audio, response, rate, rng), rng.random() < 0.5
    noise = 0 * clean if is_clean else draw_clicks(clean.shape[1], response, rate, rng)
    both = np.stack([clean, noise])[:, : 1 if rng.random() < 0.35 else 2]
    if rng.random() < 0.15:  # as lossy coding leaves it
        taps = signal.firwin(101, rng.uniform(0.65, 0.9), window=("kaiser", 9))
        both = signal.oaconvolve(both, taps[None, None], "same", axes=2)
    step = log_uniform(rng, 1e-4, 1e-2) if rng.random() < 0.5 else 0.0
    heard = np.round(both.sum(axis=0) / step) * step if step else both.sum(axis=0)
    proposals = [propose(channel, rate, step) for channel in heard]
    others = proposals[::-1] if len(proposals) == 2 else [None]
    found = [row for row in zip(proposals, others, both[1], strict=True) if len(row[0].spans)]
    if not found:
        return None
    facts = np.concatenate([label_candidates(own, added, rate) for own, _, added in found])
    return {
        "evidence": np.concatenate([gather_evidence(own, other, rate) for own, other, _ in found]),
        "seconds": np.concatenate([own.spans[:, 0] / rate for own, _, _ in found]),
        "is_click": facts,
        "excerpts": np.array([[len(facts), heard.size / rate, piece, is_clean]]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("music", type=Path, help="train/music of prepare_corpus.py's output")
    parser.add_argument("output", type=Path)
    parser.add_argument("--excerpts", type=int, default=4000)
    arguments = parser.parse_args()
    paths = sorted(arguments.music.glob("*.wav"))
    if not paths:
        raise SystemExit(f"no music in {arguments.music}; see scripts/prepare_corpus.py --help")
    columns = defaultdict(list)
    for seed in counting_bar("Excerpts", range(arguments.excerpts)):
        for name, values in (gather_excerpt(paths, seed) or {}).items():
            columns[name].append(values.astype(np.float32))
    arrays = {name: np.concatenate(parts) for name, parts in columns.items()}
    np.savez(arguments.output, allow_pickle=False, **arrays)


if __name__ == "__main__":
    main()
