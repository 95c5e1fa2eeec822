"""Methods by name. A method's defaults are in `conf/method/NAME.yaml` and nowhere else."""

import importlib
from collections.abc import Mapping
from typing import Any

from omegaconf import OmegaConf

from wavemend.errors import WavemendError
from wavemend.methods.base import Method
from wavemend.resources import CONF_DIR, conf_options


def load_method(name: str, /, **options: Any) -> Method:
    """Build a method from its defaults and `options`.

    A dotted key reaches a nested option (`sampler.steps`), and a group's key picks one of its
    presets (`sampler="paper"`). Text is converted to the type of the default that it replaces.
    """
    return build(method_config(name, **options))


def method_config(name: str, /, **options: Any) -> dict[str, Any]:
    """The configuration that `load_method` builds."""
    config = _read("method", name)
    for entry in config.pop("defaults", []):
        if isinstance(entry, str) and entry != "_self_":  # Another method, whose options it shares.
            config = _read("method", entry) | config
        elif entry != "_self_":
            ((path, preset),) = entry.items()
            group = path.split("@")[0].lstrip("/")
            config[group] = _read(group, options.pop(group, preset))
    for key, value in options.items():
        _override(config, key, value, name)
    return config


def build(config: Any) -> Any:
    """Call each `_target_` of a nested configuration with the keys beside it."""
    if not isinstance(config, Mapping):
        return config
    arguments = {key: build(value) for key, value in config.items() if key != "_target_"}
    if "_target_" not in config:
        return arguments
    module, _, attribute = config["_target_"].rpartition(".")
    return getattr(importlib.import_module(module), attribute)(**arguments)


def _read(group: str, name: str) -> Any:
    if name not in (known := conf_options(group)):
        raise WavemendError(f"there is no {group} {name!r}; choose from {', '.join(known)}")
    return OmegaConf.to_container(OmegaConf.load(CONF_DIR / group / f"{name}.yaml"))


def _override(config: dict[str, Any], key: str, value: Any, method: str) -> None:
    head, _, rest = key.partition(".")
    known = [option for option in config if option != "_target_"]
    is_null = value is None or (isinstance(value, str) and value == "null")
    if head in known and not rest and is_null:
        config[head] = None
        return
    if head not in known or bool(rest) != isinstance(config[head], dict):
        offer = f"it has {', '.join(known)}" if known else "it has none"
        raise WavemendError(f"{method} has no option {key!r}; {offer}")
    if rest:
        _override(config[head], rest, value, f"{method}'s {head}")
    else:
        config[head] = _like(config[head], value, key) if isinstance(value, str) else value


def _like(default: Any, text: str, key: str) -> Any:
    """`text` as a value of the default's type. Paths and names pass through untouched."""
    if isinstance(default, list):
        return [_like(default[0], item.strip(), key) for item in text.strip("[]").split(",")]
    try:
        if isinstance(default, bool):
            return {"true": True, "false": False}[text.lower()]
        if isinstance(default, int | float):
            return type(default)(text)
    except (KeyError, ValueError):
        kind = {bool: "true or false", int: "a whole number", float: "a number"}[type(default)]
        raise WavemendError(f"{key} must be {kind}, not {text!r}") from None
    return text
