"""Working through the files of a folder, or of one shard of it, of which some may be bad."""

from argparse import Namespace
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from wavemend.atomic import remove_leftovers
from wavemend.cli.attempt import Attempt, Task, Turn, attempt, collect_errors
from wavemend.cli.console import escape, format_count, prefix_path, tell, warn
from wavemend.cli.outputs import check_outputs
from wavemend.errors import WavemendError
from wavemend.progress import OnProgress, progress_bar
from wavemend.report.repairs.changes import check_report
from wavemend.report.repairs.folder import FolderReport
from wavemend.report.repairs.outcomes import Failed, Outcome
from wavemend.restore.engine.progress import split_progress

_STATES = ("changed", "unchanged", "damaged", "clean", "skipped", "failed", "not tried")
_Attempts = Generator[tuple[Path, Attempt], None, None]


def choose_shard(arguments: Namespace, paths: Iterable[Path]) -> list[Path]:
    """The recordings that this run is to work on."""
    shard, folder = arguments.shard, arguments.input
    return [path for path in paths if not shard or shard.holds(path.relative_to(folder))]


def refuse_shard(arguments: Namespace) -> None:
    """For a single file, which every shard would write."""
    if arguments.shard:
        raise WavemendError(f"--shard splits a folder, and {arguments.input} is none; leave it out")


def open_report(
    command: str, arguments: Namespace, *, inputs: Sequence[Path], made: Path | None
) -> FolderReport | None:
    """Another shard, or a run that goes on, may add to a report without --force."""
    if not arguments.report:
        return None
    check_report(arguments.report)
    report = FolderReport(arguments.report, command, arguments.input)
    goes_on = bool(arguments.shard or arguments.skip_existing) and report.is_begun()
    check_outputs([arguments.report], inputs=inputs, force=arguments.force or goes_on, made=made)
    return report


class Batch:
    """Does a task to each file. Only Ctrl-C or a full disk ends the work early."""

    def __init__(self, task: Task, arguments: Namespace, report: FolderReport | None) -> None:
        self._task, self._arguments, self._report = task, arguments, report
        self._paths = choose_shard(arguments, task.outputs)
        self._attempt = partial(attempt, task, arguments, report)
        self._tally: Counter[str] = Counter()
        self._failures: dict[Path, str] = {}
        self._report_errors: list[str] = []
        self._is_disk_full = False

    def run(self, on_outcome: Callable[[Outcome], object] = lambda _: None) -> None:
        """Do the work and sum it up. A scan's outcomes are passed on in the folder's order."""
        arguments, report = self._arguments, self._report
        self._sweep()
        with progress_bar(self._task.title, quiet=arguments.quiet) as on_progress:
            self._work_through(on_progress, on_outcome)
        if report:
            with collect_errors(self._report_errors):
                report.write(list(self._task.outputs))
                if not (arguments.shard or self._task.finished or self._failures):
                    report.tidy(self._paths)
        self._sum_up()

    def raise_failures(self) -> None:
        lines = [f"{format_count(len(self._failures), 'file')} failed:"] if self._failures else []
        lines += [f"  {self._failures[path]}" for path in self._paths if path in self._failures]
        lines += [f"the report was not written whole: {escape(e)}" for e in self._report_errors[:1]]
        if self._tally["not tried"]:
            lines.append("The disk took no more, so the rest were not tried; make room first")
        if lines:
            raise WavemendError("\n".join(lines))

    def _work_through(
        self, on_progress: OnProgress, on_outcome: Callable[[Outcome], object]
    ) -> None:
        finished = self._task.finished
        weights = [1 if path in finished else 1 + _size(path) for path in self._paths]
        stages = dict(zip(self._paths, split_progress(on_progress, *weights), strict=True))
        jobs = min(self._arguments.jobs, sum(path not in finished for path in self._paths))
        attempts = self._share_out(stages, jobs) if jobs > 1 else self._take_turns(stages)
        waiting, early = deque(self._paths), dict[Path, Outcome | None]()
        with closing(attempts):
            for path, done in attempts:
                stages[path](1)
                self._count(path, done)
                early[path] = done.outcome
                while waiting and waiting[0] in early:
                    if outcome := early.pop(waiting.popleft()):
                        on_outcome(outcome)

    def _take_turns(self, stages: dict[Path, OnProgress]) -> _Attempts:
        for path, on_progress in stages.items():
            yield path, self._attempt(Turn(path, self._is_disk_full), on_progress)

    def _share_out(self, stages: dict[Path, OnProgress], jobs: int) -> _Attempts:
        """A file whose process dies gets a second turn at the end, with the memory to itself."""
        from wavemend.cli.workers import Death, Workers

        again: list[Path] = []
        try:
            for paths, count in (self._paths, jobs), (again, 1):
                waiting, is_second = deque(paths), paths is again
                with Workers(self._attempt, count) as workers:
                    while waiting or workers.is_busy:
                        while waiting and workers.has_room:
                            path = waiting.popleft()
                            workers.submit(Turn(path, self._is_disk_full, is_second), stages[path])
                        (path, *_), answer = workers.collect()
                        if not isinstance(answer, Death):
                            yield path, answer
                        elif is_second:
                            yield path, self._give_up(path, answer.cause)
                        else:
                            warn(f"the process for {path} {answer.cause}; it will be tried again")
                            again.append(path)
        finally:
            self._sweep()

    def _give_up(self, path: Path, cause: str) -> Attempt:
        failure = Failed(path, f"two processes died on it, and the second {cause}")
        if self._report:
            with collect_errors(self._report_errors):
                self._report.note(failure)
        return Attempt("failed", failure)

    def _sweep(self) -> None:
        """Remove what killed processes left of this shard's files, and of no other's."""
        files = [file for path in self._paths for file in self._task.outputs[path]]
        if self._report:
            files += (file for path in self._paths for file in self._report.files_of(path))
        remove_leftovers(files)

    def _count(self, path: Path, done: Attempt) -> None:
        self._tally[done.state] += 1
        self._is_disk_full |= done.is_disk_full
        self._report_errors += done.report_errors
        if isinstance(done.outcome, Failed):
            self._failures[path] = escape(prefix_path(path, done.outcome.error))
            tell(self._arguments, f"Could not finish {escape(path)}")

    def _sum_up(self) -> None:
        arguments, files = self._arguments, format_count(len(self._paths), "file")
        counts = [f"{self._tally[state]:,} {state}" for state in _STATES if self._tally[state]]
        part = f"shard {arguments.shard} of " if arguments.shard else ""
        summary = ", ".join(counts) or "nothing to do"
        tell(arguments, f"{files} in {part}{escape(arguments.input)}: {summary}")
        if self._report and not self._report_errors:
            tell(arguments, f"Wrote the report to {escape(arguments.report)}")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
