"""What the three Hydra commands have in common."""

import os
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hydra
from hydra.conf import HydraConf, JobConf, RunDir, SweepDir
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import CompactHydraException, ConfigCompositionException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from wavemend.cli.research.tracked_config import override_key
from wavemend.diffusion.allocator import allow_allocator_tuning
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.resources import CONF_DIR, conf_options

_QUOTING = """put a path with special characters in both kinds of quotes: key='"Café (1).wav"'"""
_GROUP_TWICE = re.compile(r"(?:Multiple values for )?([\w/]+)(?:\. To override| appears more than)")
_UNKNOWN_ARGUMENT = re.compile(r"unexpected keyword argument '(\w+)'")


def run_app(config_name: str, task: Callable[[DictConfig], None]) -> None:
    """Run `task` on `conf/<config_name>.yaml` and the command line. A mistake exits with 2."""
    folder = f"outputs/{config_name}/${{now:%Y-%m-%d_%H-%M-%S}}"
    settings = HydraConf(
        run=RunDir(dir=folder),
        sweep=SweepDir(dir=folder, subdir="${hydra.job.num}"),
        job=JobConf(name=config_name, chdir=False),
    )
    ConfigStore.instance().store(group="hydra", name="config", node=settings, provider="hydra")
    # Otherwise Hydra reports every error itself, and exits with 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    allow_allocator_tuning()
    try:
        _refuse_experiments_of_other_scripts(config_name)
        with warnings.catch_warnings():
            _shorten_warnings()
            _launch(hydra.main(str(CONF_DIR), config_name, version_base="1.3")(task))
    except Exception as error:
        if (message := _explain_mistake(error)) is None:
            raise
        print(f"error: {message}", file=sys.stderr)
        raise SystemExit(2) from None


def output_dir() -> Path:
    """The folder of the job that is running; each job of a multirun has its own."""
    return Path(HydraConfig.get().runtime.output_dir)


def _launch(app: Callable[[], None]) -> None:
    """Hydra refuses `+group=option` where a method or an experiment has brought the group in."""
    try:
        app()
    except ConfigCompositionException as error:
        twice = _GROUP_TWICE.match(str(error))
        added = [word for word in sys.argv if twice and word.startswith(f"+{twice[1]}=")]
        if not added:
            raise
        sys.argv = [word[1:] if word in added else word for word in sys.argv]
        _launch(app)


def _refuse_experiments_of_other_scripts(script: str) -> None:
    """train.py and eval.py share conf/experiment, where only eval.py's have a `_target_`.

    This reads the command line, because composing another script's experiment fails obscurely.
    """
    for word in sys.argv[1:]:
        key, _, names = word.partition("=")
        if key.lstrip("+") != "experiment":
            continue
        for name in sorted(set(names.split(",")) & set(conf_options("experiment"))):
            experiment = OmegaConf.load(CONF_DIR / "experiment" / f"{name}.yaml")
            owner = "eval" if "_target_" in experiment else "train"
            if owner != script:
                kind = {"eval": "an evaluation", "train": "a training recipe"}[owner]
                raise WavemendError(
                    f"experiment={name} is {kind}; run it with {owner}.py or wavemend-{owner}"
                )


def _explain_mistake(error: BaseException | None) -> str | None:
    """What to tell the user, if `error` or one of its causes is theirs to put right."""
    match error:
        case None:
            return None
        case WavemendError():
            return str(error)
        case MissingMandatoryValue():
            return f"{error.full_key} has no default; add {error.full_key}=... to the command"
        case OverrideParseException():
            return f"cannot parse {error.override}\n{_QUOTING}"
        case CompactHydraException():
            return " ".join(str(error).split("Config search path")[0].split())
        case TypeError() if override := _find_unknown_option(error):
            return f"there is no option {override_key(override)}; remove {override}"
        case _:
            return _explain_mistake(error.__cause__)


def _find_unknown_option(error: TypeError) -> str | None:
    """The word of the command line that added an argument which its receiver does not take."""
    unknown = _UNKNOWN_ARGUMENT.search(str(error))
    for word in sys.argv[1:]:
        if unknown and word.startswith("+") and unknown[1] in override_key(word).split(".")[1:]:
            return word
    return None


def _shorten_warnings() -> None:
    show = warnings.showwarning

    def show_briefly(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, WavemendWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show(message, category, *where)

    warnings.showwarning = show_briefly  # type: ignore[assignment]
