"""Cut gaps into training audio, and store what `auto`'s judge would see beside the truth."""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from wavemend.atomic import atomic_path
from wavemend.data.voice import generate_voice
from wavemend.dsp.resample import resample
from wavemend.io.audio import open_audio
from wavemend.methods.auto.candidates import QUICK_MODELS, Candidate, gather
from wavemend.methods.auto.cells import Cells
from wavemend.methods.auto.evidence import rows, weigh
from wavemend.methods.exemplar.borrowing import Borrowing, margin_seconds
from wavemend.methods.exemplar.library import Library
from wavemend.methods.exemplar.site import Site
from wavemend.methods.memory import stack_of
from wavemend.observation import Observation
from wavemend.progress import counting_bar
from wavemend.spans import Span

GAPS_AN_EXCERPT = 4
BINS_A_CELL = 6
STEREO_EVERY = 11


def draw_audio(paths: list[Path], random: np.random.Generator) -> tuple[Tensor, int]:
    """Music, some of it sped up so that it changes as quickly as speech, or a generated voice."""
    kind = random.choice(["music", "fast music", "voice"], p=[0.66, 0.14, 0.2])
    seconds, rate = random.choice([4, 7, 15, 30]), int(random.choice([8000, 16_000, 22_050]))
    if kind == "voice":
        return torch.from_numpy(
            generate_voice(int(random.integers(2**31)), seconds=6, rate=rate)
        ), rate
    with open_audio(paths[random.integers(len(paths))]) as source:
        length = min(source.frames, seconds * source.rate)
        start = int(random.integers(source.frames - length + 1))
        audio = torch.from_numpy(source.read(start, start + length)[0])
    if kind == "fast music":
        return resample(audio, source.rate * 2, rate), rate
    return (
        (audio, source.rate)
        if random.random() < 0.75
        else (resample(audio, source.rate, rate), rate)
    )


def draw_gaps(length: int, rate: int, random: np.random.Generator) -> list[Span]:
    spacing = length // (GAPS_AN_EXCERPT + 1)
    gaps = []
    for place in range(1, GAPS_AN_EXCERPT + 1):
        low, high = ((0.001, 0.02), (0.02, 0.35), (0.35, 1.5))[random.choice(3, p=[0.3, 0.6, 0.1])]
        size = min(spacing // 3, round(rate * np.exp(random.uniform(np.log(low), np.log(high)))))
        gaps.append(Span(place * spacing, place * spacing + size))
    if random.random() < 0.1:
        gaps[-1] = Span(length - gaps[-1].length, length)
    return gaps


def collect_examples(
    clean: Tensor, rate: int, random: np.random.Generator, *, second_channel: bool
) -> list[dict[str, Tensor]]:
    """For each gap, one example with every candidate and one with those of `effort=fast`."""
    gaps = draw_gaps(len(clean), rate, random)
    observation = Observation.with_gaps(clean[None], rate, gaps)
    if second_channel:
        # A second, intact channel, which has something else mixed in.
        other = clean + 10 ** random.uniform(-1.5, 0.3) * clean.roll(len(clean) // 3).flip(0)
        missing = torch.cat([observation.missing, torch.zeros_like(observation.missing)])
        observation = Observation(torch.stack([clean, other]), rate, missing)
    library, generator, found = Library(observation), torch.Generator().manual_seed(0), []
    for gap in gaps:
        if clean[gap.slice].std() < 1e-4:
            continue
        site = Site.around(observation, gap, (0,), round(rate * margin_seconds(gap.length / rate)))
        borrowing = Borrowing(site, library, 4) if random.random() < 0.93 else None
        candidates = gather(site, borrowing, generator, quick=False)
        quick = {name: candidates[name] for name in (*QUICK_MODELS, "noise")}
        found += [
            make_example(site, subset, clean[gap.slice], generator)
            for subset in (candidates, quick)
        ]
    return found


def make_example(
    site: Site, candidates: dict[str, Candidate], truth: Tensor, generator: torch.Generator
) -> dict[str, Tensor]:
    cells, fills = (
        Cells(site),
        stack_of(lambda candidate: candidate.fill, candidates.values())[rows(candidates)],
    )
    original = fills[:1].clone()
    original[..., site.inside] = truth
    inside = torch.zeros_like(original)
    inside[..., site.inside] = 1
    spectra = cells.spectra(torch.cat([fills, original]))
    gram = cells.gram(spectra)
    evidence = weigh(site, cells, candidates, gram[..., :-1, :-1])
    bins = torch.multinomial(
        cells.bands + 1e-12, BINS_A_CELL, replacement=True, generator=generator
    )
    scale = float(truth.square().mean().sqrt())
    return {
        "features": evidence.features.half(),
        "present": evidence.present,
        "share": evidence.share.float(),
        "gram": cells.gram(cells.spectra(torch.cat([fills, original]) * inside)) / scale**2,
        "levels": (gram / scale**2).float(),
        "bins": (spectra[:, 0][..., bins] / scale).permute(1, 2, 3, 0).to(torch.cfloat),
        "seconds": torch.tensor(site.seconds),
    }


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("music", type=Path, help="train/music of prepare_corpus.py's output")
    parser.add_argument("output", type=Path)
    parser.add_argument("--excerpts", type=int, default=280)
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    paths = sorted(arguments.music.glob("*.wav"))
    for seed in counting_bar("Excerpts", range(arguments.excerpts)):
        if not (path := arguments.output / f"{seed:05}.pt").exists():
            random = np.random.default_rng(seed)
            found = collect_examples(
                *draw_audio(paths, random),
                random,
                second_channel=seed % STEREO_EVERY == STEREO_EVERY - 1,
            )
            with atomic_path(path) as scratch:
                torch.save(found, scratch)


if __name__ == "__main__":
    main()
