"""Running a subcommand that makes one restored file of each input, for a file or a folder."""

import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from wavemend.cli.attempt import Commit, Task
from wavemend.cli.batch import Batch, choose_shard, open_report, refuse_shard
from wavemend.cli.console import escape, format_count, show_warnings, tell
from wavemend.cli.flags import read_kept, read_settings
from wavemend.cli.folders import Targets, plan_outputs
from wavemend.cli.outputs import check_outputs, require_distinct, require_new
from wavemend.cli.rerun import repeat_command
from wavemend.errors import WavemendError
from wavemend.io.targets import container_for
from wavemend.io.time_map import TimeMap
from wavemend.progress import OnProgress, progress_bar
from wavemend.report.repairs.changes import check_report, write_report
from wavemend.report.repairs.outcomes import Restored, Skipped
from wavemend.restore.chain import restore_file
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.inputs.removed import check_removed, write_removed
from wavemend.restore.results import Result, map_times
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step

_REMOVED_SHARE = 0.18  # the time that --removed takes, roughly, if the restoration takes 1


@dataclass(frozen=True, kw_only=True)
class Command:
    """What a subcommand supplies.

    Attributes:
        title: What the progress bar says.
        damage: What the method has to handle, as a value of `Damage`; None if none is run.
        plan: Gives the steps for an input, with the user's settings.
        summarise: Takes the result and what each step found. It gives a line that sums them up,
            then details that a folder's listing leaves out.
        other_inputs: Further files that no output may replace, such as labels.
        as_float: Whether outputs will hold float samples.
    """

    name: str
    title: str
    damage: str | None
    plan: Callable[[Path, Settings], Sequence[Step[Any]]]
    summarise: Callable[..., list[str]]
    other_inputs: Sequence[Path] = ()
    as_float: bool = False


def restore_all(command: Command, arguments: Namespace) -> None:
    """`arguments` holds the flags of `add_file_flags` and `add_shared_flags`."""
    if arguments.input.is_dir():
        _run_folder(command, arguments)
        return
    refuse_shard(arguments)
    if arguments.skip_existing and arguments.output.is_file():
        _skip_file(command, arguments)
    else:
        restore_one(command, arguments)


def restore_one(command: Command, arguments: Namespace) -> None:
    source, output = arguments.input, arguments.output
    paths = [output, arguments.removed, arguments.report]
    inputs = [source, *command.other_inputs, *filter(None, [arguments.keep])]
    check_outputs(paths, inputs=inputs, force=arguments.force)
    check_formats(arguments, output)
    settings = read_settings(arguments)
    if settings.options or settings.device:
        _check_settings(command, settings)  # rather than after searching an hour of audio
    with progress_bar(command.title, quiet=arguments.quiet) as on_progress:
        targets = Targets(output, arguments.removed)
        result, subtracting = _restore(command, arguments, source, targets, on_progress)
        write_extras(command.name, arguments, source, result, subtracting)


def check_formats(arguments: Namespace, output: Path) -> None:
    container_for(output)
    if arguments.removed:
        check_removed(arguments.removed, output=output)
    if arguments.report:
        check_report(arguments.report)


def write_extras(
    command: str, arguments: Namespace, source: Path, result: Result, on_progress: OnProgress
) -> None:
    """Write what --removed and --report ask for. The failure of one does not hold up the other."""
    removed = partial(
        write_removed,
        source=source,
        track=arguments.track,
        output=result.output,
        times=map_times(result),
        on_progress=on_progress,
    )
    rerun = repeat_command(command, arguments, source, result.output)
    report = partial(
        write_report,
        command=command,
        outcome=Restored(source, result, arguments.track),
        rerun=rerun,
    )
    failures = []
    for what, path, write in [
        ("what was removed", arguments.removed, removed),
        ("the report", arguments.report, report),
    ]:
        if path:
            try:
                write(path)
                tell(arguments, f"Wrote {what} to {escape(path)}")
            except (WavemendError, OSError) as error:
                failures.append(escape(error))
    if failures:
        raise WavemendError("\n".join([*failures, f"{escape(result.output)} itself is complete"]))


def _restore(
    command: Command, arguments: Namespace, source: Path, targets: Targets, on_progress: OnProgress
) -> tuple[Result, OnProgress]:
    """Write the output and sum it up. Also gives the progress that is left for --removed."""
    restoring, subtracting = split_progress(on_progress, 1, _REMOVED_SHARE * bool(targets.removed))
    steps, force = command.plan(source, read_settings(arguments)), arguments.force
    result, found = restore_file(
        source,
        targets.output,
        steps,
        force=force,
        as_float=command.as_float,
        track=arguments.track,
        keep=read_kept(arguments),
        on_progress=restoring,
    )
    is_in_folder = source != arguments.input
    summary = _sum_up_kept(result) if arguments.keep else command.summarise(result, *found)
    summarised = {step.nothing_found for step in steps}
    warnings = [line for line in result.warnings if line not in summarised]
    show_warnings(warnings, about=source if is_in_folder else None)
    tell(arguments, *summary[:1] if is_in_folder else summary)
    return result, subtracting


def _sum_up_kept(result: Result) -> list[str]:
    return [f"Kept {format_count(len(result.edits), 'repair')} and wrote {escape(result.output)}"]


def _skip_file(command: Command, arguments: Namespace) -> None:
    source, targets = arguments.input, Targets(arguments.output, arguments.removed)
    require_distinct(targets.paths, inputs=[source, *command.other_inputs])
    tell(arguments, f"Skipped {escape(source)}, as {escape(targets.output)} exists")
    _catch_up(arguments, source, targets, lambda _: None)


def _catch_up(arguments: Namespace, source: Path, targets: Targets, progress: OnProgress) -> None:
    """Write what an earlier run removed, if it was not asked to, or was stopped before it could."""
    output, removed = targets
    if removed and not os.path.lexists(removed):
        check_removed(removed, output=output)
        write_removed(
            removed,
            source=source,
            track=arguments.track,
            output=output,
            times=TimeMap(),
            on_progress=progress,
        )
        tell(arguments, f"Wrote what was removed to {escape(removed)}")


def _run_folder(command: Command, arguments: Namespace) -> None:
    if arguments.keep:
        raise WavemendError(
            f"--keep is for one recording, and {arguments.input} is a folder; "
            "each file's page shows the command for that file"
        )
    plan = plan_outputs(
        arguments.input, arguments.output, removed=arguments.removed, as_float=command.as_float
    )
    own = choose_shard(arguments, plan)
    finished = {path for path in own if arguments.skip_existing and plan[path].output.is_file()}
    inputs = [*plan, *command.other_inputs]
    require_distinct((path for source in own for path in plan[source].paths), inputs=inputs)
    if not arguments.force:
        require_new(
            (path for source in own if source not in finished for path in plan[source].paths),
            "pass --skip-existing to keep finished files, or --force to replace them",
        )
    report = open_report(command.name, arguments, inputs=inputs, made=arguments.output)
    settings = read_settings(arguments)
    if len(finished) < len(own):
        _check_settings(command, settings)

    def restore(source: Path, flags: Namespace, on_progress: OnProgress, commit: Commit) -> None:
        output, removed = plan[source]
        for path in plan[source].paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        if source in finished:
            commit(Skipped(source, "Its output exists."))
            _catch_up(flags, source, plan[source], on_progress)
            return
        result, subtracting = _restore(command, flags, source, plan[source], on_progress)
        commit(Restored(source, result, arguments.track))
        if removed:
            times = map_times(result)
            write_removed(
                removed,
                source=source,
                track=arguments.track,
                output=output,
                times=times,
                on_progress=subtracting,
            )

    task = Task(
        command=command.name,
        title=command.title,
        outputs={source: targets.paths for source, targets in plan.items()},
        finished=finished,
        work=restore,
        rerun=lambda source: repeat_command(command.name, arguments, source, plan[source].output),
    )
    arguments.output.mkdir(parents=True, exist_ok=True)
    batch = Batch(task, arguments, report)
    batch.run()
    batch.raise_failures()


def _check_settings(command: Command, settings: Settings) -> None:
    if command.damage is not None:
        from wavemend.restore.engine.setup import check_settings  # it loads torch

        check_settings(settings, command.damage)
