import numpy as np
import pytest
import torch
from alterations import check_gradient, correct, recording, sdr

from wavemend.data.damage.intruders import INTRUDERS
from wavemend.methods.markwise import Scene
from wavemend.methods.registry import load_method
from wavemend.methods.subtract.thumps import find_thump
from wavemend.observation import Damage
from wavemend.spans import Band, Region, Span

RATE = 8000
MARK = slice(5000, 6600)
SUBTRACT = load_method("subtract")


def beep(hertz, length=1600, rate=RATE):
    return 0.2 * torch.sin(2 * torch.pi * hertz * torch.arange(length).double() / rate)


def intruder(name, length=1600, rate=RATE):
    if name == "tone":
        return beep(3000, length, rate)
    return 0.15 * torch.from_numpy(INTRUDERS[name](length, rate, np.random.default_rng(2)))


def add(clean, sound, mark=MARK):
    damaged = clean.clone()
    damaged[:, mark] += sound
    return damaged


@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize(("name", "least"), [("tone", 30), ("thump", 15), ("burst", 10)])
def test_each_kind_of_sound_is_taken_off_and_named(name, least, rate):
    clean, mark = recording(rate), slice(rate // 2, 7 * rate // 10)
    damaged = add(clean, intruder(name, rate // 5, rate), mark)
    restored, note = correct(SUBTRACT, damaged, rate, mark, Damage.ADDED)
    assert sdr(clean, restored, mark) > least > 3 > sdr(clean, damaged, mark)
    assert name in note.used
    assert note.confidence > 0.8
    assert note.warning is None


def test_a_note_that_starts_in_the_mark_and_goes_on_is_kept():
    clean = add(recording(RATE), beep(900, 6800), slice(5200, None))
    restored, _ = correct(SUBTRACT, add(clean, beep(3000)), RATE, MARK, Damage.ADDED)
    assert sdr(clean, restored, MARK) > 18  # Without the note it would be 2 dB.


def test_a_generous_mark_and_two_pitches():
    clean, inner = recording(RATE), slice(5250, 6450)
    damaged = add(clean, beep(941, 1200) + beep(2336, 1200), inner)
    assert sdr(clean, correct(SUBTRACT, damaged, RATE, MARK, Damage.ADDED)[0], MARK) > 20


def test_a_box_says_which_of_two_tones_is_meant():
    clean = add(recording(RATE), beep(900))
    boxes = (Region(Span(5000, 6600), (0,), band=Band(2500, 3500)),)
    restored, _ = correct(SUBTRACT, add(clean, beep(3000)), RATE, MARK, Damage.ADDED, boxes=boxes)
    assert sdr(clean, restored, MARK) > 25


def test_clean_audio_is_left_with_a_low_confidence():
    clean = recording(RATE)
    restored, note = correct(SUBTRACT, clean, RATE, MARK, Damage.ADDED)
    assert sdr(clean, restored, MARK) > 40
    assert note.confidence < 0.1
    assert "could not be told" in note.warning


def test_a_channel_without_the_sound_is_left():
    clean = recording(RATE, channels=2)
    damaged = add(clean, intruder("burst") * torch.tensor([[1], [0]]))
    restored, note = correct(SUBTRACT, damaged, RATE, MARK, Damage.ADDED)
    assert sdr(clean[1:], restored[1:], MARK) > 40
    assert note.confidence > 0.8


def test_a_thump_is_found_alone_unless_the_recording_has_its_like():
    intact = np.ones(12000, bool)
    intact[MARK] = False
    thump = intruder("thump")
    once = add(recording(RATE), thump)
    found = find_thump(Scene(once[0], RATE, Span(5000, 6600), intact))
    assert (found.sound - thump).square().sum() < 0.03 * thump.square().sum()
    drummed = add(once, thump, slice(1000, 2600))
    assert not find_thump(Scene(drummed[0], RATE, Span(5000, 6600), intact)).sound.any()


@pytest.mark.parametrize("name", INTRUDERS)
def test_gradient(name):
    check_gradient(SUBTRACT, add(recording(RATE), intruder(name)), RATE, MARK, Damage.ADDED)
