import pytest
import torch

from wavemend.dsp.stft import istft, overlap_add, power, sine_window, stft


def white(*shape):
    return torch.randn(shape, generator=torch.Generator().manual_seed(0), dtype=torch.float64)


def test_the_transform_is_torchs_without_centring():
    signal, window = white(2, 300), white(64)
    expected = torch.stft(signal, 64, 24, window=window, center=False, return_complex=True)
    torch.testing.assert_close(stft(signal, window, 24), expected.mT)


@pytest.mark.parametrize("size", [32, 45, 64])
def test_sine_windows_give_back_all_but_the_first_and_last_hop(size):
    signal = white(2, 3, 160)
    window = sine_window(32, signal)
    restored = istft(stft(signal, window, 16, size), window, 16, size)
    torch.testing.assert_close(restored[..., 16:-16], signal[..., 16:-16])


@pytest.mark.parametrize("hop", [3, 6, 12])
def test_overlap_add_is_the_adjoint_of_framing(hop):
    signal, frames = white(12 + 4 * hop), white(5, 12)
    expected = (signal.unfold(0, 12, hop) * frames).sum()
    torch.testing.assert_close(overlap_add(frames, hop) @ signal, expected)


def test_gradients_pass_through_both_directions():
    window = white(8)
    assert torch.autograd.gradcheck(
        lambda signal: istft(stft(signal, window, 2, 12), window, 2, 12), white(16).requires_grad_()
    )


def test_power_of_complex_and_real_values():
    assert power(torch.tensor(3 - 4j)) == power(torch.tensor(-5.0)) == 25
