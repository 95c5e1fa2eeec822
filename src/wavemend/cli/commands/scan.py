"""List the dropouts, splices, clicks and clipping in a recording, and change nothing."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from pathlib import Path

from wavemend.cli import listing
from wavemend.cli.attempt import Commit, Task
from wavemend.cli.batch import Batch, choose_shard, open_report, refuse_shard
from wavemend.cli.console import escape, put, show_warnings, tell
from wavemend.cli.flags import (
    add_folder_flags,
    add_output_flags,
    add_sensitivity_flag,
    add_track_flag,
    path_or_pipe,
)
from wavemend.cli.folders import find_recordings
from wavemend.cli.outputs import check_folder, check_outputs, require_distinct, require_new
from wavemend.cli.rerun import restore_command
from wavemend.errors import WavemendError
from wavemend.io.labels.files import format_labels, write_labels
from wavemend.io.stand_ins import is_stand_in
from wavemend.io.targets import INPUT_SUFFIXES
from wavemend.progress import OnProgress, progress_bar
from wavemend.report.repairs.change_json import batch_json, file_json
from wavemend.report.repairs.changes import check_report, write_report
from wavemend.report.repairs.folder import FolderReport
from wavemend.report.repairs.outcomes import Outcome, Scanned, Skipped
from wavemend.restore.clicks.locate import ClickSearch
from wavemend.restore.label_text import KINDS
from wavemend.restore.scan import Scan, scan_file


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        metavar="IN",
        type=path_or_pipe,
        help="audio, video, a folder of them, or - for standard input",
    )
    add_track_flag(parser)
    add(
        "--kind",
        choices=KINDS,
        action="append",
        help="look only for this kind of damage; may be repeated",
    )
    add_sensitivity_flag(add, "for clicks, from 0 to 1 as in declick")
    add(
        "--format",
        choices=("table", "json", "labels"),
        default="table",
        help="what to print (default: %(default)s)",
    )
    add(
        "--all",
        action="store_true",
        help=f"list every finding in the table, not {listing.MOST_ROWS} of each kind",
    )
    add(
        "--labels-out",
        metavar="FILE",
        type=Path,
        help="write labels that Audacity imports and repair takes; a folder if IN is one",
    )
    add_output_flags(parser)
    add_folder_flags(parser, finished="whose labels exist, or else that the report has")
    parser.epilog = "example: wavemend scan take.wav --labels-out damage.txt"


def run(arguments: Namespace) -> None:
    arguments.kind = arguments.kind or KINDS
    arguments.search = ClickSearch(arguments.sensitivity)
    if arguments.report:
        check_report(arguments.report)
    if arguments.input.is_dir():
        _scan_folder(arguments)
    else:
        _scan_file(arguments)


def _scan_file(arguments: Namespace) -> None:
    path, labels, report = arguments.input, arguments.labels_out, arguments.report
    refuse_shard(arguments)
    if arguments.skip_existing:
        raise WavemendError(f"--skip-existing is for a folder, and {path} is none; leave it out")
    check_outputs([labels, report], inputs=[path], force=arguments.force)
    if labels and labels.suffix.lower() in INPUT_SUFFIXES:
        raise WavemendError(f"{labels} is the name of an audio file; name a .txt for the labels")
    with progress_bar("Scanning", quiet=arguments.quiet) as on_progress:
        findings, warnings, channels = _scan_and_warn(path, arguments, on_progress)
    if arguments.format == "json":
        put("".join(file_json("scan", Scanned(path, findings, warnings, arguments.track))))
    elif arguments.format == "labels":
        put(format_labels(listing.as_marks(findings)))
    else:
        put(listing.table(findings, whole=arguments.all))
    details = listing.by_channel(findings) if channels > 1 else []
    tell(arguments, listing.verdict(path, findings, arguments.kind), *details)
    if labels:
        write_labels(labels, listing.as_marks(findings))
        tell(arguments, f"Wrote the labels to {escape(labels)}")
    if report:
        outcome = Scanned(path, findings, warnings, arguments.track)
        write_report(
            report, command="scan", outcome=outcome, rerun=restore_command(path, arguments.track)
        )
        tell(arguments, f"Wrote the report to {escape(report)}")
    _advise(arguments, listing.kinds_to_mend(findings))


def _scan_folder(arguments: Namespace) -> None:
    folder = arguments.input
    if arguments.format == "labels":
        raise WavemendError(
            f"labels belong to one recording, and {folder} is a folder; "
            "--labels-out FOLDER writes a file of them for each"
        )
    paths = find_recordings(folder)
    labels = _label_files(paths, arguments)
    report = open_report("scan", arguments, inputs=paths, made=arguments.labels_out)
    finished = _find_finished(arguments, choose_shard(arguments, paths), labels, report)
    if arguments.labels_out:
        arguments.labels_out.mkdir(parents=True, exist_ok=True)
    kinds, outcomes = set[str](), list[Outcome]()

    def scan(path: Path, flags: Namespace, on_progress: OnProgress, commit: Commit) -> None:
        if path in finished:
            commit(Skipped(path, "It was scanned before."))
            return
        findings, warnings, _ = _scan_and_warn(path, flags, on_progress)
        tell(flags, listing.verdict(path, findings, flags.kind))
        if labels:
            labels[path].parent.mkdir(parents=True, exist_ok=True)
            write_labels(labels[path], listing.as_marks(findings))
        commit(Scanned(path, findings, warnings, arguments.track))

    def show(outcome: Outcome) -> None:
        if arguments.format == "json":
            outcomes.append(outcome)
        if isinstance(outcome, Scanned) and (findings := outcome.findings):
            kinds.update(listing.kinds_to_mend(findings))
            if arguments.format == "table":
                put(f"{escape(outcome.source)}\n{listing.table(findings, whole=arguments.all)}\n")

    task = Task(
        command="scan",
        title="Scanning",
        outputs={path: [labels[path]] if labels else [] for path in paths},
        finished=finished,
        work=scan,
        rerun=lambda path: restore_command(path, arguments.track),
    )
    batch = Batch(task, arguments, report)
    batch.run(show)
    if arguments.format == "json":
        put("".join(batch_json("scan", folder, outcomes)))
    if labels:
        tell(arguments, f"Wrote the labels to {escape(arguments.labels_out)}")
    _advise(arguments, kinds)
    batch.raise_failures()


def _find_finished(
    arguments: Namespace, paths: list[Path], labels: dict[Path, Path], report: FolderReport | None
) -> set[Path]:
    """Those to pass over. The labels of the others must be free to write."""
    if not arguments.skip_existing:
        if labels and not arguments.force:
            remedy = "pass --skip-existing to keep it, or --force to replace it"
            require_new((labels[path] for path in paths), remedy)
        return set()
    if labels:
        return {path for path in paths if labels[path].is_file()}
    if report:
        return set(filter(report.has_done, paths))
    raise WavemendError("--skip-existing needs --labels-out or --report, to see what is done")


def _label_files(paths: list[Path], arguments: Namespace) -> dict[Path, Path]:
    """Each recording's whole name with .txt after it, so that no two collide."""
    if not arguments.labels_out:
        return {}
    check_folder(arguments.labels_out)
    files = {
        path: arguments.labels_out / f"{path.relative_to(arguments.input)}.txt" for path in paths
    }
    require_distinct((files[path] for path in choose_shard(arguments, paths)), inputs=paths)
    return files


def _scan_and_warn(path: Path, arguments: Namespace, on_progress: OnProgress) -> Scan:
    scan = scan_file(path, arguments.kind, arguments.search, on_progress, arguments.track)
    show_warnings(scan.warnings, about=path)
    return scan


def _advise(arguments: Namespace, kinds: Collection[str]) -> None:
    if kinds and not is_stand_in(path := arguments.input):
        tell(arguments, *listing.next_steps(path, kinds, arguments.sensitivity, arguments.track))
