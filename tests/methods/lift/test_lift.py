import numpy as np
import pytest
import torch
from alterations import check_gradient, correct, recording, sdr
from scipy.signal.windows import tukey

from wavemend.dsp.bands import keep_band
from wavemend.methods.registry import load_method
from wavemend.observation import Damage
from wavemend.spans import Band, Region, Span

RATE = 8000
MARK = slice(5000, 6200)
LIFT = load_method("lift")


def dip(clean, decibels, slopes=0.5, mark=MARK):
    dimmed = clean.clone()
    shape = torch.from_numpy(tukey(mark.stop - mark.start, slopes))
    dimmed[:, mark] *= 10 ** (-decibels / 20 * shape)
    return dimmed


@pytest.mark.parametrize("slopes", [0, 0.5, 1])
@pytest.mark.parametrize("decibels", [6, 20])
def test_depth_and_shape_are_recovered(decibels, slopes):
    clean = recording(RATE, channels=2)
    restored, note = correct(LIFT, dip(clean, decibels, slopes), RATE, MARK, Damage.DIMMED)
    assert sdr(clean, restored, MARK) > 15
    assert abs(int(note.used.removeprefix("lift (").removesuffix(" dB)")) - decibels) <= 2
    assert note.confidence > 0.8


def test_only_the_treble_is_lifted_if_only_it_was_lost():
    clean = 0.1 * torch.from_numpy(np.random.default_rng(0).standard_normal((1, 12000)))
    treble = keep_band(clean, Band(1500, 4000), RATE)
    restored, _ = correct(LIFT, clean - treble + dip(treble, 15), RATE, MARK, Damage.DIMMED)
    for band, least in (Band(0, 1000), 12), (Band(2200, 4000), 10):
        assert sdr(*(keep_band(audio, band, RATE) for audio in (clean, restored)), MARK) > least


def test_a_generous_mark_does_not_overshoot():
    clean = recording(RATE)
    dimmed = dip(clean, 20, slopes=0, mark=slice(5130, 6010))
    restored, _ = correct(LIFT, dimmed, RATE, MARK, Damage.DIMMED)
    assert restored.abs().max() <= clean.abs().max() + 1e-9
    assert sdr(clean, restored, MARK) > 10


def test_the_clicks_at_sheer_edges_do_not_make_a_quiet_band_look_deep():
    clean, mark = 0.01 * recording(RATE), slice(5000, 5200)
    clean += 0.5 * torch.sin(0.3 * torch.arange(12000))
    boxes = (Region(Span(5000, 5200), (0,), band=Band(2500, 4000)),)
    _, note = correct(LIFT, dip(clean, 14, 0, mark), RATE, mark, Damage.DIMMED, boxes=boxes)
    assert note.used == "lift (nothing)" or int(note.used[6:-4]) < 22


def test_clean_audio_is_left_with_a_low_confidence():
    clean = recording(RATE)
    restored, note = correct(LIFT, clean, RATE, MARK, Damage.DIMMED)
    assert sdr(clean, restored, MARK) > 30
    assert note.confidence < 0.3
    assert "no dip" in note.warning


def test_the_lift_keeps_to_its_limit():
    dimmed = dip(recording(RATE), 30, slopes=0)
    restored, _ = correct(load_method("lift", most_db=6), dimmed, RATE, MARK, Damage.DIMMED)
    assert restored[:, MARK].norm() / dimmed[:, MARK].norm() == pytest.approx(2, abs=0.03)


def test_gradient():
    check_gradient(LIFT, dip(recording(RATE), 12), RATE, MARK, Damage.DIMMED)
