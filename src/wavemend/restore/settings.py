"""How to restore, as chosen by the caller. Nothing here needs torch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wavemend.errors import WavemendError

if TYPE_CHECKING:
    import torch

    from wavemend.methods.base import Method

DEFAULT_SEED = 0

# A file, or audio and its rate.
Reference = Path | tuple[Any, int]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The method and how to run it.

    Attributes:
        method: A name from `conf/method`, or a method that is already built.
        options: Replacements for a named method's defaults.
        references: Other recordings that the method may borrow from.
        seed: For methods that draw random numbers.
        device: Where to compute; where the audio is, if None.
    """

    method: str | Method
    options: Mapping[str, object] = field(default_factory=dict)
    references: tuple[Reference, ...] = ()
    seed: int = DEFAULT_SEED
    device: str | torch.device | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or not 0 <= self.seed < 2**32:
            raise WavemendError(f"seed must be a whole number from 0 to 2^32 - 1, not {self.seed}")
        if self.options and not isinstance(self.method, str):
            raise WavemendError("options go with a method's name; this method is already built")

    @property
    def method_name(self) -> str:
        return self.method if isinstance(self.method, str) else type(self.method).__name__
