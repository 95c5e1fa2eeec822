"""A job's configuration, which knows what was read from it and so which overrides did nothing."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from wavemend.errors import WavemendError, warn_caller
from wavemend.resources import CONF_DIR

_INTERPOLATION = re.compile(r"\$\{([\w.]+)\}")


class TrackedConfig(Mapping[str, Any]):
    """Gives plain values by dotted key. Read only what the run uses, then `warn_of_unused`."""

    def __init__(self, config: DictConfig) -> None:
        self._config = config
        self._used: set[str] = set()
        self._unused: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise WavemendError(f"{key} is needed, and cannot be deleted")
        self.mark_used(key)
        return _resolve(OmegaConf.select(self._config, key, throw_on_missing=True))

    def __contains__(self, key: object) -> bool:
        path, _, name = str(key).rpartition(".")
        parent = OmegaConf.select(self._config, path)
        # `name in parent` would be false for a key whose value is still ???.
        return isinstance(parent, DictConfig) and name in list(parent)

    def __iter__(self) -> Iterator[str]:
        return map(str, self._config)

    def __len__(self) -> int:
        return len(self._config)

    def __setitem__(self, key: str, value: Any) -> None:
        OmegaConf.update(self._config, key, value, merge=False, force_add=True)

    def peek(self, key: str = "") -> Any:
        """A value, or all of them, to be recorded or looked at without counting as used."""
        return _resolve(OmegaConf.select(self._config, key))

    def mark_used(self, key: str) -> None:
        """Count `key` as used, and the keys that its value is interpolated from."""
        if key in self._used:
            return
        self._used.add(key)
        written: Any = OmegaConf.to_container(self._config)
        for name in key.split("."):
            written = written.get(name) if isinstance(written, dict) else written
        for source in _INTERPOLATION.findall(str(written)):
            self.mark_used(source)

    def mark_declared_used(self) -> None:
        """For a script that uses every key of its own file, and what the groups there bring."""
        job = HydraConfig.get()
        declared: Any = OmegaConf.to_container(
            OmegaConf.load(CONF_DIR / f"{job.job.config_name}.yaml")
        )
        groups = [key for entry in declared.pop("defaults") if entry != "_self_" for key in entry]
        # Without a plus, Hydra accepts only a key that some file has declared.
        changed = [override_key(word) for word in job.overrides.task if not word.startswith("+")]
        for key in *groups, *flatten(declared), *changed:
            self.mark_used(key)

    def mark_unused(self, key: str) -> None:
        """For a key that is read along with others, and then has no say."""
        self._unused.add(key)

    def warn_of_unused(self) -> None:
        """Warn of each override on the command line that has had no effect on what was read."""
        overrides = list(HydraConfig.get().overrides.task)
        for position, override in enumerate(overrides, 1):
            key = override_key(override)
            # Hydra merges a mapping into what came before, and lets any other value replace it.
            rivals = [o for o in overrides[position:] if override_key(o) == key and "={" not in o]
            if rivals and override != rivals[-1]:
                cause = f"{rivals[-1]} replaces it"
            elif not self._is_used(key):
                cause = f"this run does not use {key}"
            else:
                continue
            warn_caller(f"{override} has no effect: {cause}")

    def _is_used(self, key: str) -> bool:
        if any(_is_within(key, unused) for unused in self._unused):
            return False
        # A group such as `experiment` can set other keys, and have none of its own.
        if key in HydraConfig.get().runtime.choices and key not in self:
            return True
        return any(_is_within(key, used) or _is_within(used, key) for used in self._used)


def chosen_option(group: str) -> Any:
    """The name of the option of a configuration group that this job runs with, or None."""
    return HydraConfig.get().runtime.choices.get(group)


def find_overrides(*prefixes: str) -> list[str]:
    """The words of the command line that set a key, "model=", or something within it, "model."."""
    words = HydraConfig.get().overrides.task
    return [word for word in words if f"{override_key(word)}=".startswith(prefixes)]


def override_key(override: str) -> str:
    """The key that a word of the command line sets; in `group@package=option`, the package."""
    key = override.partition("=")[0].lstrip("+~")
    return key.rpartition("@")[2].removeprefix("_global_.")


def flatten(options: Mapping[str, Any]) -> dict[str, Any]:
    """Nested options under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in options.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": leaf for inner, leaf in flatten(value).items()}
        else:
            flat[key] = value
    return flat


def _is_within(key: str, outer: str) -> bool:
    return f"{key}.".startswith(f"{outer}.")


def _resolve(value: Any) -> Any:
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value
