import math

import numpy as np
import pytest
import soundfile as sf
import torch

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.methods.base import Method, Note
from wavemend.restore.engine import windows

RATE = 8000
GAPS = [(0.25, 0.26), (0.75, 0.755)]
MISSING = np.isin(np.arange(RATE), np.r_[2000:2080, 6000:6040])


class Echo(Method):
    """Repeats the audio of 100 samples earlier, which is exact for `tone`."""

    context_seconds = 200 / RATE

    def __init__(self):
        super().__init__()
        self.seen = []

    def estimate(self, observation, run):
        self.seen.append(observation)
        run.progress(1, 2)
        return observation.audio.roll(100, dims=1)


class Doubtful(Echo):
    def estimate(self, observation, run):
        run.notes += [Note(gap, (0,), "echo", 0.25, "a weak match") for gap in observation.gaps()]
        return super().estimate(observation, run)


class Halving(Echo):
    keeps_intact = False

    def estimate(self, observation, run):
        return super().estimate(observation, run) * 0 + observation.audio / 2


class Splicing(Method):
    keeps_intact = False
    context_seconds = math.inf

    def estimate(self, observation, run):
        return observation.audio[:, ~observation.missing[0]]


def tone(channels=2):
    period = 0.5 * np.sin(2 * np.pi * np.arange(100) / 100 + np.arange(channels)[:, None])
    return np.tile(period, RATE // 100)


def damaged(audio, junk=0):
    audio = audio.copy()
    audio[..., MISSING] = junk
    return audio


@pytest.mark.parametrize("layout", [lambda x: x[0], lambda x: x, np.transpose, lambda x: x[:1].T])
@pytest.mark.parametrize(
    ("dtype", "scale", "silence"),
    [
        ("f2", 1, 0),
        ("f4", 1, 0),
        ("f8", 1, 0),
        (">i2", 2**15, 0),
        ("i4", 2**31, 0),
        ("u1", 99, 128),
    ],
)
def test_an_array_comes_back_exact_in_its_own_type_and_shape(layout, dtype, scale, silence):
    clean = (tone() * scale + silence).astype(dtype)
    audio = layout(damaged(clean, junk=7))
    audio.flags.writeable = False
    for marks in [{"gaps": GAPS}, {"mask": MISSING}]:
        restored = wavemend.repair(audio, RATE, method=Echo(), **marks)
        np.testing.assert_array_equal(restored, layout(clean), strict=True)


def test_a_mask_or_nan_in_one_channel_leaves_the_other_alone():
    clean = tone()
    clean[1] = np.random.default_rng(0).normal(size=RATE)
    mask = np.stack([MISSING, np.zeros_like(MISSING)])
    by_mask = wavemend.repair(np.where(mask, 9, clean), RATE, mask=mask, method=Echo())
    np.testing.assert_array_equal(by_mask, clean)
    for junk in [np.nan, -np.inf]:
        restored = wavemend.repair(np.where(mask, junk, clean), RATE, method=Echo())
        np.testing.assert_array_equal(restored, clean)


def test_gradients_reach_intact_samples_and_not_missing_ones():
    audio = torch.tensor(tone(1)[0], dtype=torch.float32, requires_grad=True)
    restored = wavemend.repair(audio, RATE, gaps=GAPS, method=Echo())
    restored.sum().backward()
    assert restored.dtype == torch.float32
    np.testing.assert_array_equal(audio.grad, 1.0 - MISSING + np.roll(MISSING, -100))


def test_the_default_method_restores_a_tone_whatever_the_gap_held():
    gaps = [(0, 0.002), *GAPS, (0.998, 1)]
    clean = tone() + np.random.default_rng(0).normal(0, 1e-4, (2, RATE))
    restored = wavemend.repair(damaged(clean), RATE, gaps=gaps)
    np.testing.assert_allclose(restored, clean, atol=0.02)
    np.testing.assert_array_equal(wavemend.repair(damaged(clean, 1), RATE, gaps=gaps), restored)


def test_chained_gaps_get_bounded_windows_that_hide_their_neighbours_gaps(monkeypatch):
    monkeypatch.setattr(windows, "_USUAL_SAMPLES", 3200)
    mask = (np.arange(RATE) % 150 < 5) & (np.arange(RATE) > 300)
    method, fractions = Echo(), []
    audio = np.where(mask, 9, tone())
    restored = wavemend.repair(audio, RATE, mask=mask, method=method, on_progress=fractions.append)
    np.testing.assert_array_equal(restored, tone())
    assert max(seen.length for seen in method.seen) <= 2000
    assert max(seen.audio.max() for seen in method.seen) < 1
    assert fractions == sorted(fractions) and fractions[-1] == pytest.approx(1)


def test_a_method_may_change_intact_samples_within_its_context():
    expected = damaged(tone())
    expected[:, np.r_[1800:2280, 5800:6240]] /= 2
    restored = wavemend.repair(tone(), RATE, gaps=GAPS, method=Halving())
    np.testing.assert_array_equal(restored, expected)


def test_a_method_that_reads_everything_may_change_the_length(tmp_path):
    expected = tone()[:, ~MISSING]
    restored = wavemend.repair(tone(), RATE, gaps=GAPS, method=Splicing())
    np.testing.assert_array_equal(restored, expected)
    sf.write(tmp_path / "in.wav", tone().T, RATE, "DOUBLE")
    wavemend.repair(tmp_path / "in.wav", output=tmp_path / "out.wav", gaps=GAPS, method=Splicing())
    np.testing.assert_allclose(sf.read(tmp_path / "out.wav")[0].T, expected, atol=1e-7)


def test_a_file_keeps_all_32_bits_and_its_notes_are_placed_in_it(tmp_path):
    clean = (tone() * 2**31).astype(np.int32)
    sf.write(tmp_path / "in.wav", damaged(clean).T, RATE, "PCM_32")
    with pytest.warns(WavemendWarning, match=r"at 0:00\.250 and 1 more: a weak match"):
        result = wavemend.repair(
            str(tmp_path / "in.wav"), output=tmp_path / "out.wav", gaps=GAPS, method=Doubtful()
        )
    np.testing.assert_array_equal(sf.read(result.output, dtype="int32")[0].T, clean)
    assert result.edits == tuple(
        wavemend.Edit(*gap, (0,), "echo", 0.25, "a weak match") for gap in GAPS
    )


def test_nan_in_a_file_is_repaired_far_from_any_mark(tmp_path):
    audio = tone()
    audio[1, 6000:6040] = np.nan
    sf.write(tmp_path / "in.wav", audio.T, RATE, "FLOAT")
    result = wavemend.repair(
        tmp_path / "in.wav", output=tmp_path / "out.wav", gaps=GAPS[:1], method=Echo()
    )
    np.testing.assert_array_equal(sf.read(result.output, dtype="f4")[0].T, tone().astype("f4"))
    assert [(edit.start, edit.channels) for edit in result.edits] == [(0.25, (0, 1)), (0.75, (1,))]


@pytest.mark.parametrize(("failure", "raised"), [(0, KeyboardInterrupt), (np.nan, WavemendError)])
def test_a_failure_midway_leaves_no_file(tmp_path, failure, raised):
    class Failing(Echo):
        def estimate(self, observation, run):
            if not self.seen:
                return super().estimate(observation, run)
            if raised is KeyboardInterrupt:
                raise KeyboardInterrupt
            return observation.audio + failure

    sf.write(tmp_path / "in.wav", tone().T, RATE)
    with pytest.raises(raised):
        wavemend.repair(tmp_path / "in.wav", output=tmp_path / "o.wav", gaps=GAPS, method=Failing())
    assert [path.name for path in tmp_path.iterdir()] == ["in.wav"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pad_ms": -1}, "padding"),
        ({"channels": [2]}, "no channel 3"),
        ({"channels": []}, "counted from 0"),
        ({"channels": 0}, "a list"),
        ({"gaps": (0.25, 0.26)}, "pairs of seconds"),
        ({"gaps": [(2000, 2080)]}, "past the end"),
        ({"gaps": [(-1, 0.5)]}, "from 0"),
        ({"gaps": [(0.5, 0.50001)]}, "shorter than one sample"),
        ({"gaps": [(0, 1)]}, "no intact audio"),
        ({"gaps": [(1, 70)], "rate": 100}, "limit is 60 s"),
        ({"mask": MISSING.astype(float)}, "boolean"),
        ({"mask": MISSING[1:]}, "mask must be shaped"),
        ({"rate": None}, "sample rate"),
        ({"rate": 0.5}, "whole number"),
        ({"audio": np.zeros((2, 2, 99))}, "one recording"),
        ({"audio": np.zeros(RATE, np.int64)}, "int64"),
        ({"audio": [0.0] * RATE}, "array or a tensor"),
        ({"audio": "in.wav", "rate": None}, "output="),
        ({"options": {"order": 2}}, "already built"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"device": "cuda:9"}, "not available"),
        ({"seed": -1}, "seed"),
    ],
)
def test_mistakes_are_refused_by_name(arguments, message):
    valid = {"audio": tone(), "rate": RATE, "gaps": GAPS, "method": Echo()}
    with pytest.raises(WavemendError, match=message):
        wavemend.repair(**valid | arguments)
