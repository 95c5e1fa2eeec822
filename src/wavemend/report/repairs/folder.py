"""A folder's report, put together from a JSON report on each of its files.

Those lie beside it, in NAME-pages, and each is written as its file is done. So they outlast a
killed run, and shards that share the report's name add to one report.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wavemend.atomic import remove_leftovers
from wavemend.errors import WavemendError
from wavemend.io.targets import explain_write_errors
from wavemend.report.repairs.change_json import VERSION, entry_json, merged_json, read_entry
from wavemend.report.repairs.changes import is_json, write_pieces
from wavemend.report.repairs.outcomes import Failed, Outcome, Restored, Skipped, legible

_LOCK = ".lock"


@dataclass(frozen=True)
class FolderReport:
    """The report at `path` on what `command` does to the recordings in `folder`."""

    path: Path
    command: str
    folder: Path

    @property
    def pages(self) -> Path:
        return self.path.with_name(f"{self.path.stem}-pages")

    def files_of(self, source: Path) -> tuple[Path, Path]:
        """Its record and its page: the same in every run, and valid on any file system."""
        name = self._name(source)
        plain = re.sub(r"[^A-Za-z0-9]+", "-", name)[-60:].strip("-") or "file"
        stem = f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"
        return self.pages / f"{stem}.json", self.pages / f"{stem}.html"

    def is_begun(self) -> bool:
        return self.pages.is_dir()

    def has_done(self, source: Path) -> bool:
        entry = self._read(source)
        return entry is not None and entry["status"] == "done"

    def note(self, outcome: Outcome) -> None:
        """Record an outcome, for which its output need not exist yet. A skip replaces no work."""
        if isinstance(outcome, Skipped) and self.has_done(outcome.source):
            return
        self._make_pages()
        record, page = self.files_of(outcome.source)
        if not isinstance(outcome, Skipped):
            page.unlink(missing_ok=True)
        write_pieces(record, entry_json(self.command, outcome))

    def draw(self, outcome: Outcome, outputs: Sequence[Path], rerun: Sequence[str]) -> None:
        """Write a noted file's page, if it needs one. That of a skipped file is from its record."""
        source, (_, page) = outcome.source, self.files_of(outcome.source)
        if is_json(self.path) or page.exists():
            return
        if isinstance(outcome, Skipped) and (entry := self._read(source)):
            outcome = read_entry(entry)._replace(source=source)
            if isinstance(outcome, Restored):
                outcome = outcome._replace(result=replace(outcome.result, output=outputs[0]))
        if isinstance(outcome, Skipped | Failed):
            return
        # Pages need libraries that take a second to load.
        from wavemend.report.repairs.batch_page import link_to
        from wavemend.report.repairs.change_page import render_file_page

        try:
            index = link_to(Path("..", self.path.name))
            markup = render_file_page(self.command, outcome, rerun=rerun, index=index)
        except WavemendError as error:  # Its audio has gone or changed.
            raise WavemendError(f"{source} has no page: {error}") from None
        write_pieces(page, [markup])

    def write(self, sources: Sequence[Path]) -> None:
        """Report on those of `sources` that any run has noted. One file's edits are in memory."""
        from filelock import FileLock

        self._make_pages()
        # Otherwise a shard that read the records earlier could be the last to write.
        with explain_write_errors(self.path), FileLock(self.pages / _LOCK):
            remove_leftovers([self.path])
            write_pieces(self.path, self._render(sources))

    def tidy(self, sources: Sequence[Path]) -> None:
        """Once a run has done the whole folder by itself, a JSON report has all that records do."""
        if not is_json(self.path):
            return
        for record, page in map(self.files_of, sources):
            if not page.exists():
                record.unlink(missing_ok=True)
        (self.pages / _LOCK).unlink(missing_ok=True)
        with suppress(OSError):
            self.pages.rmdir()

    def _render(self, sources: Sequence[Path]) -> Iterator[str]:
        noted = ((source, entry) for source in sources if (entry := self._read(source)))
        if is_json(self.path):
            return merged_json(self.command, self.folder, (entry for _, entry in noted))
        from wavemend.report.repairs.batch_page import make_row, render_index_page

        rows = [
            make_row(self._name(source), read_entry(entry), self.files_of(source)[1])
            for source, entry in noted
        ]
        return render_index_page(self.command, self.folder, rows, waiting=len(sources) - len(rows))

    def _read(self, source: Path) -> dict[str, Any] | None:
        """A record that is missing, or is another command's, says nothing."""
        record = self.files_of(source)[0]
        try:
            whole = json.loads(record.read_bytes())
            if whole["version"] != VERSION:
                raise WavemendError(f"it has version {whole['version']!r}, and not {VERSION}")
            (entry,) = whole["files"]
            read_entry(entry)
            return entry if whole["command"] == self.command else None
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise WavemendError(
                f"{record} is not a record that can be read ({cause}); delete it and run again"
            ) from None

    def _name(self, source: Path) -> str:
        return legible(source.relative_to(self.folder).as_posix())

    def _make_pages(self) -> None:
        if self.pages.is_file():
            raise WavemendError(
                f"{self.pages} is a file, where the report needs a folder. "
                "Give the report another name."
            )
        with explain_write_errors(self.path):
            self.pages.mkdir(exist_ok=True)
