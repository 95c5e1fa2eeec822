from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from wavemend.data.music import generate_piece
from wavemend.dsp.resample import resample
from wavemend.dsp.sinc import read_at
from wavemend.errors import WavemendError
from wavemend.evaluation.metrics import sdr
from wavemend.methods.base import Run
from wavemend.methods.fusion.eikonal import cheapest_path, march
from wavemend.methods.fusion.levels import agreement
from wavemend.methods.fusion.outliers import master_and_outliers
from wavemend.methods.fusion.poisson import poisson_edit
from wavemend.methods.registry import load_method
from wavemend.observation import Observation, Recording

RATE = 22050
TIME = np.arange(4 * RATE)
SCRATCH = slice(50_000, 50_400)


@cache
def master(seed=1):
    piece = torch.from_numpy(generate_piece(seed, seconds=12, rate=RATE)).double()[:, 3 * RATE :]
    return resample(resample(0.05 * piece / piece.std(), RATE, 17000), 17000, RATE)


def clean(channels=1):
    return master()[:channels, 2 * RATE : 6 * RATE].clone()


def worn(audio, seed, *scratches):
    noise = torch.from_numpy(np.random.default_rng(seed).standard_normal(audio.shape))
    level = torch.full_like(audio, 1e-4)
    for scratch in scratches:
        level[:, scratch] = 0.2
    return audio + level * noise


def observe(first, *others, rate=RATE):
    copies = tuple(Recording(audio, rate, f"take {i}") for i, audio in enumerate(others, 2))
    return Observation(first, RATE, ~first.isfinite(), copies=copies)


def fuse(first, *others, rate=RATE, run=None, **options):
    return load_method("fusion", **options)(observe(first, *others, rate=rate), run)


def mended(fused, place=SCRATCH):
    return sdr(clean()[:, place], fused[:1, place])


@pytest.mark.parametrize(("start", "speed"), [(0.1, 1.0), (1.3, 0.94), (2.7, 1.05)])
def test_a_known_warp_is_found_to_a_fraction_of_a_sample(start, speed):
    time = np.arange(6 * RATE)
    played = start * RATE + speed * time + 8 * np.sin(2 * np.pi * 1.3 * time / RATE)
    copy = worn(read_at(master()[:1], played), 2, slice(30_000, 30_500))
    observation = observe(worn(clean(), 1, SCRATCH), copy)
    (warp,) = load_method("fusion").plan(observation, Run()).warps
    truth = np.interp(2 * RATE + TIME, played, time, left=np.nan)
    assert warp.present[truth > 500].mean() > 0.99
    assert np.quantile(np.abs(warp.positions - truth)[warp.present], 0.98) < 0.05


@pytest.mark.parametrize(("rate", "gain"), [(RATE, -1.0), (32000, 0.1), (18000, -3.0)])
def test_a_copy_may_differ_in_rate_level_and_polarity(rate, gain):
    first = worn(clean(), 1, SCRATCH)
    fused = fuse(first, gain * resample(worn(master()[:1], 2), RATE, rate), rate=rate)
    assert mended(fused) > 35
    assert (fused != first).sum() < 500


def test_equalisation_undoes_a_difference_in_tone():
    first = worn(clean(), 1, SCRATCH)
    dull = worn(torch.from_numpy(lfilter([0.3], [1, -0.7], master()[:1])), 2)
    assert mended(fuse(first, dull)) > max(28, mended(fuse(first, dull, equalise=False)) + 6)


@pytest.mark.parametrize("lost", [7, 300, 15_000])
@pytest.mark.parametrize("loser", ["first", "other"])
def test_either_copy_may_have_lost_samples(lost, loser):
    def cut(audio, at):
        return torch.cat([audio[:, :at], audio[:, at + lost :]], dim=1)

    truth, other = master()[:1, : 5 * RATE], master()[:1, 999 : 5 * RATE]
    truth, other = (cut(truth, 40_000), other) if loser == "first" else (truth, cut(other, 40_000))
    scratches = slice(30_000, 30_300), slice(65_000, 65_300)
    fused = fuse(worn(truth, 1, *scratches), worn(other, 2))
    assert min(sdr(truth[:, place], fused[:, place]) for place in scratches) > 30
    assert sdr(truth, fused) > 35


def test_of_two_copies_the_damaged_one_is_blamed():
    first, run = worn(clean(2), 1), Run()
    first[1, SCRATCH] += worn(clean(), 3, SCRATCH)[0, SCRATCH] - clean()[0, SCRATCH]
    other = worn(clean(2), 2, slice(20_000, 20_400), slice(70_000, 70_004))
    other[:, 30_000:33_000] = 0
    fused = fuse(first, other, run=run)
    (note,) = run.notes
    assert (note.channels, note.used, note.warning) == ((1,), "take 2", None)
    assert 0 <= SCRATCH.start - note.span.start < 20
    assert 0 <= note.span.stop - SCRATCH.stop < 20
    assert (fused != first).sum() == note.span.length


@pytest.mark.parametrize("value", [0.0, torch.nan])
def test_a_dropout_is_filled_although_silence_is_easy_to_predict(value):
    first, dropout = worn(clean(), 1), slice(50_000, 54_000)
    first[:, dropout] = value
    assert mended(fuse(first, worn(clean(), 2)), dropout) > 25


def test_one_sound_copy_of_three_is_enough():
    copies = worn(clean(), 1, SCRATCH), worn(clean(), 2, SCRATCH), worn(clean(), 3)
    assert mended(fuse(*copies)) > 35


def test_what_every_copy_has_damaged_is_interpolated_with_a_warning():
    click, run = slice(50_000, 50_010), Run()
    fused = fuse(worn(clean(), 1, click), worn(clean(), 2, click), run=run)
    assert mended(fused, click) > 10
    assert any("no copy is intact" in (note.warning or "") for note in run.notes)


def test_hum_is_removed_on_request():
    hum = 0.02 * torch.from_numpy(np.sin(2 * np.pi * 50 * TIME / RATE))
    fused = fuse(worn(clean(), 1) + hum, worn(clean(), 2) - hum, hum_hz=50.0)
    assert abs(fused[0] @ hum) < 0.1 * (hum @ hum)
    assert sdr(clean(), fused) > sdr(clean(), clean() + hum) + 5


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: master(2)[:1], "take 3 does not match"),
        (lambda: clean().flip(1), "take 3 does not match"),
        (lambda: 0 * clean(), "take 3 does not match"),
        (lambda: clean()[:, :900], "take 3 is too short"),
        (lambda: clean().expand(3, -1), "take 3 has 3 channels"),
    ],
)
def test_what_is_not_a_copy_is_refused_by_name(make, cause):
    with pytest.raises(WavemendError, match=cause):
        fuse(clean(2), worn(clean(2), 2), make())


def test_gradients_reach_both_copies():
    click = slice(9000, 9006)
    first = worn(clean()[:, :RATE], 1, slice(8000, 8040), click)
    other = worn(read_at(clean(), 0.3 + 1.001 * TIME[: RATE + 99]), 2, slice(8990, 8998))
    method, observation = load_method("fusion", fill_order=16), observe(first, other)
    plan = method.plan(observation, Run())
    assert not plan.sound[0, :, click].any(axis=0).all()

    def restored(first, other):
        changed = replace(observation, audio=first, copies=(Recording(other, RATE),))
        return method.render(changed, plan)[:, 7950:9050]

    inputs = first.requires_grad_(), other.requires_grad_()
    assert all(part.any() for part in torch.autograd.grad(restored(*inputs).sum(), inputs))
    assert torch.autograd.gradcheck(restored, inputs, fast_mode=True)


def test_sinc_interpolation_is_exact_for_a_tone_and_has_the_right_adjoint():
    positions = np.random.default_rng(0).uniform(20, 80, 30)
    tone = torch.sin(2.0 * torch.arange(100).double())[None]
    assert np.allclose(read_at(tone, positions)[0], np.sin(2.0 * positions), atol=1e-4)
    beyond = np.append(positions, [-90, -3.5, 104.2, 300])
    assert torch.autograd.gradcheck(lambda x: read_at(x, beyond), tone.requires_grad_())


def test_the_eikonal_is_the_distance_and_its_path_follows_a_valley():
    assert np.allclose(march(np.full((9, 5), 2.0), 1.0), 2.0 * np.arange(9)[:, None])
    valley = 6 + 3 * np.sin(np.arange(300) / 25)
    path = cheapest_path(0.05 + 0.1 * (np.arange(13) - valley[:, None]) ** 2, aspect=1.0)
    assert np.abs(path - valley).mean() < 0.25


def test_the_master_is_a_fixed_point_of_the_two_steps():
    copies = np.array([[1.0], [1.2], [9.0]])
    found, outliers = master_and_outliers(copies, np.ones((3, 1), bool), np.full((3, 1), 0.5))
    assert np.allclose(found, 1.35, atol=1e-4)
    assert np.allclose(outliers[:, 0], [0, 0, 9 - 1.35 - 0.5], atol=1e-4)


def test_poisson_editing_solves_the_normal_equations():
    signal, guide = torch.randn(2, 30, generator=torch.Generator().manual_seed(0)).double()
    replaced = (np.arange(30) > 9) & (np.arange(30) < 20)
    edited = poisson_edit(signal, guide, replaced)
    assert torch.equal(edited[~replaced], signal[~replaced])
    assert torch.allclose(edited.diff(n=2)[9:19], guide.diff(n=2)[9:19])


@pytest.mark.parametrize("seed", range(6))
def test_copies_that_agree_to_rounding_still_agree_after_an_outlier(seed):
    difference = np.random.default_rng(seed).standard_normal(8000)
    difference[:3000] *= 1e-12
    difference[3100:] *= 1e-12
    weights = agreement(difference, np.ones(8000, bool), 8000, seconds=1)
    assert weights[3000:3100].max() < 1e-6
    assert weights[3200:].min() > 0.5
