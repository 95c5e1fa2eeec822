import pytest
import torch
from tiny_diffusion import TINY, tiny_denoiser
from torch.nn.attention import SDPBackend, sdpa_kernel

from wavemend.diffusion import gated, precision
from wavemend.diffusion.denoiser import Denoiser
from wavemend.errors import WavemendError
from wavemend.methods.registry import load_method

PLAIN = {"precision": "float32", "compile": False, "save_memory": False}
SIGMA = torch.tensor([0.01, 2.0])


def noise():
    return 0.1 * torch.randn(2, 512, generator=torch.Generator().manual_seed(1))


def evaluate(**modes):
    """The estimate, its gradient to the input, and its gradient to all the weights."""
    model, noisy = tiny_denoiser().set_modes(**PLAIN | modes), noise().requires_grad_()
    estimate = model(noisy, SIGMA)
    estimate.norm().backward()
    to_weights = torch.cat([p.grad.flatten() for p in model.parameters() if p.requires_grad])
    return estimate.detach(), noisy.grad, to_weights


def bytes_kept(model):
    storages = {}

    def note(tensor):
        storages[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
        return tensor

    with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
        model(noise().requires_grad_(), SIGMA)
    return sum(storages.values())


def test_saving_memory_changes_no_value():
    torch.testing.assert_close(evaluate(save_memory=True), evaluate())


def test_freezing_and_saving_memory_each_keep_less_for_the_backward_pass():
    model = Denoiser(**TINY | {"depths": [4, 4]})
    frozen, saving = model.frozen(), model.frozen().set_modes(**PLAIN | {"save_memory": True})
    assert bytes_kept(saving) < 0.7 * bytes_kept(frozen) < 0.4 * bytes_kept(model)


def test_bfloat16_is_close_and_returns_float32():
    for rough, exact in zip(evaluate(precision="bfloat16"), evaluate(), strict=True):
        assert rough.dtype == torch.float32
        assert 0 < (rough - exact).norm() < 0.03 * exact.norm()


@pytest.mark.parametrize(
    ("hardware", "width", "given", "expected"),
    [
        (True, 64, torch.float32, torch.bfloat16),
        (False, 64, torch.float32, torch.float32),
        (True, 24, torch.float32, torch.float32),
        (True, 64, torch.float64, torch.float64),
    ],
)
def test_auto_is_bfloat16_for_wide_models_on_hardware_that_has_it(
    monkeypatch, hardware, width, given, expected
):
    monkeypatch.setattr(precision, "has_bfloat16", lambda _: hardware)
    model = Denoiser(**TINY | {"widths": [8, width]}).set_modes(**PLAIN | {"precision": "auto"})
    assert model.feature_type(torch.zeros(1, dtype=given)) == expected


def test_a_frozen_copy_follows_the_weights_and_leaves_the_original_alone():
    model = tiny_denoiser()
    frozen = model.frozen().set_modes(**PLAIN | {"precision": "bfloat16"})
    gain = torch.nn.init.constant_(model.unet.bottleneck.layers[0].gain, 3)
    assert torch.equal(frozen.unet.bottleneck.layers[0].gain, gain)
    assert gain.requires_grad
    assert not any(parameter.requires_grad for parameter in frozen.parameters())
    assert model.feature_type(noise()) == torch.float32


def test_the_method_sets_its_modes_on_a_frozen_copy():
    model = tiny_denoiser()
    used = load_method("diffusion", checkpoint=model, precision="bfloat16").denoiser
    assert used.feature_type(noise()) == torch.bfloat16
    assert not any(parameter.requires_grad for parameter in used.parameters())
    assert model.feature_type(noise()) == torch.float32


@pytest.mark.parametrize("save_memory", [False, True])
def test_second_derivatives_are_exact(save_memory):
    model = tiny_denoiser().double().frozen().set_modes(**PLAIN | {"save_memory": save_memory})

    def gradient(noisy):
        with sdpa_kernel(SDPBackend.MATH):
            misfit = model(noisy, SIGMA.double()).norm()
            return torch.autograd.grad(misfit, noisy, create_graph=True)

    assert torch.autograd.gradcheck(
        gradient, noise()[:, :32].double().requires_grad_(), fast_mode=True
    )


def test_the_compiled_layers_trace_whole_and_change_no_value(monkeypatch):
    # Generating the kernels takes a minute; scripts/benchmarks/diffusion.py --compile does that.
    def trace(function):
        return torch.compile(function, dynamic=True, fullgraph=True, backend="eager")

    monkeypatch.setattr(gated, "_compile", trace)
    torch.testing.assert_close(evaluate(compile=True), evaluate())


def test_a_failing_compiler_is_named_with_the_remedy(monkeypatch):
    def backend(*_):
        raise OSError("no C++ compiler")

    monkeypatch.setattr(gated, "_compile", lambda f: torch.compile(f, backend=backend))
    with pytest.raises(WavemendError, match=r"no C\+\+ compiler.*compile=false"):
        evaluate(compile=True)


@pytest.mark.parametrize("bad", [{"precision": "half"}, {"compile": "yes"}, {"save_memory": 2}])
def test_an_unknown_mode_is_named(bad):
    with pytest.raises(WavemendError, match=next(iter(bad))):
        tiny_denoiser().set_modes(**PLAIN | bad)
