import pytest
import torch
from signals import gap_sdr, tones

from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation

RATE = 8000
GAP = slice(4000, 5600)
both_methods = pytest.mark.parametrize("name", ["multiband_lsar", "sinusoidal"])


def hiss(channels=1):
    generator = torch.Generator().manual_seed(5)
    return 0.1 * torch.randn(channels, 9600, generator=generator, dtype=torch.float64)


def repair(name, audio, gaps=((GAP.start, GAP.stop),), seed=0, **options):
    return load_method(name, **options)(Observation.with_gaps(audio, RATE, gaps), Run(seed))


def level(clean, restored):
    return float(20 * (restored[:, GAP].norm() / clean[:, GAP].norm()).log10())


def test_steady_tones_are_recovered():
    clean = tones(1.2, RATE)
    restored = repair("multiband_lsar", clean, [(4000, 4400)], top_up="none")
    assert gap_sdr(clean[0], restored[0], slice(4000, 4400)) > 20


def test_noise_keeps_its_level_only_with_noise_substitution():
    plain, scaled, noisy = (
        level(hiss(), repair("multiband_lsar", hiss(), top_up=top_up))
        for top_up in ("none", "trend", "noise")
    )
    assert plain < scaled < -2 < noisy < 2


def test_the_level_follows_the_trend_between_the_sides():
    clean = hiss() * torch.linspace(0, 1, 9600).sub(0.35).relu()
    early, late = repair("multiband_lsar", clean)[0, GAP].chunk(2)
    assert late.norm() > 1.4 * early.norm()


@both_methods
def test_the_seed_chooses_the_noise(name):
    assert not torch.allclose(repair(name, hiss()), repair(name, hiss(), seed=1), atol=0.01)


@both_methods
@pytest.mark.parametrize("gain", [1, -0.3])
def test_a_panned_source_stays_in_place(name, gain):
    source = hiss() + tones(1.2, RATE)
    left, right = repair(name, torch.cat([source, gain * source]))
    torch.testing.assert_close(right, gain * left, atol=1e-4, rtol=0)


@both_methods
def test_wide_stereo_stays_wide(name):
    assert abs(torch.corrcoef(repair(name, hiss(2))[:, GAP])[0, 1]) < 0.2


@both_methods
def test_the_fill_joins_on_without_a_step(name):
    time = torch.arange(9600, dtype=torch.float64) / RATE
    clean = torch.sin(2 * torch.pi * (60 * time + 30 * time**2))[None] + hiss() / 100
    steps = repair(name, clean).diff()[0, [GAP.start - 1, GAP.stop - 1]]
    assert steps.abs().max() < 1.2 * clean.diff().abs().max()


@both_methods
def test_clicks_nearby_do_not_cut_the_context_short(name):
    clean = tones(1.2, RATE, noise=0.001)
    restored = repair(name, clean, [(3700, 3704), (4000, 4400), (4700, 4704)])
    assert gap_sdr(clean[0], restored[0], slice(4000, 4400)) > 10


@both_methods
def test_a_channel_is_repaired_though_the_other_is_lost(name):
    clean = tones(1.2, RATE, channels=2)
    missing = torch.zeros_like(clean, dtype=torch.bool)
    missing[0, 4000:4400] = missing[1] = True
    restored = load_method(name)(Observation(clean, RATE, missing))
    assert gap_sdr(clean[0], restored[0], missing[0]) > 10


@both_methods
def test_a_gap_past_the_limit_is_refused(name):
    with pytest.raises(WavemendError, match="up to 5 s"):
        repair(name, tones(6, RATE), [(100, 5 * RATE + 101)])


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("multiband_lsar", "top_up", "hiss"),
        ("multiband_lsar", "window_ms", 1e9),
        ("sinusoidal", "trajectory", "spline"),
        ("sinusoidal", "context_ms", 20.0),
    ],
)
def test_bad_options_are_named(name, option, value):
    with pytest.raises(WavemendError, match=option):
        load_method(name, **{option: value})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("multiband_lsar", {"top_up": top_up}) for top_up in ("noise", "trend", "none")),
        ("sinusoidal", {}),
        ("sinusoidal", {"trajectory": "lpc", "joint": False}),
        ("sinusoidal", {"trajectory": "lsar"}),
    ],
)
def test_gradients_reach_the_intact_samples(name, options):
    method = load_method(name, **options)
    audio = tones(0.6, 1000, noise=0.01, channels=2)
    generator = torch.Generator().manual_seed(0)
    # Checking along a few directions keeps the tolerance tight and the test short.
    directions = torch.randn(*audio.shape, 2, generator=generator, dtype=audio.dtype)

    def fill(steps):
        restored = method(Observation.with_gaps(audio + directions @ steps, 1000, [(280, 320)]))
        return restored[:, 280:320] @ directions[0, :40, 0]

    steps = torch.zeros(2, dtype=audio.dtype, requires_grad=True)
    assert torch.autograd.grad(fill(steps).sum(), steps)[0].all()
    assert torch.autograd.gradcheck(fill, steps, eps=1e-8)
