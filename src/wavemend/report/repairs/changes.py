"""What `--report` writes: JSON or a page, by the suffix. Each file appears whole or not at all."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from wavemend.atomic import atomic_path
from wavemend.errors import WavemendError
from wavemend.io.targets import explain_write_errors
from wavemend.report.repairs.change_json import batch_json, file_json
from wavemend.report.repairs.outcomes import Outcome, Restored, Scanned


def check_report(path: Path) -> None:
    """Refuse, before any work is done, a name that asks for neither format."""
    if path.suffix.lower() not in (".html", ".json"):
        raise WavemendError(f"The suffix of {path} names no kind of report. Use .html or .json.")


def write_report(
    path: Path, *, command: str, outcome: Restored | Scanned, rerun: Sequence[str] = ()
) -> None:
    """The files that `outcome` names must still be in place.

    `rerun` is the command that applies a page's review, once the name of its labels is added.
    """
    check_report(path)
    if _is_json(path):
        _write(path, file_json(command, outcome))
        return
    # Pages need libraries that take a second to load.
    from wavemend.report.repairs.change_page import render_file_page

    _write(path, [render_file_page(command, outcome, rerun=rerun)])


def write_batch_report(
    path: Path, *, command: str, source: Path, outcomes: Iterable[Outcome]
) -> None:
    """Report on the files of the folder `source`.

    `outcomes` is drawn one at a time and to its end, and none is kept. Pass a generator that does
    the work, and memory does not grow with the number of files.
    """
    check_report(path)
    if _is_json(path):
        _write(path, batch_json(command, source, outcomes))
        return
    from wavemend.report.repairs.batch_page import render_index_page

    _write(path, render_index_page(path, command, source, outcomes))


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def _write(path: Path, pieces: Iterable[str]) -> None:
    with (
        explain_write_errors(path),
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        file.writelines(pieces)
