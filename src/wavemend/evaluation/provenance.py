"""What produced a result, besides its configuration."""

import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from wavemend.resources import CONF_DIR

_PACKAGES = ("wavemend", "torch", "numpy", "scipy", "numba", "zimtohrli")
_EXTRAS = ("pesq", "transformers")


def provenance() -> dict[str, Any]:
    """`commit` is None outside a clone; `modified` says that tracked files differ from it."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES + _EXTRAS:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "commit": _git("rev-parse", "HEAD"),
        "modified": bool(_git("status", "--porcelain", "--untracked-files=no")),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "platform": platform.platform(),
        "versions": versions,
    }


def _git(*words: str) -> str | None:
    # An installed wheel may lie inside somebody else's repository.
    if not (CONF_DIR.parent / ".git").exists():
        return None
    command = ["git", "--no-optional-locks", "-C", str(CONF_DIR.parent), *words]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
