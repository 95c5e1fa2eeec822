"""A second device for a machine that has none.

Methods make discrete choices from values, which `meta` tensors lack. Here tensors keep their
values on the CPU and carry a label, and the rules of a GPU are applied to the labels: no mixing
with CPU tensors, no NumPy view, no CPU generator. It cannot show that a GPU has every kernel.
"""

from contextlib import contextmanager

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

ELSEWHERE = torch.device("cpu", 1)
CPU = torch.device("cpu")
# These take tensors from either device.
MAY_MIX = {"copy_", "_has_compatible_shallow_copy_type", "expand_as", "view_as", "reshape_as"}


class WrongDeviceError(AssertionError):
    pass


@contextmanager
def pretend_device():
    """Within this, `ELSEWHERE` behaves as a device. Modes hold for one thread, so one is used."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with _Labels():
            yield
    finally:
        torch.set_num_threads(threads)


def _away(value):
    return getattr(value, "is_elsewhere", False)


def _tensors(tree):
    return [leaf for leaf in tree_leaves(tree) if isinstance(leaf, Tensor)]


def _labelled(result, away):
    for tensor in _tensors(result):
        tensor.is_elsewhere = away
    return result


def _on_cpu(value):
    return CPU if isinstance(value, torch.device) and value == ELSEWHERE else value


def _destination(name, args, kwargs):
    """Whether a call asks for `ELSEWHERE`; None if it names no device."""
    if name == "cpu" or (name == "numpy" and kwargs.get("force")):
        return False
    for value in [kwargs.get("device"), *(args[1:2] if name in ("to", "type_as") else ())]:
        if isinstance(value, Tensor):
            return _away(value)
        if isinstance(value, str | torch.device):
            return torch.device(value) == ELSEWHERE
    return _away(args[0]) if name.startswith("new_") else None


def _check(name, args, kwargs):
    if name in ("numpy", "__array__"):
        raise WrongDeviceError("a tensor on the device has no NumPy view")
    if name in ("__getitem__", "__setitem__") and _away(args[0]):
        args = (args[0], *args[2:])  # Indices may come from the CPU.
    on_cpu = [tensor for tensor in _tensors((args, kwargs)) if tensor.ndim and not _away(tensor)]
    if on_cpu and name not in MAY_MIX:
        raise WrongDeviceError(f"{name} mixes the CPU and the device")


class _Labels(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, function.__name__
        if name == "_parse_to":  # This and the next are how Module.to works.
            return function(*args, **kwargs)
        if name == "__set__" and function.__self__.__name__ == "data":
            _labelled(args[0], _away(args[1]))
            return function(*args)
        involved = any(map(_away, _tensors((args, kwargs))))
        if involved and name == "__get__" and function.__self__.__name__ == "device":
            return ELSEWHERE
        destination = _destination(name, args, kwargs)
        if involved and destination is None:
            _check(name, args, kwargs)
        if (destination or involved) and kwargs.get("generator"):
            raise WrongDeviceError(f"{name} uses a CPU generator on the device")
        result = function(*map(_on_cpu, args), **tree_map(_on_cpu, kwargs))
        if destination is None:
            return _labelled(result, True) if involved and name != "copy_" else result
        if args and result is args[0] and _away(result) != destination:
            result = result.clone()
        return _labelled(result, destination)
