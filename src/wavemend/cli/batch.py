"""Working through the files of a folder, of which some may be bad."""

import errno
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path

from wavemend.cli.console import escape, format_count, prefix_path, say
from wavemend.cli.exit_status import causes, raise_interruption
from wavemend.errors import WavemendError
from wavemend.progress import OnProgress, progress_bar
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
        folder: Path,
        paths: Sequence[Path],
        work: Callable[[Path, OnProgress], Restored | Scanned | Skipped],
        *,
        finished: Collection[Path] = (),
        quiet: bool,
    ) -> None:
        self._folder, self._paths, self._work = folder, paths, work
        self._finished, self._quiet = finished, quiet
        self._tally: Counter[str] = Counter()
        self._failures: list[str] = []
        self._remarks: list[str] = []
        self._is_disk_full = False

    def run(
        self,
        *,
        command: str,
        title: str,
        report: Path | None,
        through: Callable[[Iterator[Outcome]], Iterator[Outcome]] = iter,
    ) -> None:
        """Do the work and sum it up. A report that fails does not stop it.

        The outcomes pass `through` a function on their way to the report.
        """
        with progress_bar(title, quiet=self._quiet) as on_progress:
            outcomes = through(self._outcomes(on_progress))
            if report:
                self._report(report, command, outcomes)
            deque(outcomes, maxlen=0)
        counts = (f"{self._tally[state]:,} {state}" for state in _STATES if self._tally[state])
        files = format_count(len(self._paths), "file")
        self._tell(f"{files} in {escape(self._folder)}: {', '.join(counts)}")
        if report and not self._remarks:
            self._tell(f"Wrote the report to {escape(report)}")

    def raise_failures(self) -> None:
        lines = [f"{format_count(len(self._failures), 'file')} failed:"] if self._failures else []
        lines += [f"  {failure}" for failure in self._failures] + self._remarks
        if self._tally["not tried"]:
            lines.append("The disk took no more, so the rest were not tried; make room first")
        if lines:
            raise WavemendError("\n".join(lines))

    def _report(self, path: Path, command: str, outcomes: Iterable[Outcome]) -> None:
        try:
            write_batch_report(path, command=command, source=self._folder, outcomes=outcomes)
        except Exception as error:  # noqa: BLE001
            raise_interruption(error)
            self._remarks.append(f"the report was not written: {escape(_cause(error))}")

    def _outcomes(self, on_progress: OnProgress) -> Iterator[Outcome]:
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
            self._tell(f"Could not finish {escape(path)}")
            return "failed", Failed(path, _cause(error))
        if isinstance(outcome, Skipped):
            return "skipped", outcome
        if isinstance(outcome, Scanned):
            return "damaged" if outcome.findings else "clean", outcome
        return "changed" if outcome.result.edits else "unchanged", outcome

    def _tell(self, line: str) -> None:
        if not self._quiet:
            say(line)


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
