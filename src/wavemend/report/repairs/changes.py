"""What `--report` writes: JSON or a page, by the suffix. Each file appears whole or not at all."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from wavemend.atomic import atomic_path
from wavemend.errors import WavemendError
from wavemend.io.targets import explain_write_errors
from wavemend.report.repairs.change_json import file_json
from wavemend.report.repairs.outcomes import Restored, Scanned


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
    if is_json(path):
        write_pieces(path, file_json(command, outcome))
        return
    # Pages need libraries that take a second to load.
    from wavemend.report.repairs.change_page import render_file_page

    write_pieces(path, [render_file_page(command, outcome, rerun=rerun)])


def is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def write_pieces(path: Path, pieces: Iterable[str]) -> None:
    with (
        explain_write_errors(path),
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        file.writelines(pieces)
