"""An embedding that needs no weights: how loud each mel band is, and how much that varies."""

import torch
from nnAudio.librosa_functions import get_mel
from torch import Tensor, nn

from wavemend.dsp.stft import power, stft

RATE = 32_000
_WINDOW, _HOP = 1024, 320
_BANDS, _LOWEST_HZ, _HIGHEST_HZ = 32, 40.0, 16_000.0
_POWER_FLOOR = 1e-6
_PATCH_FRAMES = 48


def embed(audio: Tensor) -> Tensor:
    """Embeds every 0.48 s of mono audio at `RATE`: (samples,) to (patches, 64).

    The columns are each band's mean of log10(power + 1e-6) over the patch, then its standard
    deviation, which is where a hole or a click shows.
    """
    shortfall = _WINDOW + (_PATCH_FRAMES - 1) * _HOP - len(audio)
    padded = nn.functional.pad(audio.float(), (0, max(shortfall, 0)))
    filters = get_mel(RATE, _WINDOW, _BANDS, _LOWEST_HZ, _HIGHEST_HZ, htk=True)
    bands = torch.from_numpy(filters) @ power(stft(padded, torch.hann_window(_WINDOW), _HOP)).T
    patches = torch.log10(bands + _POWER_FLOOR).unfold(-1, _PATCH_FRAMES, _PATCH_FRAMES)
    return torch.cat([patches.mean(dim=-1), patches.std(dim=-1)]).T
