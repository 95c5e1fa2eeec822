"""The weights of VGGish: from a file, or downloaded with consent and kept in the cache."""

import os
from pathlib import Path

import torch
from safetensors.torch import load_file

from wavemend import download as downloads
from wavemend.cache import cache_folder, lock_folder
from wavemend.errors import WavemendError
from wavemend.evaluation.metrics.vggish import VGGish

FILE = "vggish-10086976.pth"
RELEASE = downloads.Remote(
    f"https://github.com/harritaylor/torchvggish/releases/download/v0.1/{FILE}",
    288_567_937,
    "sha256:10086976245803799d9194e9a73d9b6c1549c71d1b80106f5cade5608a561f4b",
)


def load_vggish(weights: str | Path | None, *, download: bool) -> VGGish:
    """The network with the state dict in the file `weights`, or else with the published one."""
    path = Path(weights).expanduser() if weights else _fetch_weights(download=download)
    remedy = f"give torchvggish's {FILE}, or the same tensors as .safetensors"
    if not path.is_file():
        raise WavemendError(f"there is no file {path}; {remedy}")
    with torch.device("meta"):
        network = VGGish()
    try:
        if path.suffix == ".safetensors":
            state = load_file(path)
        else:
            state = torch.load(path, map_location="cpu", weights_only=True)
        network.load_state_dict(state, assign=True)
    except Exception as error:  # An unpickler fails in any number of ways on a foreign file.
        raise WavemendError(
            f"{path} does not hold the tensors of VGGish alone\n{remedy}"
        ) from error
    return network.float()


def _fetch_weights(*, download: bool) -> Path:
    folder = cache_folder()
    path = folder / FILE
    if path.exists():
        return path
    size = RELEASE.size_in_words
    question = f"FAD needs VGGish, which is not in {folder}. Download {RELEASE.url} ({size})?"
    if not (
        download or os.environ.get("WAVEMEND_DOWNLOAD") == "1" or downloads.user_agrees(question)
    ):
        raise WavemendError(
            f"fad needs the weights of VGGish, which are not in {folder}\n"
            f"set WAVEMEND_DOWNLOAD=1 to fetch them ({size}), give the path of your own copy, "
            "or use fd_mel, which needs none"
        )
    with lock_folder(folder, "vggish"):
        downloads.download(RELEASE, path)
    return path
