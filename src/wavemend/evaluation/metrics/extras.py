"""Importing the packages that only some metrics need."""

import importlib
from types import ModuleType

from wavemend.errors import WavemendError


def import_extra(package: str, *, extra: str, needed_by: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise WavemendError(
            f"{package} is needed for {needed_by}, and cannot be imported ({error})\n"
            f'install it with pip install ".[{extra}]" in the clone of wavemend'
        ) from None
