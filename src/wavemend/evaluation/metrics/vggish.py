"""VGGish (Hershey et al., 2017), with the tensor names of its PyTorch port, torchvggish."""

import torch
from torch import Tensor, nn

from wavemend.dsp.stft import stft

RATE = 16_000
_WINDOW, _HOP, _FFT_SIZE = 400, 160, 512
_BANDS, _LOWEST_HZ, _HIGHEST_HZ = 64, 125.0, 7500.0
_LOG_OFFSET = 0.01
_PATCH_FRAMES = 96

_STAGES = ((64,), (128,), (256, 256), (512, 512))
_HIDDEN = 4096
_DIMENSION = 128
_BATCH = 16


class VGGish(nn.Module):
    """Embeds every 0.96 s of mono audio at `RATE`: (samples,) to (patches, 128).

    The output is the last linear layer's, with no ReLU, PCA or quantisation, as is usual for FAD.
    """

    def __init__(self) -> None:
        super().__init__()
        self.features = nn.Sequential()
        channels = 1
        for stage in _STAGES:
            for width in stage:
                self.features.extend([nn.Conv2d(channels, width, 3, padding=1), nn.ReLU()])
                channels = width
            self.features.append(nn.MaxPool2d(2))
        cells = _PATCH_FRAMES * _BANDS // 4 ** len(_STAGES)
        self.embeddings = nn.Sequential(
            nn.Linear(cells * channels, _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, _DIMENSION),
        )

    def forward(self, audio: Tensor) -> Tensor:
        return torch.cat([self._embed(batch) for batch in log_mel_patches(audio).split(_BATCH)])

    def _embed(self, patches: Tensor) -> Tensor:
        maps = self.features(patches[:, None].float())
        # The weights come from TensorFlow, which flattens with the channels last.
        return self.embeddings(maps.movedim(1, -1).flatten(1))


def log_mel_patches(audio: Tensor) -> Tensor:
    """ln(mel magnitude + 0.01) of (samples,), as (patches, 96 frames, 64 bands).

    Frames after the last whole patch are dropped; audio shorter than one is padded with silence.
    """
    shortfall = _WINDOW + (_PATCH_FRAMES - 1) * _HOP - len(audio)
    padded = nn.functional.pad(audio.double(), (0, max(shortfall, 0)))
    window = torch.hann_window(_WINDOW, dtype=torch.float64)
    magnitudes = stft(padded, window, _HOP, _FFT_SIZE).abs()
    log_mel = torch.log(magnitudes @ _mel_filters() + _LOG_OFFSET)
    return log_mel.unfold(0, _PATCH_FRAMES, _PATCH_FRAMES).mT


def _mel_filters() -> Tensor:
    """(bins, bands). Kaldi's filters, which torchaudio has in single precision only."""
    lowest, highest = _mels(torch.tensor([_LOWEST_HZ, _HIGHEST_HZ], dtype=torch.float64))
    bins = _mels(torch.fft.rfftfreq(_FFT_SIZE, 1 / RATE, dtype=torch.float64))
    position = (bins - lowest) / (highest - lowest) * (_BANDS + 1)
    return (1 - (position[:, None] - torch.arange(1, _BANDS + 1)).abs()).clamp(min=0)


def _mels(hertz: Tensor) -> Tensor:
    return 1127 * torch.log1p(hertz / 700)
