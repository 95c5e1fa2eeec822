"""The authors' models by name: downloaded with consent, converted once, and kept in a cache."""

import os
import zipfile
from collections.abc import Callable
from pathlib import Path

from wavemend.cache import cache_folder, lock_folder
from wavemend.diffusion.published import RELEASES
from wavemend.download import Remote, download, user_agrees
from wavemend.errors import WavemendError

BASE_URL = "https://huggingface.co/Eloimoliner/audio-inpainting-diffusion/resolve/main/"


def cached_model(name: str, convert: Callable[[Path, Path], None]) -> Path:
    """The file of a model in `RELEASES`. `convert(original, target)` writes it the first time."""
    release, folder = RELEASES[name], cache_folder()
    original = folder / release.file
    model = original.with_suffix(".safetensors")
    if model.exists():
        return model
    remote = Remote(BASE_URL + release.file, release.size, release.checksum)
    if not original.exists():
        _require_consent(name, remote, folder)
    with lock_folder(folder, name):
        if not model.exists():
            download(remote, original)
            _require_intact(original)
            convert(original, model)
            original.unlink()
    return model


def _require_consent(name: str, remote: Remote, folder: Path) -> None:
    size = remote.size_in_words
    question = f"The {name} model is not in {folder}. Download {remote.url} ({size})?"
    if os.environ.get("WAVEMEND_DOWNLOAD") != "1" and not user_agrees(question):
        raise WavemendError(
            f"the {name} model is not in {folder}\n"
            f"set WAVEMEND_DOWNLOAD=1 to fetch it ({size}), or give the path of your own copy"
        )


def _require_intact(path: Path) -> None:
    """Also for a file with no known checksum: a .pt is a zip archive, with a CRC per tensor."""
    try:
        with zipfile.ZipFile(path) as archive:
            intact = archive.testzip() is None
    except zipfile.BadZipFile:
        intact = False
    if not intact:
        raise WavemendError(f"{path} is damaged; delete it and run the command again")
