import math

import numpy as np
import pytest
import torch
from scipy import signal
from signals import tones

from wavemend.data.corpus import Corpus, Track
from wavemend.errors import WavemendError
from wavemend.evaluation.experiments.base import ExperimentSetup
from wavemend.evaluation.experiments.confidence import Confidence
from wavemend.evaluation.items import draw_items
from wavemend.evaluation.metrics import lsd, sdr
from wavemend.evaluation.tasks import Inpaint
from wavemend.observation import Recording
from wavemend.spans import Span

RATE = 8000


class Tones(Track):
    def __init__(self, name, seconds=3, noise=1e-4):
        super().__init__(name, rate=RATE, frames=seconds * RATE)
        self.audio = tones(seconds, RATE, noise=noise, channels=2).numpy()

    def read(self, start, stop):
        return self.audio[:, start:stop]


def test_sdr_of_known_errors():
    clean = tones(0.1, RATE)
    assert sdr(clean, 0.9 * clean) == pytest.approx(20)
    assert (sdr(clean, 0 * clean), sdr(clean, clean), sdr(0 * clean, clean)) == (0, 120, -120)


def test_lsd_of_a_gain_and_against_scipy():
    clean, other = (tones(1.03, RATE, noise=0.1, seed=seed) for seed in (0, 1))
    assert lsd(clean, 10 * clean) == pytest.approx(2, abs=1e-3)
    spectra = [
        1024 * signal.stft(x[0].numpy(), nperseg=2048, noverlap=1536)[2] for x in (clean, other)
    ]
    first, second = np.log10(np.abs(spectra) ** 2 + 1e-8)
    assert lsd(clean, other) == pytest.approx(np.sqrt(((first - second) ** 2).mean(0)).mean())


def test_gaps_are_spread_evenly_over_the_excerpt():
    clean = Recording(tones(1, RATE), RATE)
    observation = Inpaint(gap_ms=10, gaps=3).damage(clean, Span(1000, 5000), torch.Generator())
    assert observation.gaps() == [(1960, 2040), (2960, 3040), (3960, 4040)]
    with pytest.raises(WavemendError, match="do not fit"):
        Inpaint(gap_ms=200, gaps=3).damage(clean, Span(1000, 5000), torch.Generator())


def test_items_take_turns_and_depend_on_the_seed_alone():
    tracks = [Tones("a"), Tones("b")]
    items = draw_items(tracks, count=4, seconds=1, seed=5)
    assert sorted(item.track.name for item in items) == ["a", "a", "b", "b"]
    assert items[:2] == draw_items(tracks, count=2, seconds=1, seed=5)
    assert items != draw_items(tracks, count=4, seconds=1, seed=6)
    clean, excerpt = items[0].load(math.inf)
    assert (clean.audio.shape, excerpt) == ((1, 3 * RATE), items[0].excerpt)


def test_the_confidence_experiment_ranks_clear_tones_above_noisy_ones():
    class Mixed(Corpus):
        def find_tracks(self):
            return {"test": [Tones(str(noise), 1, noise) for noise in (1e-3, 1e-2, 1e-1, 1)]}

    experiment = Confidence(items=4, seconds=1, context_seconds=0, gaps=1, gap_ms=[10])
    (table,) = experiment.run(ExperimentSetup(Mixed(), 0, torch.device("cpu"), lambda _: None))
    assert (table.rows[-1][1], table.rows[-1][3]) == (4, 1)
