"""Reading the weights of a shipped detector, without torch."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open

from wavemend.errors import WavemendError


def read_weights(path: Path, format_key: str, version: str) -> dict[str, NDArray[np.float32]]:
    """Every tensor of a safetensors file whose metadata has `version` under `format_key`."""
    try:
        with safe_open(path, "numpy") as stored:
            if (stored.metadata() or {}).get(format_key) != version:
                raise WavemendError(f"{path} belongs to another version; reinstall wavemend")
            return {name: stored.get_tensor(name).astype(np.float32) for name in stored.keys()}  # noqa: SIM118
    except (OSError, SafetensorError) as error:
        raise WavemendError(f"{path} cannot be read ({error}); reinstall wavemend") from error
