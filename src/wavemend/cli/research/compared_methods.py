"""The methods and conditions that `eval.py` compares, built from its configuration."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from wavemend.cli.research.method_and_task import build_method, task_options
from wavemend.cli.research.tracked_config import (
    TrackedConfig,
    chosen_option,
    find_overrides,
    flatten,
)
from wavemend.errors import WavemendError
from wavemend.evaluation.exchange import ExternalOutputs
from wavemend.evaluation.results import UNREPAIRED
from wavemend.evaluation.trials import Condition
from wavemend.methods.base import Method
from wavemend.methods.registry import build, load_method
from wavemend.observation import Damage
from wavemend.options import require_between

_SOURCES = ("method", "_target_", "outputs")
# Quick, classical and always there. The first that can restore the damage is the baseline.
_BASELINES = ("lpc", "spline")


def build_methods(
    settings: TrackedConfig, *, diffusion: Mapping[str, Any]
) -> dict[str, Method | ExternalOutputs]:
    """Each of `methods` by its label, or else `method`. Entries of diffusion get those options."""
    if settings["methods"] is None:
        return {chosen_option("method"): build_method(settings)}
    if find_overrides("method=", "method."):
        raise WavemendError(
            "method has no effect beside a list of methods; "
            "write methods='[lpc,{method:janssen,order:256}]'"
        )
    entries = [
        entry if isinstance(entry, dict) else {"method": entry}
        for entry in as_list(settings["methods"])
    ]
    if not entries:
        raise WavemendError("methods is empty; name some, as in methods=[lpc,janssen]")
    takes_checkpoint = any(entry.get("method") == "diffusion" for entry in entries)
    if find_overrides("checkpoint=") and settings.peek("checkpoint") and not takes_checkpoint:
        raise WavemendError("none of the methods takes a checkpoint; add diffusion to them")
    compared: dict[str, Method | ExternalOutputs] = {}
    for entry in entries:
        extra = diffusion if entry.get("method") == "diffusion" else {}
        label, built = _build_entry({**extra, **entry}, settings)
        if label in compared or label == UNREPAIRED or not label.strip():
            raise WavemendError(f"the label {label!r} is taken or empty; give that entry a label")
        compared[label] = built
    return compared


def build_conditions(
    settings: TrackedConfig, compared: Mapping[str, Method | ExternalOutputs]
) -> list[Condition]:
    """The task at each value of its axis, if every method can restore its damage."""
    methods = {label: each for label, each in compared.items() if isinstance(each, Method)}
    options = task_options(settings, methods.values())
    first = build({key: next(iter(as_list(value)), None) for key, value in options.items()})
    axis = first.axis.option
    for key, value in options.items():
        if key != axis and isinstance(value, list):
            raise WavemendError(f"only {axis} may be a list in this task; sweep {key} with -m")
    if unfit := [label for label, method in methods.items() if not method.accepts(first.kind)]:
        raise WavemendError(f"{', '.join(unfit)} cannot restore {first.kind}; choose another task")
    variants = [options | {axis: value} for value in as_list(options[axis])]
    conditions = [Condition(build(variant), variant) for variant in variants]
    if len({condition.label for condition in conditions}) < len(conditions):
        raise WavemendError(f"{axis} holds a value twice; give each once")
    return conditions


def choose_baseline(
    settings: TrackedConfig, labels: Collection[str], damage: Damage
) -> dict[str, Method]:
    """The method to score beside those with `labels`, by its name; none if it is one of them."""
    wanted = settings["baseline"]
    if wanted is None or (wanted == "auto" and settings["methods"] is not None):
        return {}
    for name in _BASELINES if wanted == "auto" else [str(wanted)]:
        if (method := load_method(name)).accepts(damage):
            return {} if name in labels else {name: method}
    if wanted != "auto":
        raise WavemendError(f"{wanted} cannot restore {damage}; choose another baseline")
    return {}


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def read_export_context(settings: TrackedConfig) -> float:
    require_between(0, math.inf, export_context=settings["export_context"])
    return settings["export_context"]


def _inherit_diffusion_options(settings: TrackedConfig, own: Mapping[str, Any]) -> dict[str, Any]:
    """The top-level `checkpoint` and `sampler`, where an entry has no such option of its `own`."""
    options = {}
    if "checkpoint" not in own and settings["checkpoint"] is not None:
        options["checkpoint"] = str(settings["checkpoint"])
    if "sampler" not in own and (sampler := settings.peek("sampler")):
        if preset := chosen_option("sampler"):
            options["sampler"] = preset
        keys = [f"sampler.{name}" for name in sampler if name != "_target_"]
        options |= {key: settings[key] for key in keys if key not in own}
    return options


def _build_entry(
    entry: dict[str, Any], settings: TrackedConfig
) -> tuple[str, Method | ExternalOutputs]:
    options = {key: value for key, value in entry.items() if key != "label"}
    source = next((key for key in _SOURCES if key in options), None)
    if source is None or (source == "outputs" and len(options) > 1):
        raise WavemendError(
            f"cannot use {entry} in methods; give method or _target_ with options, or outputs alone"
        )
    name = str(options.pop(source))
    built: Method | ExternalOutputs
    if source == "method":
        own = flatten(options)
        inherited = _inherit_diffusion_options(settings, own) if name == "diffusion" else {}
        built = load_method(name, **inherited, **own)
    elif source == "outputs":
        built = ExternalOutputs(Path(name).expanduser(), read_export_context(settings))
        name = built.folder.resolve().name
    else:
        built, name = _build_users_method(name, options), name.rpartition(".")[2]
    return str(entry.get("label", name)), built


def _build_users_method(target: str, options: dict[str, Any]) -> Method:
    try:
        method = build({"_target_": target, **options})
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise WavemendError(
            f"cannot build {target}: {error}\nname module.Class, with the module on PYTHONPATH"
        ) from None
    if not isinstance(method, Method):
        raise WavemendError(f"{target} is no method; subclass wavemend.methods.base.Method")
    return method
