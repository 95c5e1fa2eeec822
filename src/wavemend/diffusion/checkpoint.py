"""Saving and loading models. Nothing in a file is ever run."""

import json
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from wavemend.atomic import atomic_path
from wavemend.diffusion import published
from wavemend.diffusion.conditional import ConditionalDenoiser
from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.model import DiffusionModel
from wavemend.diffusion.pretrained import cached_model
from wavemend.errors import WavemendError
from wavemend.resources import CHECKPOINTS_DIR

FORMAT_VERSION = 1
SHIPPED = ("small", "conditional")

_Contents = tuple[dict[str, Any], dict[str, Tensor]]
# What reading raises when a file is cut short or holds something other than a model.
_MALFORMED = (SafetensorError, RuntimeError, LookupError, TypeError, AttributeError, ValueError)


def save_model(denoiser: DiffusionModel, path: str | Path) -> None:
    """Write the weights, configuration and format version to one safetensors file, atomically."""
    weights = {name: tensor.cpu().contiguous() for name, tensor in denoiser.state_dict().items()}
    header = {"wavemend_format": FORMAT_VERSION, "denoiser_config": denoiser.config}
    # One entry, because the order of several would vary and the file's bytes with it.
    metadata = {"wavemend": json.dumps(header)}
    with atomic_path(Path(path)) as scratch:
        scratch.touch()
        usual_mode = scratch.stat().st_mode
        safetensors.torch.save_file(weights, scratch, metadata)
        scratch.chmod(usual_mode)  # safetensors makes its files private.


def load_model(path: str | Path | None = None) -> DiffusionModel:
    """Load a file from `save_model`, train.py or the paper's authors.

    The strings "small" (or None) and "conditional" are the shipped models, and "musicnet" and
    "maestro" the published ones.
    """
    if path is None or (path in SHIPPED and not Path(path).is_file()):
        path = CHECKPOINTS_DIR / f"{path or 'small'}.safetensors"
    elif path in published.RELEASES:
        path = cached_model(str(path), lambda original, to: save_model(_load(original), to))
    return _load(Path(path).expanduser())


def _load(path: Path) -> DiffusionModel:
    try:
        if not path.is_file():
            raise WavemendError(
                "there is no such file; give a .safetensors, .ckpt or .pt file, "
                f"or the name {' or '.join([*SHIPPED, *published.RELEASES])}"
            )
        return _assemble(*(_read_torch(path) if _is_archive(path) else _read_safetensors(path)))
    except WavemendError as error:
        reason = str(error)
    except OSError as error:
        reason = error.strerror or str(error)
    except pickle.UnpicklingError:
        reason = "it holds Python objects that could run code; use a file of weights alone"
    except _MALFORMED:
        reason = "it is incomplete or is not a CQT-Diff+ model; check the path, or copy it again"
    raise WavemendError(f"cannot load the checkpoint {path}: {reason}")


def _is_archive(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def _read_safetensors(path: Path) -> _Contents:
    with safe_open(path, framework="pt") as file:
        config = _config(json.loads(file.metadata()["wavemend"]))
        return config, file.get_tensors()


def _read_torch(path: Path) -> _Contents:
    # Mapping the file leaves the optimiser's state, most of its size, on the disk.
    with torch.serialization.safe_globals(published.PICKLE_STAND_INS):
        checkpoint = torch.load(path, map_location="cpu", weights_only=True, mmap=True)
    if "wavemend_format" in checkpoint:
        return _config(checkpoint), checkpoint["ema"]
    return published.convert(checkpoint, path.name)


def _config(header: Mapping[str, Any]) -> dict[str, Any]:
    if (version := header["wavemend_format"]) != FORMAT_VERSION:
        raise WavemendError(
            f"it has format {version}, and this wavemend reads {FORMAT_VERSION}; upgrade wavemend"
        )
    return dict(header["denoiser_config"])


def _assemble(config: dict[str, Any], weights: dict[str, Tensor]) -> DiffusionModel:
    kinds = {None: Denoiser, "conditional": ConditionalDenoiser}
    if (kind := config.pop("kind", None)) not in kinds:
        raise WavemendError(f"it is a model of the kind {kind!r}; upgrade wavemend")
    with torch.device("meta"):
        denoiser = kinds[kind](**config)
    wanted = {(name, tensor.shape) for name, tensor in denoiser.state_dict().items()}
    if misfits := wanted ^ {(name, tensor.shape) for name, tensor in weights.items()}:
        raise WavemendError(
            f"its tensors do not fit its architecture, starting with {min(misfits)[0]}; "
            "export it again"
        )
    if not all(tensor.isfinite().all() for tensor in weights.values()):
        raise WavemendError("some weights are not finite; use one from before training diverged")
    # Copies, so that the model outlives any change to a mapped file.
    owned = {name: tensor.to(torch.float32, copy=True) for name, tensor in weights.items()}
    denoiser.load_state_dict(owned, assign=True)
    return denoiser.eval()
