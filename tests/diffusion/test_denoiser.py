import json

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf
from tiny_diffusion import TINY, tiny_denoiser

from wavemend.diffusion.denoiser import Denoiser
from wavemend.errors import WavemendError
from wavemend.methods.registry import build
from wavemend.resources import CONF_DIR

SIGMA = torch.tensor([0.01, 2.0])


def test_the_papers_model_has_its_published_size():
    with torch.device("meta"):
        model = build(OmegaConf.load(CONF_DIR / "model" / "paper.yaml"))
    assert sum(parameter.numel() for parameter in model.parameters()) == 242_249_120
    assert json.loads(json.dumps(model.config)) == model.config


def network_output():
    """NumPy draws the weights, by name, so that neither torch's seeds nor their order matter."""
    shape = {"widths": [8, 8, 16], "depths": [1, 2, 3], "attention_levels": 2}
    model = Denoiser(**TINY | shape | {"equalise": False})
    for name, tensor in model.state_dict().items():
        drawn = np.random.default_rng(list(name.encode())).normal(0, 0.3, tensor.shape)
        tensor.copy_(torch.from_numpy(drawn))
    signal = torch.from_numpy(np.random.default_rng(0).standard_normal((2, 512))).float()
    return model.network(signal, SIGMA.log() / 4)[:, ::128].flatten().tolist()


def test_the_network_gives_the_values_that_it_gave_when_it_matched_the_authors():
    """Our own regression values."""
    expected = [-4.7789, -39.074, -24.061, 15.349, 28.119, -20.563, -15.31, -0.54158]
    assert network_output() == pytest.approx(expected, abs=1e-4 * max(map(abs, expected)))


def test_white_preconditioning_starts_with_a_loss_near_one_at_any_noise_level():
    torch.manual_seed(0)
    model = build({**OmegaConf.load(CONF_DIR / "model" / "small.yaml"), "corner_hz": None})
    clean, noise = torch.randn(2, 2, 8192)
    loss = model.loss(clean * model.sigma_data, SIGMA, noise)
    assert loss.tolist() == pytest.approx([1, 1], abs=0.1)


def test_without_the_network_it_is_the_wiener_filter_of_white_data(monkeypatch):
    model, noisy = tiny_denoiser(), torch.randn(2, 512)
    monkeypatch.setattr(model, "network", lambda signal, _: 0 * signal)
    gain = 0.063**2 / (0.063**2 + SIGMA[:, None] ** 2)
    torch.testing.assert_close(model(noisy, SIGMA), model.cqt.bandpass(gain * noisy))


def test_coloured_preconditioning_is_the_wiener_filter_of_a_falling_spectrum(monkeypatch):
    model, noisy = Denoiser(**TINY | {"corner_hz": 500.0}), torch.randn(2, 512)
    monkeypatch.setattr(model, "network", lambda signal, _: 0 * signal)
    shape = (1 + torch.linspace(0, 4000, 257) / 500) ** -3
    power = 0.063**2 * shape / shape.mean()
    expected = torch.fft.irfft(torch.fft.rfft(noisy) * power / (power + SIGMA[:, None] ** 2))
    torch.testing.assert_close(model(noisy, SIGMA), model.cqt.bandpass(expected))


def test_equalised_octaves_enter_at_unit_level_and_leave_at_their_own(monkeypatch):
    model, seen = tiny_denoiser(), []
    monkeypatch.setattr(model.unet, "forward", lambda octaves, _: seen.extend(octaves) or octaves)
    noise = torch.randn(50, 512)
    torch.testing.assert_close(model.network(noise, SIGMA), model.cqt.bandpass(noise))
    powers = [octave.square().sum(dim=1).mean().item() for octave in seen]
    assert powers == pytest.approx([1, 1], rel=0.1)


def test_the_loss_is_the_weighted_error_and_ignores_an_offset():
    model, (clean, noise) = tiny_denoiser(), 0.1 * torch.randn(2, 2, 512)
    error = model(clean + SIGMA[:, None] * noise, SIGMA) - model.cqt.bandpass(clean)
    expected = error.square().mean(-1) * (SIGMA**2 + 0.063**2) / (SIGMA * 0.063) ** 2
    torch.testing.assert_close(model.loss(clean + 1, SIGMA, noise), expected, rtol=1e-3, atol=0)


@pytest.mark.parametrize("length", [16, 514, 1234])
def test_items_of_any_even_length_do_not_affect_each_other(length):
    model, noisy = tiny_denoiser(), torch.randn(2, length)
    torch.testing.assert_close(model(noisy, SIGMA)[1:], model(noisy[1:], SIGMA[1:]))


def test_every_trainable_parameter_gets_a_gradient():
    model = tiny_denoiser()
    model.loss(torch.randn(2, 512), SIGMA, torch.randn(2, 512)).sum().backward()
    idle = [name for name, p in model.named_parameters() if p.grad is None or not p.grad.any()]
    assert idle == ["unet.embedding.frequencies"]


def test_autocast_keeps_the_transform_in_float32():
    model, noisy = tiny_denoiser(), torch.randn(2, 512)
    with torch.autocast("cpu", torch.bfloat16):
        mixed = model(noisy, SIGMA)
    assert mixed.dtype == torch.float32
    assert 0 < (mixed - model(noisy, SIGMA)).norm() < 0.03 * mixed.norm()


@pytest.mark.parametrize(
    "bad", [{"widths": [8, 12]}, {"depths": [1]}, {"length": 511}, {"attention_levels": 3}]
)
def test_an_impossible_architecture_is_named(bad):
    with pytest.raises(WavemendError, match=next(iter(bad))):
        Denoiser(**TINY | bad)
