"""A recording in, a repaired recording out. Each kind of damage has a folder.

Calling this package calls `wavemend.restore.api.restore`, which documents the arguments. Python
binds `wavemend.restore` to the package whenever one of its modules is imported, so a function
of that name would not last.
"""

import importlib
import sys
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    @property
    def __wrapped__(self) -> Any:
        """The function, which is also where `inspect.signature` looks. It loads torch."""
        return importlib.import_module(f"{__name__}.api").restore

    @property
    def __call__(self) -> Any:
        """A property adds no frame, so a warning still points at the caller's line."""
        return self.__wrapped__

    def __reduce__(self) -> tuple[Any, ...]:
        """A function can be sent to another process, and a plain module cannot."""
        return importlib.import_module, (__name__,)


sys.modules[__name__].__class__ = _CallablePackage
