import numpy as np
import pytest

from wavemend.detect.clicks.marker.layers import CompiledLayer
from wavemend.detect.clicks.marker.network import Layer


@pytest.mark.parametrize("count", [1, 6, 8, 41])
@pytest.mark.parametrize(
    "layer", [Layer(10, 96), Layer(32, 8), Layer(32, 32, 1), Layer(96, 96, 16)]
)
def test_a_layer_is_the_product_of_its_taps_and_its_weight(layer, count):
    rng, apart = np.random.default_rng(0), layer.dilation
    frames = rng.standard_normal((count, layer.inputs), np.float32)
    padded = np.pad(frames, ((apart, apart), (0, 0)))
    taps = np.hstack([padded[:count], frames, padded[2 * apart :]]) if apart else frames
    weight = rng.standard_normal((layer.outputs, taps.shape[1]), np.float32)
    bias = rng.standard_normal(layer.outputs, np.float32)
    linear = taps @ weight.T + bias
    expected = frames + linear.clip(0) if apart else linear
    np.testing.assert_allclose(CompiledLayer(layer, weight, bias)(frames), expected, atol=1e-4)
