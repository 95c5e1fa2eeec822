"""What wavemend raises and warns with."""

import warnings


class WavemendError(ValueError):
    """A problem the user can put right. The message names the cause and the remedy."""


class NoSoundError(WavemendError):
    """A video has no sound track, which in a folder is no failure."""


class WavemendWarning(UserWarning):
    """Something the user should know about a result that was still produced."""


def warn_caller(message: str) -> None:
    """Issue a `WavemendWarning` at the line that called the current function."""
    warnings.warn(message, WavemendWarning, stacklevel=3)
