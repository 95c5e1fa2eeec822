"""Where the configuration and the shipped models are, in a wheel or in a clone."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1]

CONF_DIR = _ROOT / "conf"
CHECKPOINTS_DIR = _ROOT / "checkpoints"


def conf_options(group: str) -> list[str]:
    """The names that a configuration group offers, such as every method."""
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))
