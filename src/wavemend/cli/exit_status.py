"""How a command behaves on a terminal: mistakes, warnings, interruption and exit status."""

import argparse
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from wavemend.cli.console import say, warn
from wavemend.errors import WavemendError


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise WavemendError(f"{message}\nSee '{self.prog} --help'.")


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    """Call the `run` that a command line selects, and return the exit status."""
    try:
        with _handle_signals_and_warnings():
            words = sys.argv[1:] if argv is None else argv
            arguments = parser.parse_args(words or ["--help"])
            arguments.run(arguments)
    except (WavemendError, OSError) as error:
        say(f"{parser.prog}: {error}")
        return 2 if isinstance(error, WavemendError) else 1
    except KeyboardInterrupt:
        say(f"{parser.prog}: interrupted; no partial file was left")
        return 128 + signal.SIGINT
    return 0


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """`error`, what it was raised from, and so on."""
    while error:
        yield error
        error = error.__cause__


def raise_interruption(error: Exception) -> None:
    """Ctrl-C during compiled code arrives wrapped in another error. Raise it as itself."""
    if any(isinstance(cause, KeyboardInterrupt) for cause in causes(error)):
        raise KeyboardInterrupt from None


@contextmanager
def _handle_signals_and_warnings() -> Iterator[None]:
    """Show warnings as plain lines, and treat a kill or a closed terminal like Ctrl-C."""
    endings = [signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not nohup
        endings.append(signal.SIGHUP)
    previous = {ending: signal.signal(ending, signal.default_int_handler) for ending in endings}
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            yield
    except Exception as error:
        raise_interruption(error)
        raise
    finally:
        for ending, handler in previous.items():
            signal.signal(ending, handler)
