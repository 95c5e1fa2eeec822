"""Stereo, batches, other damage and other methods' fills, with exact Gaussian priors."""

import math

import pytest
import torch
from tiny_diffusion import GaussianPrior, tiny_denoiser
from torch.utils.flop_counter import FlopCounterMode

from wavemend.diffusion.running_time import forward_flops
from wavemend.diffusion.spectrum import SpectrumMatch
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.evaluation.bands import Bandwidth, Spectral
from wavemend.evaluation.metrics import sdr
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation, Recording
from wavemend.spans import Span

RATE = 8000
GAP = Span(1800, 2200)


def method(*, width, centre=500, **options):
    prior = GaussianPrior(length=1024, centre=centre, width=width)
    return load_method("diffusion", checkpoint=prior, **options)


def tone(hertz, rate=RATE):
    return torch.sin(2 * math.pi * hertz * torch.arange(rate // 2) / rate + 1)


def hiss(seed):
    return torch.randn(RATE // 2, generator=torch.Generator().manual_seed(seed))


def fill(repair, *channels):
    return repair(Observation.with_gaps(torch.stack(channels), RATE, [GAP]))[:, GAP.slice]


def band(audio, low, high):
    hertz = torch.fft.rfftfreq(audio.shape[-1], 1 / RATE)
    return torch.fft.irfft(torch.fft.rfft(audio) * ((low <= hertz) & (hertz < high)))


@pytest.mark.parametrize("pan", [0.3, -0.7])
def test_a_panned_source_keeps_its_place(pan):
    repair = load_method("diffusion", checkpoint=tiny_denoiser(), **{"sampler.steps": 2})
    left, right = fill(repair, hiss(0), pan * hiss(0))
    assert sdr(pan * left, right) > 40


@pytest.mark.parametrize("correlation", [0, 0.7])
@pytest.mark.parametrize(("match", "tolerance"), [("never", 0.1), ("always", 0.2)])
def test_a_wide_source_keeps_its_width(correlation, match, tolerance):
    right = correlation * hiss(0) + math.sqrt(1 - correlation**2) * hiss(1)
    fills = fill(method(width=1e5, match_spectrum=match), hiss(0), right)
    assert torch.corrcoef(fills)[0, 1] == pytest.approx(correlation, abs=tolerance)


def test_a_centred_bass_stays_centred_under_a_wide_treble():
    channels = (band(hiss(0), 0, 1500) + band(hiss(seed), 1500, 4000) for seed in (1, 2))
    fills = fill(method(width=1e5), *channels)
    assert torch.corrcoef(band(fills, 0, 1400))[0, 1] > 0.95
    assert abs(torch.corrcoef(band(fills, 1600, 4000))[0, 1]) < 0.2


def test_batches_hold_windows_and_channels_and_change_nothing():
    observation = Observation.with_gaps(
        torch.stack([hiss(0), hiss(1)]), RATE, [(500, 600), (1050, 1100), (3000, 3100)]
    )

    def restore(batch_seconds):
        sizes, repair = set(), method(width=900, batch_seconds=batch_seconds)
        repair.denoiser.register_forward_pre_hook(lambda _, inputs: sizes.add(len(inputs[0])))
        return repair(observation), sizes

    (together, sizes), (singly, ones) = restore(0.7), restore(0.01)
    assert (sizes, ones) == ({5, 1}, {1})
    torch.testing.assert_close(together, singly, atol=1e-3, rtol=0)


def test_only_what_the_run_needs_is_filled_and_that_as_it_would_be_anyway():
    observation = Observation.with_gaps(hiss(0)[None], RATE, [(500, 600), (3000, 3100)])
    run, repair = Run(needed=Span(2000, 4000)), method(width=900)
    restored = repair(observation, run)
    assert not restored[:, 500:600].any()
    torch.testing.assert_close(restored[:, 2000:], repair(observation)[:, 2000:], atol=1e-3, rtol=0)
    assert [note.span for note in run.notes] == [(3000, 3100)]


def test_channels_whose_gaps_together_cover_everything_are_both_filled():
    missing = torch.stack([torch.arange(4000) < 2100, torch.arange(4000) >= 1900])
    restored = method(width=900)(Observation(torch.stack([hiss(0), hiss(1)]), RATE, missing))
    assert restored.unflatten(1, (20, -1)).std(dim=2).min() > 0.1


@pytest.mark.parametrize("rate", [8000, 11025])
def test_clipped_peaks_of_a_tone_are_restored_within_their_bounds(rate):
    clean = tone(503, rate)[None]
    observation = Observation.with_clipping(clean, rate, -0.7, 0.6)
    restored = method(width=15, **{"sampler.steps": 16})(observation)
    assert sdr(clean, restored) > sdr(clean, observation.unrepaired) + 10
    assert torch.equal(restored.clamp(-0.7, 0.6), observation.unrepaired)


def test_a_tone_is_continued_through_a_box_and_the_rest_is_kept():
    clean = (tone(500) + tone(2000))[None]
    task = Spectral(gap_ms=20, gaps=1, low_hz=200, high_hz=1000)
    observation = task.damage(Recording(clean, RATE), Span(0, 4000), torch.Generator())
    repair = method(width=15)
    repair.denoiser.power += GaussianPrior(length=1024, centre=2000, width=15).power
    assert sdr(clean, repair(observation)) > sdr(clean, observation.unrepaired) + 8


@pytest.mark.parametrize("rate", [8000, 16000])
def test_a_lost_top_comes_back_at_the_priors_level_and_the_rest_is_kept(rate):
    clean = torch.randn(1, rate // 2, generator=torch.Generator().manual_seed(0))
    observation = Bandwidth(cutoff_hz=3000).damage(Recording(clean, rate), None, None)
    before, after = (torch.fft.rfft(x[0]) for x in (clean, method(width=1e5)(observation)))
    assert (after - before)[:1450].norm() < 0.03 * before[:1450].norm()
    assert 0.6 < after[1550:1800].norm() / before[1550:1800].norm() < 1.3


def test_matching_gives_a_fill_the_spectrum_of_its_context():
    def share_of_treble(match):
        drawn = fill(method(width=1e5, match_spectrum=match), band(hiss(0), 0, 1000))
        return band(drawn, 1500, 4000).square().sum() / drawn.square().sum()

    assert share_of_treble("never") > 0.4
    assert share_of_treble("always") < 0.02


def test_matching_leaves_the_true_continuation_of_a_tone_alone():
    clean, missing = tone(503), (torch.arange(4000) - 2000).abs() < 200
    assert sdr(clean, SpectrumMatch(clean * ~missing, missing, missing, RATE)(clean)) > 30


@pytest.mark.parametrize(
    "options",
    [{"start_from": "lpc", "start_sigma": 0.01}, {"guide_by": "lpc", "sampler.guidance": 1.0}],
)
def test_another_methods_fill_helps_a_prior_that_knows_too_little(options):
    clean = tone(503)
    unaided, aided = (
        sdr(clean[None, GAP.slice], fill(method(width=300, **extra), clean))
        for extra in ({}, options)
    )
    assert aided > max(5, unaided + 5)


@pytest.mark.parametrize(
    "options",
    [
        {"start_from": "magic"},
        {"start_sigma": 1e-9, "start_from": "lpc"},
        {"guide_by": "lpc", "sampler.guidance": 0},
        {"match_spectrum": "yes"},
        {"batch_seconds": 0},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(WavemendError, match=f"{next(iter(options))}|magic"):
        method(width=15, **options)


def test_operations_are_counted_without_running_the_model():
    model = tiny_denoiser()
    with FlopCounterMode(display=False) as counter:
        model(torch.zeros(1, model.length), torch.ones(1))
    assert forward_flops(model) == pytest.approx(counter.get_total_flops(), rel=0.1)


def test_a_large_model_says_once_and_first_how_long_it_will_take(monkeypatch):
    monkeypatch.setattr("wavemend.methods.diffusion.zero_shot._LARGE_MODEL", 0)
    monkeypatch.setattr(
        "wavemend.methods.diffusion.zero_shot.evaluation_seconds", lambda *_, **k: 45
    )
    repair, heard = method(width=15, **{"sampler.steps": 4}), []
    with pytest.warns(WavemendWarning, match="3 min for each.* 6 min for the first 2") as caught:
        repair.denoiser.register_forward_pre_hook(lambda *_: heard.append(len(caught)))
        for _ in range(2):
            fill(repair, hiss(0), hiss(1))
    assert set(heard) == {1}
