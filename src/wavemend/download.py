"""Large downloads: with consent, resumable, verified, and safely unpacked."""

import hashlib
import shutil
import sys
import tarfile
import urllib.request
import zlib
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tqdm import tqdm
from tqdm.utils import CallbackIOWrapper

from wavemend.errors import WavemendError
from wavemend.progress import counting_bar

_CHUNK_BYTES = 1 << 16
_TIMEOUT_SECONDS = 60
_FRUITLESS_ATTEMPTS = 3
_BYTE_UNITS: dict[str, Any] = {"unit": "B", "unit_scale": True}


@dataclass(frozen=True)
class Remote:
    """A file on a server: its size in bytes and its checksum (`algorithm:hex`), if known."""

    url: str
    size: int | None
    checksum: str | None

    @property
    def size_in_words(self) -> str:
        return f"{self.size / 1e9:.1f} GB" if self.size else "a large file"


def user_agrees(question: str) -> bool:
    """Ask on the terminal. Where there is none, the answer is no."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    with tqdm.external_write_mode(sys.stderr):  # Hides any progress bar meanwhile.
        print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
        return sys.stdin.readline().strip().lower() in ("y", "yes")


def download(remote: Remote, target: Path) -> None:
    """Fetch `remote`, continuing from `<target>.part`. `target` appears only once verified."""
    if target.exists():
        return
    size = remote.size or _size_on_server(remote.url)
    partial = target.with_name(f"{target.name}.part")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial.touch()
    _require_space(target.parent, size - partial.stat().st_size)
    _fetch_persistently(remote.url, size, partial)
    if partial.stat().st_size != size or not _matches(partial, remote.checksum):
        partial.unlink()
        raise WavemendError(
            f"{remote.url} arrived with the wrong size or checksum and was deleted; "
            "run the command again"
        )
    partial.replace(target)


def extract(archive: Path, target: Path) -> None:
    """Unpack a tar archive as the new folder `target`, which appears whole or not at all.

    Members that would land outside it, links that lead outside it, and devices are refused.
    """
    _require_space(target.parent, archive.stat().st_size)
    scratch = target.with_name(f".{target.name}.unpacking")
    shutil.rmtree(scratch, ignore_errors=True)  # A killed run leaves it behind.
    try:
        with (
            archive.open("rb") as file,
            counting_bar("Unpacking", total=archive.stat().st_size, **_BYTE_UNITS) as bar,
            tarfile.open(fileobj=CallbackIOWrapper(bar.update, file), mode="r|*") as tar,
        ):
            tar.extractall(scratch, filter="data")
        scratch.replace(target)
    except (tarfile.TarError, zlib.error, OSError) as error:
        raise WavemendError(
            f"cannot unpack {archive}: {error}\nif the archive is at fault, delete it and try again"
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _require_space(folder: Path, size: int) -> None:
    if (free := shutil.disk_usage(folder).free) < size:
        raise WavemendError(
            f"{folder} has {free / 1e9:.1f} GB free and {size / 1e9:.1f} GB are needed; "
            "make room or choose another folder"
        )


def _matches(path: Path, checksum: str | None) -> bool:
    if checksum is None:
        return True
    algorithm, _, expected = checksum.partition(":")
    with path.open("rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest() == expected


def _size_on_server(url: str) -> int:
    try:
        with _open_at(0, url) as response:
            if response.length:
                return response.length
        problem = "the server does not give its size"
    except (OSError, HTTPException) as error:
        problem = str(error)
    raise WavemendError(f"cannot download {url}: {problem}\ncheck the connection and try again")


def _fetch_persistently(url: str, size: int, partial: Path) -> None:
    """Reconnect for as long as the attempts get further."""
    furthest, fruitless = partial.stat().st_size, 0
    with counting_bar("Downloading", total=size, initial=furthest, **_BYTE_UNITS) as bar:
        while (held := partial.stat().st_size) < size:
            problem = "the server sent too little"
            try:
                _fetch_from(held, url, size, partial, bar)
            except (OSError, HTTPException) as error:
                problem = str(error)
            fruitless = 0 if partial.stat().st_size > furthest else fruitless + 1
            furthest = max(furthest, partial.stat().st_size)
            if fruitless == _FRUITLESS_ATTEMPTS:
                raise WavemendError(
                    f"cannot download {url}: {problem}\n"
                    "run the command again to continue where it stopped"
                )


def _open_at(offset: int, url: str) -> HTTPResponse:
    # Some hosts refuse urllib's own User-Agent.
    headers = {"Range": f"bytes={offset}-", "User-Agent": f"wavemend/{version('wavemend')}"}
    request = urllib.request.Request(url, headers=headers)
    return urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS)


def _fetch_from(offset: int, url: str, size: int, partial: Path, bar: tqdm) -> None:
    with _open_at(offset, url) as response:
        # A server that ignores the range sends the file from its start.
        resumed = response.status == HTTPStatus.PARTIAL_CONTENT
        with partial.open("ab" if resumed else "wb") as file:
            while file.tell() <= size and (chunk := response.read1(_CHUNK_BYTES)):
                file.write(chunk)
                bar.update(file.tell() - bar.n)
