"""Running the trained network over a stretch of audio, without torch."""

from functools import cache
from math import ceil

import numpy as np

from wavemend.detect.clicks.marker.errors import HOP, Singles
from wavemend.detect.clicks.marker.features import compute_features
from wavemend.detect.clicks.marker.layers import CompiledLayer
from wavemend.detect.clicks.marker.network import LAYERS, mark_samples
from wavemend.detect.signal import Floats
from wavemend.detect.weights import read_weights
from wavemend.resources import CHECKPOINTS_DIR

WEIGHTS_PATH = CHECKPOINTS_DIR / "click_marker.safetensors"
FORMAT_KEY, FORMAT_VERSION = "wavemend_click_marker_format", "1"
_HIGHEST_RATE = 50_000  # Faster audio is thinned to this or less, which keeps all that is heard.


def thinning(rate: int) -> int:
    """How many samples become one."""
    return ceil(rate / _HIGHEST_RATE)


def thin(audio: Floats, factor: int) -> Floats:
    """Every `factor` samples become their mean. A sharper filter would ring, and widen clicks."""
    if factor == 1:
        return audio
    whole = audio[:, : audio.shape[1] // factor * factor]
    return np.einsum("ijk->ij", whole.reshape(len(audio), -1, factor)) / factor


def compute_log_odds(pair: Floats, rate: int, step: float) -> Singles:
    """That a click covers each sample of one channel or two. They must not be silent."""
    factor = thinning(rate)
    audio = thin(pair, factor)
    length = audio.shape[1]
    audio = audio * np.sign(audio.flat[np.abs(audio).argmax()])  # Polarity must not matter.
    padded = np.pad(audio, ((0, 0), (HOP // 2, HOP // 2 + -length % HOP)), "reflect")
    waves, levels = compute_features(padded, rate // factor, loudness=audio.std(), step=step)
    odds = [
        mark_samples(apply_layer, *own) for own in zip(waves[:, None], levels[:, None], strict=True)
    ]
    return np.concatenate(odds)[:, :length].repeat(factor, axis=1)


def apply_layer(name: str, values: Singles) -> Singles:
    """On a batch of one."""
    return _load_layers()[name](values[0])[None]


@cache
def _load_layers() -> dict[str, CompiledLayer]:
    weights = read_weights(WEIGHTS_PATH, FORMAT_KEY, FORMAT_VERSION)
    return {
        name: CompiledLayer(layer, weights[f"{name}.weight"], weights[f"{name}.bias"])
        for name, layer in LAYERS.items()
    }
