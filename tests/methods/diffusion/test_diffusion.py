import math

import pytest
import torch
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from tiny_diffusion import GaussianPrior, tiny_denoiser

from wavemend.diffusion.checkpoint import save_model
from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.resources import CONF_DIR


def method(denoiser, steps, **options):
    return load_method("diffusion", checkpoint=denoiser, **{"sampler.steps": steps}, **options)


@pytest.fixture(scope="module")
def tonal():
    """The method with an exact prior for tones near 500 Hz; its window is 128 ms."""
    return method(GaussianPrior(length=1024, centre=500, width=15), 25, sampler="paper")


def tone(rate, seconds):
    return torch.sin(2 * math.pi * 500 * torch.arange(round(rate * seconds))[None] / rate + 1)


def damaged(audio, rate, *gaps):
    return Observation.with_gaps(audio, rate, [(round(a * rate), round(b * rate)) for a, b in gaps])


def gap_sdr(clean, restored, observation):
    error = (clean - restored)[observation.missing]
    return 20 * math.log10(clean[observation.missing].norm() / error.norm())


@pytest.mark.parametrize("rate", [4000, 8000, 8001, 44100])
@pytest.mark.parametrize(
    ("seconds", "gaps"),
    [
        (0.5, [(0.2, 0.21)]),
        (0.5, [(0, 0.004), (0.2, 0.205), (0.206, 0.21), (0.496, 0.5)]),
        (0.05, [(0.02, 0.025)]),
    ],
)
def test_a_tone_that_the_prior_knows_is_restored(tonal, rate, seconds, gaps):
    clean = tone(rate, seconds)
    observation = damaged(clean, rate, *gaps)
    assert gap_sdr(clean, tonal(observation), observation) > 20


@pytest.mark.parametrize("gap", [(0, 0.3), (0.1, 0.4), (0.2, 0.5)])
def test_a_gap_longer_than_the_window_is_filled_throughout(tonal, gap):
    restored = tonal(damaged(tone(8000, 0.5), 8000, gap))[0]
    levels = restored.unflatten(0, (10, -1)).std(dim=1)
    assert 0.1 < levels.min() < levels.max() < 2
    steepest_for_a_tone = 2 * math.pi * 500 / 8000 * restored.abs().max()
    assert restored.diff().abs().max() < 1.2 * steepest_for_a_tone


def test_the_fill_follows_the_level_and_offset_of_each_channel(tonal):
    clean = tone(8000, 0.3).double()
    restored = tonal(damaged(torch.cat([clean, 1e-6 * clean, 3e4 * clean + 7]), 8000, (0.1, 0.15)))
    torch.testing.assert_close(restored[1] * 1e6, restored[0], atol=1e-3, rtol=0)
    torch.testing.assert_close((restored[2] - 7) / 3e4, restored[0], atol=1e-3, rtol=0)


def test_the_fill_joins_audio_that_the_model_cannot_make():
    mute = GaussianPrior(length=1024, centre=500, width=15)
    mute.power *= 0
    hum = torch.sin(2 * math.pi * 20 * torch.arange(4000)[None] / 8000)
    restored = method(mute, 2, **{"sampler.guidance": 0})(damaged(hum, 8000, (0.2125, 0.2375)))
    assert restored.diff().abs().max() < 0.05


def test_silent_and_lost_channels_stay_silent(tonal):
    audio = torch.cat([tone(8000, 0.2), torch.zeros(2, 1600)])
    missing = torch.zeros(3, 1600, dtype=torch.bool)
    missing[1, 500:600] = missing[2] = True
    progress = []
    run = Run(on_progress=progress.append)
    assert torch.equal(tonal(Observation(audio, 8000, missing), run), audio)
    assert [(note.channels, bool(note.warning)) for note in run.notes] == [((2,), 1), ((1,), 0)]
    assert progress == [1]


def test_the_seed_alone_decides_the_result_in_any_autograd_mode():
    repair, audio = method(tiny_denoiser(), 2), torch.randn(1, 700)
    first = repair(damaged(audio, 8000, (0.03, 0.04)), Run(seed=1))
    with torch.inference_mode():
        again = repair(damaged(audio, 8000, (0.03, 0.04)), Run(seed=1))
    assert torch.equal(first, again)
    assert not torch.equal(first, repair(damaged(audio, 8000, (0.03, 0.04)), Run(seed=2)))
    assert not first.requires_grad
    assert all(parameter.grad is None for parameter in repair.parameters())


def test_gradients_reach_the_intact_samples_through_the_sampler():
    repair = method(tiny_denoiser().double(), 2, **{"sampler.sigma_min": 0.1})
    audio = torch.randn(1, 300, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda x: repair(Observation.with_gaps(x, 6000, [(100, 120)]))[:, 100:120],
        audio,
        fast_mode=True,
    )


@pytest.mark.parametrize("seconds", [0.1, 0.3])
def test_generated_audio_comes_from_the_prior(tonal, seconds):
    progress = []
    audio = tonal.generate(seconds, Run(on_progress=progress.append))
    assert audio.shape == (1, round(8000 * seconds))
    assert torch.fft.rfft(audio).abs().argmax() / seconds == pytest.approx(500, abs=30)
    assert 0.02 < audio[0, -800:].std() < 0.15
    assert progress == sorted(set(progress))
    assert progress[-1] == 1


@pytest.mark.parametrize("seconds", [0, math.nan, 1e9])
def test_an_impossible_duration_is_refused(tonal, seconds):
    with pytest.raises(WavemendError, match="seconds"):
        tonal.generate(seconds)


def test_hydra_and_the_registry_build_the_same_method(tmp_path):
    save_model(tiny_denoiser(), path := tmp_path / "tiny.safetensors")
    overrides = ["method=diffusion", "sampler=paper", "sampler.steps=5"]
    with initialize_config_dir(str(CONF_DIR), version_base=None):
        config = compose("eval", overrides)
    composed = instantiate(config.method, checkpoint=str(path))
    assert composed.zero_shot.sampler == method(str(path), "5", sampler="paper").zero_shot.sampler
    assert composed.zero_shot.sampler.steps == 5
