"""Each form of overload, from the damaged audio to the result and the words about it."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import torch
from scipy import signal as dsp

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.cli.main import main
from wavemend.data.damage.clipping import clip_passage, fade, pass_through_capacitor, saturate
from wavemend.detect import signal
from wavemend.detect.clipping import search
from wavemend.methods.base import Method
from wavemend.observation import Damage
from wavemend.restore.clipping import problem, straightening
from wavemend.restore.inputs.signals import array_signal
from wavemend.spans import Span

RATE = 16_000
TIME = np.arange(2 * RATE) / RATE
CLEAN = sum(0.2 * np.sin(2 * np.pi * f * TIME + f) for f in (101.3, 163.1, 247.9, 331.7))
CLIPPED = CLEAN.clip(-0.4, 0.4)
QUICK = {"iterations": 30, "window_ms": 46.0}
QUICK_FLAGS = ["--set", "iterations=30", "--set", "window_ms=46", "--force"]


class Raising(Method):
    """Puts each clipped sample 0.1 beyond its bound."""

    handles = frozenset({Damage.CLIPPING})
    context_seconds = 0.01

    def estimate(self, observation, run):
        return observation.unrepaired + 0.1 * observation.unrepaired.sign()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gain(clean, damaged, restored):
    return 20 * np.log10(np.std(damaged - clean) / np.std(restored - clean))


def declip(audio, *words):
    sf.write("in.wav", audio.T, RATE, "DOUBLE")
    assert main(["declip", "in.wav", "-o", "out.wav", *QUICK_FLAGS, *words]) == 0
    return sf.read("out.wav")[0].T


def sloping(audio):
    return pass_through_capacitor(audio, RATE, 30)


def smeared(audio):
    return dsp.resample_poly(audio, 160, 147)


FORMS = {
    "smeared": (smeared(CLEAN), smeared(CLIPPED), "smeared by coding or resampling", False),
    "sloping": (sloping(CLEAN), sloping(CLIPPED), "sloping from a high-pass filter at 30", True),
    "soft": (CLEAN, saturate(CLEAN, 0.5, 0.5), "soft saturation towards -0.5", True),
    "faded": (fade(CLEAN, -6), fade(CLIPPED, -6), "at -0.20", False),
    "passage": (CLEAN, clip_passage(CLEAN, Span(9000, 14_000), 0.3), "at -0.3 and +0.3", False),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_restored_and_named(form, capsys):
    clean, damaged, words, changes_more = FORMS[form]
    assert gain(clean, damaged, declip(damaged, "--report", "report.json")) > 15
    said = " ".join(capsys.readouterr().err.split())
    assert words in said
    warnings = " ".join(json.loads(Path("report.json").read_text())["warnings"])
    assert ("unclipped samples" in said) == ("unclipped samples" in warnings) == changes_more
    assert any(words in one.detail for one in wavemend.scan(damaged, RATE, kinds=["clipping"]))


@pytest.mark.parametrize("form", FORMS)
def test_the_labels_of_a_scan_lead_to_the_same_repair(form):
    clean, damaged, *_ = FORMS[form]
    unlabelled = declip(damaged)
    assert main(["scan", "in.wav", "--kind", "clipping", "--labels-out", "labels.txt"]) == 0
    labelled = declip(damaged, "--labels", "labels.txt")
    assert abs(gain(clean, unlabelled, labelled)) < 0.5


@pytest.mark.parametrize("form", ["sloping", "soft", "passage"])
def test_another_channel_and_the_size_of_blocks_make_no_difference(form, monkeypatch):
    audio = np.stack([CLEAN[::-1], FORMS[form][1]])
    with pytest.warns() if FORMS[form][3] else np.errstate():
        whole = wavemend.declip(audio[1], RATE, method=Raising())
        monkeypatch.setattr(signal, "_BLOCK_SAMPLES", 4096)
        monkeypatch.setattr(search, "_STRETCH_SAMPLES", 1000)
        monkeypatch.setattr(problem, "_WINDOW_SAMPLES", 3000)
        monkeypatch.setattr(straightening, "_BLOCK_SAMPLES", 700)
        pieces = wavemend.declip(audio, RATE, method=Raising())
    np.testing.assert_array_equal(pieces[0], audio[0])
    np.testing.assert_allclose(pieces[1], whole, atol=1e-6)


def test_a_passage_leaves_every_other_sample_bit_for_bit():
    damaged = FORMS["passage"][1]
    restored = wavemend.declip(damaged, RATE, method=Raising())
    np.testing.assert_array_equal(restored != damaged, damaged != CLEAN)


@pytest.mark.parametrize("level", [None, 0.4])
def test_ranges_confine_the_work(level):
    restored = wavemend.declip(CLIPPED, RATE, level=level, ranges=[(0.5, 0.75)], method=Raising())
    inside = (TIME >= 0.5) & (TIME < 0.75)
    np.testing.assert_array_equal(restored != CLIPPED, (CLIPPED != CLEAN) & inside)


def test_a_range_is_searched_by_itself_if_the_whole_says_nothing_of_it(capsys):
    inside = (TIME >= 0.5) & (TIME < 1.5)
    clean, damaged = (np.where(inside, sloping(x) / 2, CLEAN) for x in (CLEAN, CLIPPED))
    restored = declip(damaged, "--range", "0.5-1.5")
    np.testing.assert_array_equal(restored[~inside], damaged[~inside])
    assert gain(clean, damaged, restored) > 12
    assert "between 0:00.500 and 0:01.500" in capsys.readouterr().err


def test_a_range_without_clipping_is_not_taken_for_the_whole_recording(capsys):
    damaged = FORMS["passage"][1]
    np.testing.assert_array_equal(declip(damaged, "--range", "1.5-2"), damaged)
    assert "Only the marked stretches" in capsys.readouterr().err


def test_a_gap_that_was_filled_first_does_not_shift_sloping_plateaus():
    clean, damaged, *_ = FORMS["sloping"]
    holed = np.where((TIME > 0.5) & (TIME < 0.502), np.nan, damaged)
    later = TIME > 0.7
    assert gain(clean[later], damaged[later], declip(holed)[later]) > 15


def test_gradients_pass_through_the_filter():
    audio = torch.tensor(FORMS["sloping"][1])
    whole = Span(0, len(audio))
    recording = array_signal(audio, RATE)
    found = search.find_clipping(recording)
    decay = found.parts[0].overload.high_pass.decay
    samples = audio[None].clone().requires_grad_()
    straightening.straighten(samples, whole, recording, found)[0, 100].backward()
    np.testing.assert_allclose(samples.grad[0, :102], [*[decay] * 100, 1, 0], rtol=0.01, atol=1e-12)


def test_saturation_can_be_forbidden():
    damaged = FORMS["soft"][1]
    np.testing.assert_array_equal(declip(damaged, "--saturation", "off"), damaged)


def test_gradients_pass_through_an_inverse_curve():
    audio = torch.tensor(FORMS["soft"][1], requires_grad=True)
    with pytest.warns(WavemendWarning, match="Soft saturation was undone"):
        wavemend.declip(audio, RATE, options=QUICK).sum().backward()
    quiet = abs(CLEAN) < 0.4
    np.testing.assert_allclose(audio.grad[quiet], np.cosh(CLEAN[quiet] / 0.5) ** 2, rtol=0.1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"ranges": [(1, 3)]}, "the range .* reaches past the end"),
        ({"ranges": [1, 3]}, "ranges must be pairs"),
        ({"saturation": "off"}, "True, False or None"),
        ({"saturation": True, "level": 0.4}, "not both"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(WavemendError, match=cause):
        wavemend.declip(CLIPPED, RATE, **arguments)
