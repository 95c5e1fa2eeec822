from functools import cache

import numpy as np
import pytest
import torch

from wavemend.data.damage.slips import overrun, stall
from wavemend.data.damage.wow import warp_time
from wavemend.data.music import generate_piece
from wavemend.dsp.resample import resample
from wavemend.dsp.sinc import read_array_at
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation, Recording
from wavemend.spans import Span

RATE = 22050
LENGTH, AT = 3 * RATE, 30_000


@cache
def master():
    piece = torch.from_numpy(generate_piece(1, seconds=9, rate=RATE)).double()[:1, 4 * RATE :]
    return resample(resample(0.05 * piece / piece.std(), RATE, 17000), 17000, RATE)[0].numpy()


def transfer(seed=None):
    """A digital copy or, with a seed, one with its own start, speed, wow, gain and hiss."""
    if seed is None:
        return master()[2000 : 2000 + LENGTH].copy()
    rng = np.random.default_rng(seed)
    speed, phase = rng.uniform(-0.2, 0.2), rng.uniform(0, 2)
    time = warp_time(LENGTH, RATE, speed_percent=speed, wow_percent=0.2, phase=phase)
    played = read_array_at(master(), rng.uniform(1900, 2100) + time)
    return rng.uniform(0.7, 1.3) * played + 1.6e-4 * rng.standard_normal(LENGTH)


def fuse(first, *others, **options):
    audio, run = torch.as_tensor(first)[None], Run()
    copies = tuple(Recording(torch.as_tensor(other)[None], RATE, "other") for other in others)
    observation = Observation(audio, RATE, ~audio.isfinite(), copies=copies)
    return load_method("fusion", **options)(observation, run)[0].detach().numpy(), run


def error_db(truth, found):
    return 10 * np.log10(np.sum((truth - np.asarray(found)) ** 2) / np.sum(truth**2))


@pytest.mark.parametrize("seeds", [(None, None), (1, 2)], ids=["digital", "worn"])
@pytest.mark.parametrize("count", [1, 37, 4000])
@pytest.mark.parametrize("slip", [overrun, stall])
@pytest.mark.parametrize("slipped", [0, 1])
def test_a_step_in_time_changes_no_sample(seeds, count, slip, slipped):
    copies = [transfer(seed) for seed in seeds]
    copies[slipped] = slip(copies[slipped], [Span(AT, AT + count)])
    fused, run = fuse(*copies)
    assert np.array_equal(fused, copies[0])
    if (slipped, slip) == (0, overrun):
        (found,) = run.insertions
        assert abs(found.at - AT) <= 2
        assert found.audio.shape[1] == pytest.approx(count, rel=0.004)
    elif count > 1:  # one more sample in the other copy might as well be one less in the first
        assert not run.insertions


@pytest.mark.parametrize(
    "lost",
    [
        [Span(700, 737)],
        [Span(LENGTH - 900, LENGTH - 863)],
        [Span(at, at + 37) for at in range(AT, AT + 3000, 600)],
        [Span(45_000, 54_000)],
    ],
    ids=["at the start", "at the end", "in a burst", "beyond slip_seconds"],
)
def test_steps_that_cannot_be_followed_change_no_sample_either(lost):
    first = overrun(transfer(1), lost)
    assert np.array_equal(fuse(first, transfer(2), slip_seconds=0.1)[0], first)


def test_a_scratch_close_to_a_step_is_still_mended():
    truth, scratch = overrun(transfer(1), [Span(AT, AT + 37)]), slice(AT + 400, AT + 500)
    first = truth.copy()
    first[scratch] += 0.2 * np.random.default_rng(0).standard_normal(100)
    fused, run = fuse(first, transfer(2))
    assert error_db(truth[scratch], fused[scratch]) < -25
    assert (fused != first).sum() < 150
    assert [found.audio.shape[1] for found in run.insertions] == [37]


def test_lost_samples_come_back_once_at_the_level_of_the_first_copy():
    whole, lost = transfer(1), Span(AT, AT + 100)
    (found,) = fuse(overrun(whole, [lost]), -3 * transfer(2), transfer(3))[1].insertions
    assert found.at == AT
    assert error_db(whole[lost.slice], found.audio[0]) < -25


def test_gradients_reach_the_copy_that_had_the_lost_samples():
    other = torch.tensor(transfer(2), requires_grad=True)
    (found,) = fuse(overrun(transfer(1), [Span(AT, AT + 100)]), other)[1].insertions
    (gradient,) = torch.autograd.grad(found.audio.square().sum(), other)
    assert abs(int(gradient.abs().argmax()) - AT) < 400


def test_a_buffer_that_the_other_copy_has_twice_is_not_put_in():
    other = np.insert(transfer(), AT, transfer()[AT - 256 : AT])
    assert not fuse(transfer(), other)[1].insertions


def test_a_third_copy_in_step_with_the_first_outvotes_a_loss():
    first, third = (overrun(transfer(), [Span(AT, AT + 100)]) for _ in range(2))
    assert not fuse(first, transfer(), third)[1].insertions


def test_a_loss_under_a_scratch_is_reported_and_not_guessed():
    first = overrun(transfer(1), [Span(AT, AT + 300)])
    first[AT - 200 : AT + 200] = 0.2 * np.random.default_rng(0).standard_normal(400)
    run = fuse(first, transfer(2))[1]
    assert not run.insertions
    assert any("out of step" in (note.warning or "") for note in run.notes)
