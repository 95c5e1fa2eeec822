"""Turning settings into a method on its device, with the recordings that it may borrow from."""

import torch

from wavemend.devices import choose_device
from wavemend.errors import WavemendError
from wavemend.methods.base import Method
from wavemend.methods.registry import load_method
from wavemend.observation import Damage, Recording
from wavemend.restore.inputs.references import load_references
from wavemend.restore.settings import Settings


def set_up(
    settings: Settings, home: torch.device | str
) -> tuple[Method, torch.device, tuple[Recording, ...]]:
    """`home` is where the audio is, and where to compute unless the settings say otherwise."""
    device = torch.device(home) if settings.device is None else choose_device(settings.device)
    method = settings.method
    if isinstance(method, str):
        method = load_method(method, **settings.options)
    elif not isinstance(method, Method):
        raise WavemendError(f"method must be a name or a Method, not {method!r}")
    if settings.references and not method.takes_references:
        raise WavemendError(f"{settings.method_name} cannot use references; auto and exemplar can")
    return method.to(device), device, load_references(settings.references, device)


def check_settings(settings: Settings, damage: str) -> None:
    """Raise now what the method, its options, the device or the references would raise later."""
    method, *_ = set_up(settings, "cpu")
    method.require(Damage(damage), settings.method_name)
