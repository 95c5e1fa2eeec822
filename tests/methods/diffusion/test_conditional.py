import numpy as np
import pytest
import torch
from pretend_device import ELSEWHERE, pretend_device
from signals import tones
from tiny_diffusion import tiny_conditional, tiny_denoiser

from wavemend.data.music import generate_piece
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.evaluation.metrics import lsd
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation


def method(model=None, **options):
    return load_method("diffusion", checkpoint=model or tiny_conditional(), **options)


def hiss(channels, length):
    return torch.randn(channels, length, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("rate", [4000, 8000, 8001, 44_100])
def test_untrained_and_without_noise_it_is_lpc(rate):
    gaps = [(0, 9), (rate // 2, rate // 2 + rate // 50), (rate - 5, rate)]
    observation = Observation.with_gaps(tones(1, rate, noise=0.01).double(), rate, gaps)
    options = {"conditional.temperature": 0, "conditional.steps": 1}
    restored = method(tiny_conditional(random_weights=False), **options)(observation)
    order = round(32 * rate / 8000)
    sizes = {"order": order * 44_100 / rate, "context": 2 * order * 44_100 / rate}
    torch.testing.assert_close(
        restored, load_method("lpc", **sizes)(observation), atol=2e-3, rtol=0
    )


@pytest.mark.parametrize("gap", [(0, 4000), (2000, 6000), (4000, 8000)])
def test_a_gap_longer_than_the_window_is_filled_throughout(gap):
    repair = method(tiny_conditional(random_weights=False))
    levels = repair(Observation.with_gaps(hiss(1, 8000), 8000, [gap])).view(16, -1).std(dim=1)
    assert 0.6 < levels.min() < levels.max() < 1.7


def test_a_long_fill_does_not_fade_as_its_tiles_continue_each_other():
    repair = method(tiny_conditional(random_weights=False), **{"conditional.temperature": 0.7})
    restored = repair(Observation.with_gaps(hiss(1, 24_000), 8000, [(4000, 20_000)]))
    levels = restored.view(12, -1).std(dim=1)
    assert 0.7 < levels.min() < levels.max() < 1.7


def test_the_fill_follows_the_level_and_polarity_of_each_channel():
    audio = hiss(1, 6000).double() * torch.tensor([[1], [-1e-6], [3e4], [0]])
    restored = method()(Observation.with_gaps(audio, 8000, [(3000, 3400)]))
    assert restored[0, 3000:3400].std() > 0.3
    torch.testing.assert_close(restored[1] * -1e6, restored[0], atol=2e-3, rtol=0)
    torch.testing.assert_close(restored[2] / 3e4, restored[0], atol=2e-3, rtol=0)
    assert not restored[3].any()


def test_a_loud_match_beside_near_silence_stays_finite_and_quiet():
    audio = hiss(1, 16_000)
    audio[:, 4000:12_000] *= 1e-15
    restored = method()(Observation.with_gaps(audio, 8000, [(8000, 8400)]))
    assert restored[0, 8000:8400].abs().max() < 1e-10


def test_the_seed_decides_the_result_and_the_batch_does_not():
    observation = Observation.with_gaps(hiss(2, 9000), 8000, [(2000, 2300), (6000, 6300)])
    first = method()(observation, Run(seed=1))
    with torch.inference_mode():
        singly = method(batch_seconds=0.01)(observation, Run(seed=1))
    torch.testing.assert_close(singly, first, atol=1e-3, rtol=0)
    assert (method()(observation, Run(seed=2)) - first).abs().max() > 1


def test_gradients_reach_the_intact_samples():
    repair = method(tiny_conditional().double(), **{"conditional.steps": 2})
    assert torch.autograd.gradcheck(
        lambda x: repair(Observation.with_gaps(x, 6000, [(500, 560)]))[:, 500:560],
        hiss(1, 1500).double().requires_grad_(),
        fast_mode=True,
    )


def test_it_computes_on_the_device_of_its_input():
    observation, repair = Observation.with_gaps(hiss(2, 6000), 8000, [(3000, 3400)]), method()
    expected = repair(observation)
    with pretend_device():
        restored = repair.to(ELSEWHERE)(observation.to(ELSEWHERE))
        assert restored.device == ELSEWHERE
        torch.testing.assert_close(restored.cpu(), expected)


def test_it_refuses_what_only_an_unconditional_model_can_do():
    with pytest.raises(WavemendError, match="only fills gaps, and cannot restore clipping"):
        method()(Observation.with_clipping(hiss(1, 3000), 8000, -2, 2))
    with pytest.raises(WavemendError, match="only fills gaps, and cannot generate"):
        method().generate(1)


@pytest.mark.parametrize(
    ("model", "option", "value"),
    [
        (tiny_conditional, "sampler", "paper"),
        (tiny_conditional, "sampler.steps", 3),
        (tiny_conditional, "match_spectrum", "always"),
        (tiny_denoiser, "conditional.steps", 3),
    ],
)
def test_an_option_of_the_other_kind_of_model_draws_a_warning(model, option, value):
    with pytest.warns(WavemendWarning, match=f"does not use {option.split('.')[0]};"):
        method(model(), **{option: value})(Observation.with_gaps(hiss(1, 900), 8000, [(400, 450)]))


def test_the_shipped_model_is_the_default_for_gaps_and_beats_its_draft():
    pieces = [generate_piece(seed, seconds=8).mean(axis=0) for seed in range(4)]
    clean, scored = torch.from_numpy(np.stack(pieces)), slice(140_000, 220_000)
    observation = Observation.with_gaps(clean, 44_100, [(150_000, 158_820), (200_000, 208_820)])
    draft, default = (load_method(name)(observation) for name in ("lpc", "diffusion"))
    assert lsd(clean[:, scored], default[:, scored]) < 0.9 * lsd(clean[:, scored], draft[:, scored])
    assert torch.equal(default, load_method("diffusion", checkpoint="conditional")(observation))
