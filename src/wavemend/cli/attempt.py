"""The work on one file of a folder, with its part of the report, in whichever process."""

import errno
from argparse import Namespace
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from wavemend.atomic import hold_renames
from wavemend.cli.exit_status import causes, raise_interruption
from wavemend.errors import NoSoundError, WavemendError
from wavemend.progress import OnProgress
from wavemend.report.repairs.folder import FolderReport
from wavemend.report.repairs.outcomes import Failed, Outcome, Restored, Scanned, Skipped

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)

Commit: TypeAlias = Callable[[Outcome], None]


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a subcommand does to a folder.

    Attributes:
        outputs: Each recording of the whole folder, in order, and the files that it gets.
        finished: The recordings that --skip-existing passes over.
        work: Takes a recording, the flags, progress, and a function to call with the outcome.
            No file appears before that call, so the report knows of each that a killed run left.
        rerun: The command that applies the review of a recording's page.
    """

    command: str
    title: str
    outputs: Mapping[Path, Sequence[Path]]
    finished: Collection[Path]
    work: Callable[[Path, Namespace, OnProgress, Commit], None]
    rerun: Callable[[Path], Sequence[str]]


class Turn(NamedTuple):
    """`is_second` says that a process died on this file, perhaps after writing its output."""

    path: Path
    is_disk_full: bool = False
    is_second: bool = False


@dataclass
class Attempt:
    """What came of a turn. A restoration's edits are left out, as there may be a million."""

    state: str = ""
    outcome: Scanned | Skipped | Failed | None = None
    is_disk_full: bool = False
    report_errors: list[str] = field(default_factory=list)


def attempt(
    task: Task,
    arguments: Namespace,
    report: FolderReport | None,
    turn: Turn,
    on_progress: OnProgress,
) -> Attempt:
    path, result, held = turn.path, Attempt(), ExitStack()

    def commit(outcome: Outcome) -> None:
        result.state = _name_state(outcome)
        result.outcome = None if isinstance(outcome, Restored) else outcome
        if report:
            with collect_errors(result.report_errors):
                report.note(outcome)
        held.close()
        if report:
            with collect_errors(result.report_errors):
                report.draw(outcome, task.outputs[path], task.rerun(path))

    if turn.is_disk_full and path not in task.finished:
        commit(Skipped(path, "The disk took no more."))
        result.state = "not tried"
        return result
    flags = Namespace(**vars(arguments) | {"force": arguments.force or turn.is_second})
    try:
        with held:
            held.enter_context(hold_renames())
            task.work(path, flags, on_progress, commit)
    except NoSoundError:
        commit(Skipped(path, "It has no sound."))
    except Exception as error:  # noqa: BLE001  # one odd file must not end a night's work
        raise_interruption(error)
        commit(Failed(path, _name_cause(error)))
        result.is_disk_full = any(getattr(one, "errno", None) in _NO_ROOM for one in causes(error))
    return result


@contextmanager
def collect_errors(errors: list[str]) -> Iterator[None]:
    """A report that fails does not stop the work."""
    try:
        yield
    except Exception as error:  # noqa: BLE001
        raise_interruption(error)
        errors.append(_name_cause(error))


def _name_state(outcome: Outcome) -> str:
    if isinstance(outcome, Scanned):
        return "damaged" if outcome.findings else "clean"
    if isinstance(outcome, Restored):
        return "changed" if outcome.result.edits else "unchanged"
    return "skipped" if isinstance(outcome, Skipped) else "failed"


def _name_cause(error: Exception) -> str:
    if isinstance(error, WavemendError | OSError):
        return str(error)
    return f"an unexpected {type(error).__name__}: {error}"
