import pytest
import torch

from wavemend.dsp import long_transforms
from wavemend.dsp.long_transforms import low_spectrum, spectrogram_blocks


def white(length):
    return torch.randn(length, generator=torch.Generator().manual_seed(0), dtype=torch.float64)


@pytest.mark.parametrize(
    ("length", "size", "bins"), [(9001, 9600, 450), (900, 1009, 100), (800, 800, 400), (3, 960, 40)]
)
def test_the_low_spectrum_is_the_start_of_the_whole(length, size, bins):
    expected = torch.fft.rfft(white(length) / 4, size)[:bins].cfloat()
    actual = low_spectrum(white(length), size, bins, level=4)
    torch.testing.assert_close(actual, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("length", [5, 990, 1000])
def test_the_blocks_make_up_the_spectrogram(length, monkeypatch):
    monkeypatch.setattr(long_transforms, "_BLOCK_SAMPLES", 100)
    signal, window = white(length).float(), torch.hann_window(64)
    expected = torch.stft(signal, 64, 30, window=window, pad_mode="constant", return_complex=True)
    blocks = list(spectrogram_blocks(signal, window, 30, level=1))
    torch.testing.assert_close(torch.cat(blocks), expected.T)
