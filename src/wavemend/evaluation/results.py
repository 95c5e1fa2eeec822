"""What an evaluation found, and the file that holds it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from wavemend.atomic import write_text
from wavemend.errors import WavemendError

FORMAT_VERSION = 2
UNREPAIRED = "unrepaired"


@dataclass(frozen=True, kw_only=True)
class Row:
    """One method on one item in one condition.

    Attributes:
        method: Its label; `UNREPAIRED` for the damaged signal.
        condition: A label such as "200 ms".
        value: The condition's place on a curve's axis.
        item: The index of the excerpt.
        recording: The name of the track.
        start: Of the excerpt in the track, in seconds.
        seconds: The time that the method took; None for another program's output.
        context_seconds: The audio that it was given beyond the excerpt, on the longer side.
        scores: By metric name; empty after a failure.
        error: Why there are no scores.
        gaps: The start and end of each gap, in seconds of the excerpt; none for other damage.
        audio: The kept excerpt, relative to the folder of the results.
    """

    method: str
    condition: str
    value: float
    item: int
    recording: str
    start: float
    seconds: float | None = None
    context_seconds: float = 0.0
    scores: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    gaps: tuple[tuple[float, float], ...] = ()
    audio: str | None = None

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        row = cls(**stored)
        return replace(row, gaps=tuple((start, end) for start, end in row.gaps))


@dataclass(frozen=True, kw_only=True)
class Results:
    """A finished evaluation.

    Attributes:
        folder: Where it is stored.
        config: The resolved configuration.
        provenance: `commit`, `modified`, `started`, `platform`, and `versions` by package.
        axis: What the conditions' values are, such as "gap length (ms)".
        rows: By item, then condition, then method.
        set_scores: The Fréchet distances, by method, then condition, then metric.
    """

    folder: Path
    config: dict[str, Any]
    provenance: dict[str, Any]
    axis: str
    rows: Sequence[Row]
    set_scores: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(row.method for row in self.rows))

    @property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys(row.condition for row in self.rows))

    @property
    def metrics(self) -> list[str]:
        """Those that have a score for each row; `set_scores` holds the others."""
        return list(dict.fromkeys(metric for row in self.rows for metric in row.scores))

    @property
    def failures(self) -> list[tuple[str, str, int, str, str]]:
        """The method, condition, item, recording and error of each row that has no scores."""
        return [(r.method, r.condition, r.item, r.recording, r.error) for r in self.rows if r.error]

    def select(self, method: str, condition: str) -> list[Row]:
        return [row for row in self.rows if (row.method, row.condition) == (method, condition)]

    def audio_path(self, row: Row) -> Path | None:
        """The row's excerpt as a mono WAV file, if it was kept."""
        return self._find_file(row.audio) if row.audio else None

    def original_path(self, row: Row) -> Path | None:
        """The same excerpt before the damage, if it was kept."""
        return self._find_file(audio_file(original_key(row.item)))

    def _find_file(self, name: str) -> Path | None:
        return path if (path := self.folder / name).is_file() else None


def original_key(item: int) -> str:
    return f"{item:04d}-original"


def audio_file(key: str) -> str:
    return f"audio/{key}.wav"


def save_results(results: Results) -> None:
    stored = {key: value for key, value in asdict(results).items() if key != "folder"}
    write_versioned(results.folder / "results.json", stored)


def load_results(folder: str | Path) -> Results:
    """Read what `eval.py` saved in `folder`."""
    path = Path(folder).expanduser() / "results.json"
    stored = read_versioned(path)
    try:
        rows = [Row.from_json(row) for row in stored.pop("rows")]
        return Results(folder=path.parent, rows=rows, **stored)
    except (KeyError, TypeError, ValueError):
        raise WavemendError(f"{path} does not hold an evaluation; run eval.py again") from None


def write_versioned(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"version": FORMAT_VERSION, **content}, indent=1))


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise WavemendError(
            f"cannot read {path}: {error.strerror}; name a folder that eval.py wrote"
        ) from None
    except ValueError:
        raise WavemendError(f"{path} is not valid JSON; run eval.py again") from None
    version = stored.pop("version", None) if isinstance(stored, dict) else None
    if version != FORMAT_VERSION:
        is_newer = isinstance(version, int) and version > FORMAT_VERSION
        raise WavemendError(
            f"{path} has format version {version}, and this wavemend reads {FORMAT_VERSION}; "
            + ("upgrade wavemend" if is_newer else "run eval.py again")
        )
    return stored
