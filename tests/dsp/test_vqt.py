import numpy as np
import pytest
import torch

from wavemend.dsp.vqt import VQT, apply_gains, cell_cross_power, cell_power
from wavemend.errors import WavemendError

GRID = VQT(length=4096, bands=32, frames=16, corner=0.02)


def noise(*shape):
    return torch.randn(*shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("length", [4096, 3001])
def test_synthesis_inverts_analysis_from_dc_to_the_nyquist_frequency(length):
    vqt, signal = VQT(length, 32, 16, 0.02), noise(2, 3, length)
    torch.testing.assert_close(vqt.synthesise(vqt.analyse(signal)), signal)


def test_white_noise_keeps_its_variance_in_every_band():
    levels = cell_power(GRID.analyse(3 * noise(400, 4096))).mean(dim=(0, 2))
    assert levels.numpy() == pytest.approx(np.full(32, 9), rel=0.07)


def test_a_tone_and_an_impulse_land_in_their_cells():
    frequency = GRID.corner * np.expm1(20 * GRID.spacing)
    tone = torch.sin(2 * torch.pi * frequency * torch.arange(4096))
    assert cell_power(GRID.analyse(tone)).mean(dim=1).argmax() == 20
    impulse = torch.zeros(4096)
    impulse[5 * 256 + 128] = 1
    cells = cell_power(GRID.analyse(impulse))
    assert (cells.argmax(dim=1) == 5).all()
    torch.testing.assert_close(cells[:, 4], cells[:, 6])


def test_cross_power_gives_the_gain_between_two_signals():
    signal = noise(4096)
    one, other = GRID.analyse(-2 * signal), GRID.analyse(signal)
    torch.testing.assert_close(cell_cross_power(one, other).real, -2 * cell_power(other))


def test_a_gain_stays_near_its_frames():
    gains = (torch.arange(16) < 8).double().expand(32, 16)
    gated = GRID.synthesise(apply_gains(GRID.analyse(signal := noise(4096)), gains))
    assert gated[2560:3584].std() < 0.01
    assert (gated - signal)[512:1536].std() < 0.01


def test_bands_narrower_than_a_bin_are_refused():
    with pytest.raises(WavemendError, match="too narrow"):
        VQT(256, 160, 16, 0.01)
