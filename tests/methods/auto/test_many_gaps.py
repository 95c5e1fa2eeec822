import pytest
import torch
from signals import gap_sdr, tones

from wavemend.data.voice import generate_voice
from wavemend.methods.auto import extents
from wavemend.methods.auto.filler import Filler
from wavemend.methods.auto.probes import place_probes, worth_searching
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation

RATE = 8000
PACKETS = [(at, at + 160) for start in range(1600, 22_000, 1600) for at in (start, start + 480)]


@pytest.fixture
def searched(monkeypatch):
    """The gaps that were filled thoroughly."""
    gaps, thoroughly = [], Filler.thoroughly
    monkeypatch.setattr(
        Filler, "thoroughly", lambda self, one: gaps.append(one.gap) or thoroughly(self, one)
    )
    return gaps


def voice():
    return torch.from_numpy(generate_voice(1, seconds=3, rate=RATE))[None]


def test_a_call_is_mostly_not_searched_and_is_filled_better_than_by_janssen(searched):
    clean, run, progress = voice(), Run(), []
    run.on_progress, observation = progress.append, Observation.with_gaps(clean, RATE, PACKETS)
    restored = load_method("auto")(observation, run)
    assert len(searched) < len(PACKETS) / 2
    assert [tuple(note.span) for note in run.notes] == PACKETS
    assert progress == sorted(progress)
    plain = gap_sdr(clean, load_method("janssen")(observation), observation.missing)
    assert gap_sdr(clean, restored, observation.missing) > plain + 2


def test_many_gaps_in_a_loop_are_all_searched_for(searched):
    noise = torch.randn(1, 7001, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    clean, gaps = noise.repeat(1, 4), [(at, at + 80) for at in range(3000, 23_000, 1500)]
    observation = Observation.with_gaps(clean, RATE, gaps)
    assert gap_sdr(clean, load_method("auto")(observation), observation.missing) > 60
    assert sorted(map(tuple, searched)) == gaps


def test_close_gaps_in_steady_tones_are_solved_together_even_when_fast():
    clean, gaps = tones(1, RATE, noise=0.001), [(at, at + 16) for at in range(3000, 4200, 80)]
    observation = Observation.with_gaps(clean, RATE, gaps)
    assert gap_sdr(clean, load_method("auto", effort="fast")(observation), observation.missing) > 30


def test_a_fill_does_not_depend_on_its_batch(monkeypatch):
    observation = Observation.with_gaps(voice(), RATE, PACKETS[:12:2])
    together = load_method("auto", effort="fast")(observation)
    monkeypatch.setattr(extents, "_BATCH_SAMPLES", 1)
    alone = load_method("auto", effort="fast")(observation)
    torch.testing.assert_close(alone, together, atol=1e-5, rtol=0)


def test_probes_speak_for_the_gaps_near_them():
    gains = {probe: 3.0 * (probe >= 160) for probe in place_probes(320)}
    assert len(gains) == 20
    chosen = worth_searching(320, gains)
    assert set(range(160, 320)) - set(gains) <= set(chosen)
    assert min(chosen) > 128
