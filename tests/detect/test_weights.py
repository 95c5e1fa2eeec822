import numpy as np
import pytest
from safetensors.numpy import save_file

from wavemend.detect.weights import read_weights
from wavemend.errors import WavemendError


def test_weights_are_read_only_in_their_own_version(tmp_path):
    path = tmp_path / "weights.safetensors"
    save_file({"bias": np.array([0.5, 2], np.float16)}, path, {"format": "2"})
    (bias,) = read_weights(path, "format", "2").values()
    assert (bias.tolist(), bias.dtype) == ([0.5, 2], np.float32)
    with pytest.raises(WavemendError, match="another version"):
        read_weights(path, "format", "1")


def test_a_missing_or_broken_file_is_named(tmp_path):
    (tmp_path / "broken").write_text("no weights")
    for name in ("broken", "missing"):
        with pytest.raises(WavemendError, match=f"{name} cannot be read"):
            read_weights(tmp_path / name, "format", "1")
