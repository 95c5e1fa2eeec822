"""Put generated clicks on music, and store the detector's candidates with the truth about each.

    python scripts/clicks/collect.py data/clicks.npz

It reads the packages that scripts/prepare_music.py names. Half of the excerpts stay clean.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import ndimage, signal
from tqdm import trange

from wavemend.data import clicks
from wavemend.data.clicks import Floats, log_uniform
from wavemend.data.music import generate_piece
from wavemend.data.voice import generate_voice
from wavemend.detect.clicks.candidates import Proposal, propose
from wavemend.detect.clicks.evidence import gather_evidence
from wavemend.detect.clicks.prediction import errors

FOLDERS = (
    "games/wesnoth/1.16/data/core/music",
    "games/singularity/music",
    "games/fretsonfire/data/songs",
    "hyperrogue/music",
)
RATES = {8000: 2, 16_000: 2, 22_050: 2, 44_100: 22, 48_000: 4, 96_000: 4, 192_000: 0.5}
SOURCE_RATE = 44_100
GENERATED = -1


def recorded(path: Path, frames: int, rng: np.random.Generator) -> Floats:
    start = rng.integers(max(1, sf.info(path).frames - frames))
    audio = sf.read(path, frames, start, always_2d=True, fill_value=0)[0]
    return np.asarray(audio.T[[0, -1]])


def synthesiser(frames: int, rng: np.random.Generator) -> Floats:
    """Notes with sharp corners: square, sawtooth and pulse waves, gated abruptly or not."""
    length = round(log_uniform(rng, 0.08, 2) * SOURCE_RATE)
    notes = -(-frames // length)
    pitch = np.repeat(log_uniform(rng, 35, 500) * 2 ** rng.uniform(0, 1.5, notes), length)
    phase = 2 * np.pi * np.cumsum(pitch) / SOURCE_RATE
    wave = (
        signal.sawtooth(phase)
        if rng.random() < 0.5
        else signal.square(phase, rng.uniform(0.1, 0.5))
    )
    envelope = np.tile(np.exp(-rng.uniform(0, 6) * np.arange(length) / length), notes)
    return np.tile((wave * envelope)[:frames], (2, 1))


def music(
    paths: list[Path], seconds: float, rate: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Two channels at a random speed, and which piece they come from."""
    frames, choice, piece = round(seconds * rate), rng.random(), GENERATED
    seed = int(rng.integers(10_000, 2**31))
    if choice < 0.06:
        return np.tile(generate_voice(seed, seconds=seconds, rate=rate), (2, 1)), piece
    if choice < 0.1:
        return generate_piece(seed, seconds=seconds, rate=min(rate, 96_000)).astype(float), piece
    speed = 1 if rng.random() < 0.5 else log_uniform(rng, 0.7, 1.6)
    up, down = round(80 * rate / SOURCE_RATE / speed), 80
    needed = frames * down // up + 1
    if choice < 0.13:
        audio = synthesiser(needed, rng)
    else:
        piece = int(rng.integers(len(paths)))
        audio = recorded(paths[piece], needed, rng)
    return signal.resample_poly(audio, up, down, axis=1, window=("kaiser", 10)), piece


def transferred(audio: Floats, response: Floats, rate: int, rng: np.random.Generator) -> Floats:
    """At unit level, perhaps mono, dull, clipped or hissy: none of which is a click."""
    if rng.random() < 0.35:
        audio = np.outer([1, rng.choice([1, 0.9])], audio.mean(axis=0))
    if rng.random() < 0.2:
        corner = min(log_uniform(rng, 2500, 10_000), 0.4 * rate)
        audio = signal.sosfilt(signal.butter(4, corner, fs=rate, output="sos"), audio)
    audio = audio / (audio.std() + 1e-9)
    if rng.random() < 0.05:
        audio = audio.clip(-(level := rng.uniform(1.5, 3.5)), level)
    if rng.random() < 0.5:
        hiss = rng.standard_normal((rng.integers(1, 3), audio.shape[1]))
        if rng.random() < 0.6:
            hiss = signal.oaconvolve(
                hiss, response[None] / np.linalg.norm(response), "same", axes=1
            )
        audio = audio + log_uniform(rng, 3e-4, 0.2) * hiss
    return audio


def damage(frames: int, response: Floats, rate: int, rng: np.random.Generator) -> Floats:
    """One to three kinds of click, each in one channel, in both alike, or in both unequally."""
    noise, seconds = np.zeros((2, frames)), frames / rate
    for _ in range(rng.choice([1, 1, 2, 3])):
        kind = rng.choice(["burst", "dust", "spike", "scratch"], p=[0.4, 0.4, 0.08, 0.12])
        most = {"burst": 80, "dust": 1500, "spike": 30, "scratch": 3}[kind]
        count = max(1, round(seconds * log_uniform(rng, 0.1, most)))
        level = log_uniform(rng, 0.1, 3) * min(1, (40 * seconds / count) ** 0.7)
        shape = {"burst": clicks.burst, "scratch": clicks.scratch}.get(kind, clicks.spike)
        panning = [[[1], [1]], np.eye(2), rng.standard_normal((2, 3))][rng.integers(3)]
        sources = np.shape(panning)[1]
        trains = [
            clicks.scattered(
                shape, -(-count // sources), frames, rate, rng, spread=rng.uniform(0.5, 1.2)
            )
            for _ in range(sources)
        ]
        added = level * (panning @ np.array(trains))
        if kind == "dust" or rng.random() < 0.15:
            added = signal.oaconvolve(added, response[None], axes=1)[:, :frames]
        noise += added
    return noise


def truth(proposal: Proposal, noise: Floats, rate: int) -> Floats:
    """Whether the prediction errors of each candidate come mostly from the generated noise."""
    of_noise = errors(noise, proposal.models, 1)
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


def excerpt(paths: list[Path], seed: int) -> dict[str, Floats] | None:
    rng = np.random.default_rng(seed)
    rate = int(rng.choice(list(RATES), p=np.array(list(RATES.values())) / sum(RATES.values())))
    audio, piece = music(paths, 6 if rng.random() < 0.8 else rng.uniform(1, 6), rate, rng)
    response = clicks.pickup(rng, rate)
    clean, is_clean = transferred(audio, response, rate, rng), rng.random() < 0.5
    noise = 0 * clean if is_clean else damage(clean.shape[1], response, rate, rng)
    both = np.stack([clean, noise])[:, : 1 if rng.random() < 0.35 else 2]
    if rng.random() < 0.15:  # as lossy coding leaves it
        taps = signal.firwin(101, rng.uniform(0.65, 0.9), window=("kaiser", 9))
        both = signal.oaconvolve(both, taps[None, None], "same", axes=2)
    step = log_uniform(rng, 1e-4, 1e-2) if rng.random() < 0.5 else 0.0
    heard = np.round(both.sum(axis=0) / step) * step if step else both.sum(axis=0)
    proposals = [propose(channel, rate, step) for channel in heard]
    twins = proposals[::-1] if len(proposals) == 2 else [None]
    found = [row for row in zip(proposals, twins, both[1], strict=True) if len(row[0].spans)]
    if not found:
        return None
    facts = np.concatenate([truth(own, added, rate) for own, _, added in found])
    return {
        "evidence": np.concatenate([gather_evidence(own, twin, rate) for own, twin, _ in found]),
        "seconds": np.concatenate([own.spans[:, 0] / rate for own, _, _ in found]),
        "is_click": facts,
        "excerpts": np.array([[len(facts), heard.size / rate, piece, is_clean]]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--excerpts", type=int, default=4000)
    parser.add_argument("--share", type=Path, default=Path("/usr/share"), help="the packages' data")
    arguments = parser.parse_args()
    paths = [path for name in FOLDERS for path in sorted((arguments.share / name).rglob("*.ogg"))]
    columns = defaultdict(list)
    for seed in trange(arguments.excerpts, disable=None):
        for name, values in (excerpt(paths, seed) or {}).items():
            columns[name].append(values.astype(np.float32))
    np.savez(arguments.output, **{name: np.concatenate(parts) for name, parts in columns.items()})


if __name__ == "__main__":
    main()
