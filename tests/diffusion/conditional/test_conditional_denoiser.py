import math

import numpy as np
import pytest
import torch
from tiny_diffusion import TINY_CONDITIONAL, tiny_conditional

from wavemend.diffusion.checkpoint import load_model, save_model
from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.conditional.context import Context
from wavemend.diffusion.conditional.features import GUESSES, analyse_context
from wavemend.errors import WavemendError

GAP = slice(512, 1536)


@pytest.fixture
def context():
    """Unit white noise around a gap of half the window."""
    torch.manual_seed(1)
    taper = torch.zeros(32, 2048)
    taper[:, GAP] = 1
    return Context(torch.randn(32, GUESSES, 2048), taper)


def white():
    return torch.randn(32, 2048)


@pytest.mark.parametrize("sigma", [0.3, 2.0])
def test_untrained_it_is_the_wiener_filter_of_a_gaussian_prior(context, sigma):
    model, noisy = tiny_conditional(random_weights=False), white()
    estimate, variance = model(analyse_context(context, model.vqt), noisy, torch.full((32,), sigma))
    torch.testing.assert_close(estimate, noisy * context.taper / (1 + sigma**2))
    torch.testing.assert_close(variance, torch.full_like(variance, sigma**2 / (1 + sigma**2)))


@pytest.mark.parametrize("sigmas", [[], [1.0], [4.0, 1.0, 0.3]])
@pytest.mark.parametrize("scale", [0.5, 1.0])
def test_any_number_of_steps_draws_from_a_gaussian_prior_exactly(context, sigmas, scale):
    model = tiny_conditional(random_weights=False)
    model.unet.head.bias.data[0] = math.log(scale) / 2
    with torch.no_grad():
        drawn = model.sample(context, white, sigmas=sigmas, temperature=1)
    assert drawn[:, GAP].std() == pytest.approx(scale, rel=0.04)
    assert not drawn[context.taper == 0].any()


def test_the_loss_is_least_at_the_true_variance(context):
    model, residual, noise = tiny_conditional(random_weights=False), white() / 4, white()
    losses = {}
    for scale in (1 / 8, 1 / 4, 1 / 2):
        model.unet.head.bias.data[0] = math.log(scale) / 2
        sigma = torch.full((32,), 1000.0)
        losses[scale] = model.loss(residual * context.taper, sigma, noise, context).mean()
    assert min(losses, key=losses.get) == 1 / 4


def test_a_unit_gain_on_a_match_undoes_its_level_and_polarity(context):
    model = tiny_conditional(random_weights=False)
    model.unet.head.bias.data[2 + 3] = 1
    context.guesses[:, 3] = -3 * context.guesses[:, 0]
    with torch.no_grad():
        drawn = model.sample(context, white, sigmas=[], temperature=0)
    torch.testing.assert_close(drawn[:, GAP], context.guesses[:, 0, GAP], atol=0.02, rtol=0)


def test_saving_memory_changes_no_gradient_and_bfloat16_little(context):
    arguments, gradients = (white() * context.taper, torch.ones(32), white(), context), []
    for precision, save_memory in (("float32", False), ("float32", True), ("bfloat16", False)):
        model = tiny_conditional()
        model.set_modes(precision=precision, compile=False, save_memory=save_memory)
        model.loss(*arguments).mean().backward()
        gradients.append(torch.cat([weight.grad.flatten() for weight in model.parameters()]))
    torch.testing.assert_close(gradients[1], gradients[0])
    assert 0 < (gradients[2] - gradients[0]).norm() < 0.05 * gradients[0].norm()


def test_a_model_file_holds_it(tmp_path):
    save_model(model := tiny_conditional(), tmp_path / "model.safetensors")
    loaded = load_model(tmp_path / "model.safetensors")
    assert isinstance(loaded, ConditionalDenoiser)
    assert loaded.config == model.config
    assert all(map(np.array_equal, loaded.state_dict().values(), model.state_dict().values()))
    model.config["kind"] = "future"
    save_model(model, tmp_path / "model.safetensors")
    with pytest.raises(WavemendError, match="'future'; upgrade"):
        load_model(tmp_path / "model.safetensors")


@pytest.mark.parametrize("change", [{"bands": 15}, {"depths": [1]}, {"order": 0}, {"widths": []}])
def test_sizes_that_cannot_work_are_refused(change):
    with pytest.raises(WavemendError, match=next(iter(change))):
        ConditionalDenoiser(**TINY_CONDITIONAL | change)
