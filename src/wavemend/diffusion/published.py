"""Reading the checkpoints that the authors of CQT-Diff+ publish."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from torch import Tensor

from wavemend.errors import WavemendError


class Release(NamedTuple):
    """A published file and its size in bytes, with what its tensors cannot tell."""

    file: str
    size: int | None
    steps: int
    octaves: int
    rate: int
    length: int
    checksum: str | None = None
    parameters: int | None = None


RELEASES = {
    "musicnet": Release(
        file="musicnet_44k_4s-560000.pt",
        size=3_877_298_459,
        steps=560_000,
        octaves=8,
        rate=44_100,
        length=184_184,
        checksum="sha256:6ae154a9bd685f5d619b8c3027050396d0f722fe6e12d4b3e313a794608b6d76",
        parameters=242_249_120,
    ),
    "maestro": Release("maestro_22k_8s-750000.pt", None, 750_000, 7, 22_050, 184_184),
}

_SIGMA_DATA = 0.063
# The resampling filters are constants here.
_UNUSED = ("downsamplerT.kernel", "upsamplerT.kernel")

# Applied in order, each to the result of those before it.
_RENAMES = (
    (r"^embedding\.RFF_freq", "embedding.frequencies"),
    (r"^embedding\.MLP", "embedding.layers"),
    (r"^downs\.(\d+)\.0", r"inputs.\1"),
    (r"^downs\.(\d+)\.1", r"side_inputs.\1"),
    (r"^downs\.(\d+)\.2", r"encoder.\1"),
    (r"^middle\.0\.0", "bottleneck_output"),
    (r"^middle\.0\.1", "bottleneck"),
    (r"^ups\.(\d+)\.0", r"outputs.\1"),
    (r"^ups\.(\d+)\.1", r"decoder.\1"),
    (r"attn_block\.proj_in", "attention.branch.to_heads"),
    (r"attn_block\.qk", "attention.branch.query_key"),
    (r"attn_block\.proj_out", "attention.branch.from_heads"),
    (r"\.gate\.(\d+)", r".layers.\1.gate"),
    (r"\.affine\.(\d+)", r".layers.\1.modulation"),
    (r"\.norm\.(\d+)\.gamma", r".layers.\1.gain"),
    (r"\.H\.(\d+)", r".layers.\1.branch.1"),
    (r"\.gate2", ".attention.gate"),
    (r"\.affine2", ".attention.modulation"),
    (r"\.norm2\.gamma", ".attention.gain"),
    (r"\.proj_(in|out)", r".project_\1"),
    (r"\.res_conv", ".shortcut"),
)


class _Inert:
    """Stands in for a pickled class: it keeps the state that it is given, and does nothing."""

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _plain_dict(_factory: object = None) -> dict[Any, Any]:
    return {}


# The files hold an OmegaConf tree. With these stand-ins `weights_only` loading can read it as data.
PICKLE_STAND_INS: list[Any] = [
    (_plain_dict, "collections.defaultdict"),
    *(
        (_Inert, f"builtins.{kind.__name__}")
        for kind in (bool, dict, float, int, list, object, str)
    ),
    (_Inert, "typing.Any"),
    (_Inert, "omegaconf.base.ContainerMetadata"),
    (_Inert, "omegaconf.base.Metadata"),
    (_Inert, "omegaconf.dictconfig.DictConfig"),
    (_Inert, "omegaconf.listconfig.ListConfig"),
    *(
        (_Inert, f"omegaconf.nodes.{kind}Node")
        for kind in ("Any", "Boolean", "Float", "Integer", "String")
    ),
]


def convert(checkpoint: Mapping[str, Any], file: str) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The `Denoiser` arguments and the averaged weights of a checkpoint with the name `file`."""
    weights = rename(checkpoint["ema"])
    architecture = infer_architecture(weights)
    rate, length = _rate_and_length(checkpoint, file, len(architecture["widths"]))
    config = {
        "rate": rate,
        "length": length,
        "sigma_data": _SIGMA_DATA,
        "equalise": False,
        "corner_hz": None,
    }
    return config | architecture, weights


def rename(weights: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The authors' tensors under the names that they have in a `Denoiser`."""
    renamed = {}
    for name, tensor in weights.items():
        if name not in _UNUSED:
            for pattern, replacement in _RENAMES:
                name = re.sub(pattern, replacement, name)
            renamed[f"unet.{name}"] = tensor
    return renamed


def infer_architecture(weights: Mapping[str, Tensor]) -> dict[str, Any]:
    """The arguments of the `CQTUNet` that renamed weights fit, from their shapes alone."""

    def count(pattern: str) -> int:
        return sum(re.fullmatch(rf"unet\.{pattern}", name) is not None for name in weights)

    levels = range(count(r"side_inputs\.\d+\.weight"))
    heads = weights["unet.bottleneck.attention.branch.to_heads.weight"].shape[0]
    features = weights["unet.bottleneck.attention.branch.query_key.weight"].shape[1]
    return {
        "bins_per_octave": features // (heads * len(levels)),
        "widths": [weights[f"unet.side_inputs.{level}.weight"].shape[0] for level in levels],
        "depths": [count(rf"encoder\.{level}\.layers\.\d+\.gain") for level in levels],
        "attention_levels": count(r"encoder\.\d+\.attention\.gain"),
        "attention_heads": heads,
        "embedding_size": weights["unet.embedding.layers.2.weight"].shape[0],
    }


def _rate_and_length(checkpoint: Mapping[str, Any], file: str, octaves: int) -> tuple[int, int]:
    """Those of a release, known by its name or its step count; for other files, from `args`."""
    for release in RELEASES.values():
        if file == release.file or (checkpoint.get("it"), octaves) == (
            release.steps,
            release.octaves,
        ):
            return release.rate, release.length
    try:
        args = checkpoint["args"]
        return _setting(args, "exp", "sample_rate"), _setting(args, "exp", "audio_len")
    except (LookupError, AttributeError, TypeError, ValueError):
        raise WavemendError(
            "its args lack exp.sample_rate or exp.audio_len; "
            "if it is a published file, give it back its published name"
        ) from None


def _setting(node: _Inert, *path: str) -> int:
    for key in path:
        node = node.state["_content"][key]
    return int(node.state["_val"])
