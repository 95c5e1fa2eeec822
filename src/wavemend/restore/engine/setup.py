"""Trying the settings before a long search, or before the first of many files."""

import torch

from wavemend.observation import Damage, Observation
from wavemend.restore.engine.engine import Engine, Problem
from wavemend.restore.settings import Settings

_RATE = 44_100


def check_settings(settings: Settings, damage: str | None) -> None:
    """Raise now what the method, its options, the device or the references would raise later."""
    silence = Observation.with_gaps(torch.zeros(1, 1), _RATE, [])
    nothing = Problem(rate=_RATE, channels=1, frames=1, damage=[], observe=lambda *_: silence)
    method = Engine(nothing, settings, home=torch.device("cpu")).method
    if damage:
        method.require(Damage(damage), settings.method_name)
