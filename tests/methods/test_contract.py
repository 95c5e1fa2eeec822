"""What every method promises. A new YAML file in conf/method is picked up by itself."""

import pytest
import torch
from pretend_device import ELSEWHERE, pretend_device
from signals import tones
from tiny_diffusion import tiny_denoiser

from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Band, Damage, Observation, Recording
from wavemend.resources import conf_options

RATE = 8000
GAPS = [(3000, 3080), (3100, 3101)]
# Options that only save time.
QUICK = {"diffusion": {"sampler.steps": 6}}


@pytest.fixture(params=conf_options("method"))
def method(request):
    options = QUICK.get(request.param, {})
    if request.param == "diffusion":  # The shipped model would take most of the time here.
        options = options | {"checkpoint": tiny_denoiser(length=8192, attention_levels=0)}
    return load_method(request.param, **options)


def damaged(audio, damage):
    if damage is Damage.CLIPPING:
        return Observation.with_clipping(audio, RATE, -0.27, 0.28)
    observation = Observation.with_gaps(audio, RATE, GAPS)
    if damage is Damage.GAPS:
        return observation
    if damage is Damage.CLICKS:
        return Observation(
            audio + 0.5 * observation.missing, RATE, observation.missing, clicks=True
        )
    if damage in (Damage.ADDED, Damage.DIMMED):
        marked = Observation.with_gaps(audio, RATE, [*GAPS, (9000, 10000)]).missing
        beep = 0.2 * torch.sin(2.5 * torch.arange(audio.shape[1]))
        altered = audio + beep if damage is Damage.ADDED else 0.2 * audio
        return Observation(torch.where(marked, altered, audio), RATE, marked, alteration=damage)
    if damage is Damage.BAND:
        return Observation(audio, RATE, observation.missing, band=Band(500, 2000))
    return Observation(audio, RATE, observation.missing, copies=(Recording(music(), RATE),))


def music():
    """Tones that swell unevenly, so that no stretch is quite like another."""
    envelope = torch.rand(1, 2, 24, generator=torch.Generator().manual_seed(1))
    swell = torch.nn.functional.interpolate(envelope, 3 * RATE, mode="linear")[0]
    return (tones(3, RATE, noise=0.005, channels=2) * (0.6 + 0.4 * swell)).float()


@pytest.mark.parametrize("damage", Damage)
def test_restores_what_it_handles_and_refuses_the_rest_by_name(method, damage):
    observation = damaged(music(), damage)
    if not method.accepts(damage):
        with pytest.raises(WavemendError, match=damage):
            method(observation)
        return
    if damage not in method.handles:
        pytest.skip("fills clicks as gaps")
    progress, before = [], observation.audio.clone()
    restored = method(observation, Run(seed=3, on_progress=progress.append))
    missing = observation.missing
    assert torch.equal(observation.audio, before)
    assert (restored.shape, restored.dtype) == (observation.audio.shape, torch.float32)
    assert restored[missing].any()
    assert restored.abs().max() < 1
    assert progress == sorted(progress)
    assert progress[-1] == 1
    assert torch.equal(restored, method(observation, Run(seed=3)))
    if method.keeps_intact:
        assert torch.equal(restored[~missing], observation.audio[~missing])


def test_computes_on_the_device_of_its_input(method):
    for damage in method.handles:
        observation = damaged(music(), damage)
        with pretend_device():
            restored = method.to(ELSEWHERE)(observation.to(ELSEWHERE))
            assert restored.device == ELSEWHERE
            assert restored[observation.missing].any()


def test_what_lies_in_a_gap_has_no_influence(method):
    """Clicks are the one way in which an observation still holds what is to be replaced."""
    if Damage.CLICKS in method.handles or not method.accepts(Damage.CLICKS):
        pytest.skip("fills no clicks as gaps")
    clicks, gaps = damaged(music(), Damage.CLICKS), damaged(music(), Damage.GAPS)
    assert not torch.equal(clicks.audio, gaps.audio)
    assert torch.equal(method(clicks), method(gaps))


@pytest.mark.parametrize("length", [2, 40, RATE])
@pytest.mark.parametrize("level", [0, 1])
def test_copes_with_gaps_at_both_ends_of_short_or_silent_audio(method, length, level):
    if Damage.GAPS not in method.handles:
        pytest.skip("fills no gaps")
    edge = length // 20
    gaps = [(0, edge + 1), (length - edge, length)]
    restored = method(Observation.with_gaps(level * music()[:, :length], RATE, gaps))
    assert restored.abs().max() <= level + 1e-3
