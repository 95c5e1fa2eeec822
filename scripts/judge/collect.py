"""Cut gaps into training audio, and store what `auto`'s judge would see beside the truth.

Each excerpt has its own file, so the same command goes on where an interrupted one stopped.
"""

import argparse
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
import torch
from excerpts import LONG_MS, SHORT_MS, draw, draw_music, draw_speech, lose_packets, space_gaps
from hearing import context_length
from torch import Tensor

from wavemend.atomic import atomic_path
from wavemend.dsp.slices import cut
from wavemend.methods.auto.batch import Batch
from wavemend.methods.auto.candidates import (
    FAST,
    NAMES,
    SHORT_SECONDS,
    Candidates,
    gather_quickly,
    gather_thoroughly,
)
from wavemend.methods.auto.cells import Cells
from wavemend.methods.auto.drafts import Drafts
from wavemend.methods.auto.evidence import SYLLABLE_SECONDS, weigh
from wavemend.methods.auto.extents import Extent, in_batches
from wavemend.methods.auto.level import peak_near
from wavemend.methods.exemplar.borrowing import Borrowing, margin_seconds
from wavemend.methods.exemplar.library import Library
from wavemend.methods.exemplar.site import Site
from wavemend.observation import Observation
from wavemend.progress import counting_bar
from wavemend.spans import Span

# Gaps of one shape: what they have in common, and tensors with a row for each.
Examples = tuple[dict[str, Any], dict[str, Tensor]]

# Excerpts take these in turn: whether it is speech, and whether its gaps are searched for.
SEARCHED_MUSIC = (False, True)
TURNS = [(True, False)] * 17 + [(False, False)] * 4 + [(True, False)] + [SEARCHED_MUSIC] * 2
TURNS += [(True, True)]
QUICK_SECONDS, QUICK_GAPS, SEARCHED_GAPS = 7, 32, 6
QUIETEST = 1e-4  # RMS: a gap in digital silence teaches nothing


def collect_quickly(
    clean: Tensor, rate: int, random: np.random.Generator, *, speech: bool
) -> list[Examples]:
    """Many short gaps, with the candidates that need no search."""
    if random.random() < (0.65 if speech else 0.15):
        gaps = lose_packets(len(clean), rate, random)
    else:
        gaps = space_gaps(len(clean), [draw(SHORT_MS, random) * rate // 1000] * QUICK_GAPS, random)
    observation = Observation.with_gaps(clean[None], rate, gaps)
    margin, drafts = round(SYLLABLE_SECONDS * rate), Drafts(observation)
    names, found = FAST if random.random() < 0.2 else NAMES, []
    wanted = [gap for gap in _sounding(clean, gaps) if gap.length <= SHORT_SECONDS * rate]
    for extents in in_batches(Extent(gap, (0,), margin) for gap in wanted):
        sites = [Site.around(observation, *extent) for extent in extents]
        drafted = torch.stack([drafts.around(site) for site in sites])
        candidates = gather_quickly(Batch.of(sites), drafted, names, _generator(random))
        found.append(make_examples(observation, sites, candidates, clean, speech=speech))
    return found


def collect_thoroughly(
    clean: Tensor, rate: int, random: np.random.Generator, *, speech: bool
) -> list[Examples]:
    """A few gaps of any length, once with every candidate and once with those of `effort=fast`."""
    odds = [SHORT_MS if random.random() < 0.6 else LONG_MS for _ in range(SEARCHED_GAPS)]
    sizes = [draw(lengths, random) * rate // 1000 for lengths in odds]
    gaps = space_gaps(len(clean), sizes, random)
    if speech:
        packets = lose_packets(len(clean), rate, random)
        long = [gap for gap in packets if SHORT_SECONDS < gap.length / rate < 0.5]
        if long and random.random() < 0.6:
            gaps = packets
    observation = Observation.with_gaps(clean[None], rate, gaps)
    if random.random() < 0.09:
        # A second, intact channel, which has something else mixed in.
        other = clean + 10 ** random.uniform(-1.5, 0.3) * clean.roll(len(clean) // 3).flip(0)
        missing = torch.cat([observation.missing, torch.zeros_like(observation.missing)])
        observation = Observation(torch.stack([clean, other]), rate, missing)
    library, drafts, found = Library(observation), Drafts(observation), []
    usable = [gap for gap in _sounding(clean, gaps) if gap.length <= rate]
    if len(usable) > 2 * SEARCHED_GAPS:  # The longest bursts, and some of the others.
        longest = sorted(usable, key=lambda gap: gap.length)[-SEARCHED_GAPS // 2 :]
        usable = sorted({*longest, *usable[:: len(usable) // SEARCHED_GAPS]})
    for gap in usable:
        site = Site.around(observation, gap, (0,), round(rate * margin_seconds(gap.length / rate)))
        borrowing = Borrowing(site, library, 4) if random.random() < 0.95 else None
        every = gather_thoroughly(site, drafts.around(site), borrowing, NAMES, _generator(random))
        for candidates in every, {name: every[name] for name in FAST if name in every}:
            found.append(make_examples(observation, [site], candidates, clean, speech=speech))
    return found


def make_examples(
    observation: Observation,
    sites: list[Site],
    candidates: Candidates,
    clean: Tensor,
    *,
    speech: bool,
) -> Examples:
    """The waveforms are scaled so that the excerpt's power is one."""
    batch = Batch.of(sites)
    candidates = {name: candidates[name] for name in NAMES if name in candidates}
    cells, fills = Cells(batch), torch.stack([fill for fill, _ in candidates.values()])
    peaks = torch.stack([peak_near(observation, site.gap) for site in sites])
    evidence = weigh(batch, cells, candidates, cells.gram(cells.spectra(fills)), peaks)
    reach, scale = context_length(batch.rate), clean.std()
    truth = [cut(clean, Span(site.gap.start - reach, site.gap.stop + reach)) for site in sites]
    shape = {"speech": speech, "rate": batch.rate, "length": batch.gap.length}
    return shape | {"names": evidence.names}, {
        "of_candidates": evidence.of_candidates.half(),
        "of_cells": evidence.of_cells.half(),
        "share": evidence.share.float(),
        "fills": (fills.transpose(0, 1) / scale).float().contiguous(),
        "truth": (torch.stack(truth) / scale).float(),
    }


def collect_excerpt(seed: int, music: list[Path], voices: list[Path]) -> list[Examples]:
    random, (speech, searched) = np.random.default_rng(seed), TURNS[seed % len(TURNS)]
    seconds = float(random.choice([8, 15] if speech else [6, 10, 15, 30]))
    seconds = seconds if searched else QUICK_SECONDS
    audio = draw_speech(voices, seconds, random) if speech else draw_music(music, seconds, random)
    return (collect_thoroughly if searched else collect_quickly)(*audio, random, speech=speech)


def list_seeds(excerpts: int, more_music: int) -> list[int]:
    later = (seed for seed in count(excerpts) if TURNS[seed % len(TURNS)] == SEARCHED_MUSIC)
    return [*range(excerpts), *islice(later, more_music)]


def _sounding(clean: Tensor, gaps: list[Span]) -> list[Span]:
    return [gap for gap in gaps if clean[gap.slice].std() >= QUIETEST]


def _generator(random: np.random.Generator) -> torch.Generator:
    return torch.Generator().manual_seed(int(random.integers(2**31)))


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("music", type=Path, help="train/music of prepare_corpus.py's output")
    parser.add_argument("output", type=Path)
    parser.add_argument("--speech", type=Path, help="its train/speech; else a voice is generated")
    parser.add_argument("--excerpts", type=int, default=1100)
    parser.add_argument(
        "--more-music", type=int, default=180, help="further excerpts, whose gaps are searched for"
    )
    arguments = parser.parse_args()
    music = sorted(arguments.music.glob("*.wav"))
    voices = sorted(arguments.speech.glob("*.wav")) if arguments.speech else []
    for folder, paths in (arguments.music, music), (arguments.speech, voices):
        if folder and not paths:
            parser.error(f"{folder} has no .wav file")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for seed in counting_bar("Excerpts", list_seeds(arguments.excerpts, arguments.more_music)):
        if not (path := arguments.output / f"gaps-{seed:05}.pt").exists():
            with atomic_path(path) as scratch:
                torch.save(collect_excerpt(seed, music, voices), scratch)


if __name__ == "__main__":
    main()
