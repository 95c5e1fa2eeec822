import numpy as np
import pytest
from signals import gap_sdr, tones

from wavemend.methods.auto import extents, filler
from wavemend.methods.auto.extents import Extent, most_at_once
from wavemend.methods.base import Run
from wavemend.methods.exemplar import library
from wavemend.methods.exemplar.library import Library
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.spans import Span, merge_spans

RATE = 8000


def gapped(gaps, channels=1):
    return Observation.with_gaps(tones(2, RATE, noise=0.01, channels=channels), RATE, gaps)


def test_large_extents_are_divided_into_pairs_and_done_one_at_a_time():
    small, large = (Extent(Span(0, length), tuple(range(7)), length) for length in (9000, 300_000))
    assert small.split() == [small]
    assert [extent.channels for extent in large.split()] == [(0, 1), (2, 3), (4, 5), (6,)]
    assert most_at_once([small], 2**20) >= 4
    assert most_at_once([small], 2**25) == 1
    assert most_at_once([small, *large.split()], 2**20) == 1


def test_a_divided_gap_is_filled_in_every_channel(monkeypatch):
    monkeypatch.setattr(extents, "_MOST_SAMPLES", 1000)
    clean, run = tones(2, RATE, noise=0.001, channels=3), Run()
    observation = Observation.with_gaps(clean, RATE, [(8000, 8100)])
    assert gap_sdr(clean, load_method("auto")(observation, run), observation.missing) > 20
    assert [note.channels for note in run.notes] == [(0, 1), (2,)]


def test_tiny_gaps_need_no_search(monkeypatch):
    monkeypatch.setattr(filler, "Library", lambda _: pytest.fail("an index was built"))
    assert load_method("auto")(gapped([(8000, 8002)]))[0, 8000] != 0


def test_no_noise_is_drawn_for_a_guard_that_adds_none(monkeypatch):
    monkeypatch.setattr(filler, "noise", lambda *_: pytest.fail("noise was drawn"))
    monkeypatch.setattr(filler, "_TRUSTED_SDR", np.inf)
    restored = load_method("auto", effort="fast")(gapped([(4000, 4100), (8000, 8500)]))
    assert restored[0, 8000:8500].std() > 0.5 * restored.std()


def test_a_windows_gaps_are_sorted_once_however_many_are_searched_for(monkeypatch):
    calls = []
    monkeypatch.setattr(library, "merge_spans", lambda gaps: calls.append(1) or merge_spans(gaps))
    load_method("auto")(gapped([(4000, 4050), (8000, 8050)]))
    assert len(calls) == 1


@pytest.mark.parametrize("span", [Span(-30, 120), Span(105, 301), Span(15_900, 16_050)])
def test_the_mask_of_a_stretch_agrees_with_its_samples(span):
    source = Library(gapped([(100, 110), (300, 320), (15_990, 16_000)]))._own
    expected = source.is_intact((0,), np.arange(*span), 1)
    assert np.array_equal(source.intact_mask((0,), span), expected)
