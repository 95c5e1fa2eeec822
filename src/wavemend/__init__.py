"""Repair missing and damaged audio."""

import importlib
from typing import TYPE_CHECKING, Any

from wavemend.errors import WavemendError, WavemendWarning

if TYPE_CHECKING:
    from wavemend.restore.api import declick, declip, fuse, repair, restore
    from wavemend.restore.results import Edit, Finding, Result
    from wavemend.restore.scan import scan

__all__ = [
    "Edit",
    "Finding",
    "Result",
    "WavemendError",
    "WavemendWarning",
    "declick",
    "declip",
    "fuse",
    "repair",
    "restore",
    "scan",
]

# Imported on first use, so that the command can answer before torch has loaded.
_LAZY = {
    **dict.fromkeys(["declick", "declip", "fuse", "repair"], "api"),
    **dict.fromkeys(["Edit", "Finding", "Result"], "results"),
    "scan": "scan",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name == "restore":  # the package, which can be called
        return importlib.import_module(f"{__name__}.restore")
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.restore.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
