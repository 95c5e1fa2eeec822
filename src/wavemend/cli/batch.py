"""Working through the files of a folder, of which some may be bad."""

import errno
from argparse import Namespace
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path

from wavemend.cli.console import escape, format_count, prefix_path, put, tell
from wavemend.cli.exit_status import causes, raise_interruption
from wavemend.errors import WavemendError
from wavemend.progress import OnProgress, progress_bar
from wavemend.report.repairs.change_json import batch_json
from wavemend.report.repairs.changes import write_batch_report
from wavemend.report.repairs.outcomes import Failed, Outcome, Restored, Scanned, Skipped
from wavemend.restore.engine.progress import split_progress

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)
_STATES = ("changed", "unchanged", "damaged", "clean", "skipped", "failed", "not tried")


class Batch:
    """Calls `work` on each file. Only Ctrl-C or a full disk ends the work early.

    The files that are `finished` are expected to take no time.
    """

    def __init__(
        self,
        arguments: Namespace,
        paths: Sequence[Path],
        work: Callable[[Path, OnProgress], Restored | Scanned | Skipped],
        finished: Collection[Path] = (),
    ) -> None:
        self._arguments, self._paths, self._work, self._finished = arguments, paths, work, finished
        self._tally: Counter[str] = Counter()
        self._failures: list[str] = []
        self._remarks: list[str] = []
        self._is_disk_full = False

    def run(self, *, command: str, title: str, prints_json: bool = False) -> None:
        """Do the work and sum it up. A report that fails does not stop it."""
        arguments, folder, report = self._arguments, self._arguments.input, self._arguments.report
        with progress_bar(title, quiet=arguments.quiet) as on_progress:
            outcomes: Iterable[Outcome] = self._work_through(on_progress)
            if prints_json:
                outcomes = list(outcomes)
                put("".join(batch_json(command, folder, outcomes)))
            try:
                if report:
                    write_batch_report(report, command=command, source=folder, outcomes=outcomes)
            except Exception as error:  # noqa: BLE001
                raise_interruption(error)
                self._remarks.append(f"the report was not written: {escape(_cause(error))}")
            deque(outcomes, maxlen=0)
        counts = (f"{self._tally[state]:,} {state}" for state in _STATES if self._tally[state])
        files = format_count(len(self._paths), "file")
        tell(arguments, f"{files} in {escape(folder)}: {', '.join(counts)}")
        if report and not self._remarks:
            tell(arguments, f"Wrote the report to {escape(report)}")

    def raise_failures(self) -> None:
        lines = [f"{format_count(len(self._failures), 'file')} failed:"] if self._failures else []
        lines += [f"  {failure}" for failure in self._failures] + self._remarks
        if self._tally["not tried"]:
            lines.append("The disk took no more, so the rest were not tried; make room first")
        if lines:
            raise WavemendError("\n".join(lines))

    def _work_through(self, on_progress: OnProgress) -> Iterator[Outcome]:
        weights = [1 if path in self._finished else 1 + _size(path) for path in self._paths]
        for path, progress in zip(self._paths, split_progress(on_progress, *weights), strict=True):
            state, outcome = self._attempt(path, progress)
            self._tally[state] += 1
            progress(1)
            yield outcome

    def _attempt(self, path: Path, on_progress: OnProgress) -> tuple[str, Outcome]:
        if self._is_disk_full and path not in self._finished:
            return "not tried", Skipped(path, "The disk took no more.")
        try:
            outcome = self._work(path, on_progress)
        except Exception as error:  # noqa: BLE001  # one odd file must not end a night's work
            raise_interruption(error)
            self._failures.append(escape(prefix_path(path, _cause(error))))
            self._is_disk_full |= _is_lack_of_room(error)
            tell(self._arguments, f"Could not finish {escape(path)}")
            return "failed", Failed(path, _cause(error))
        if isinstance(outcome, Skipped):
            return "skipped", outcome
        if isinstance(outcome, Scanned):
            return "damaged" if outcome.findings else "clean", outcome
        return "changed" if outcome.result.edits else "unchanged", outcome


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _cause(error: Exception) -> str:
    if isinstance(error, WavemendError | OSError):
        return str(error)
    return f"an unexpected {type(error).__name__}: {error}"


def _is_lack_of_room(error: Exception) -> bool:
    return any(getattr(cause, "errno", None) in _NO_ROOM for cause in causes(error))
