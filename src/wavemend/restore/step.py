"""What a kind of damage supplies, so that any kinds can be restored one after another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from wavemend.detect.signal import Signal
from wavemend.progress import OnProgress
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.restore.results import Edit
from wavemend.restore.settings import Settings
from wavemend.spans import Regions, Span

Found = TypeVar("Found")


@dataclass(frozen=True, kw_only=True)
class Located(Generic[Found]):
    """What a kind's `locate` gives.

    Attributes:
        found: The damage, as the kind's `pose` and `run` take it.
        is_damaged: Whether there is anything to run on.
        lost: Where the result will be made up, or damage is left, so that later searches must not
            trust it.
        extremes: The lowest and highest sample, if the result may need lowering to fit its format.
    """

    found: Found
    is_damaged: bool
    warnings: Sequence[str] = ()
    lost: Regions = field(default_factory=Regions)
    extremes: tuple[float, float] | None = None


class Work(NamedTuple):
    """What a kind's `run` gives.

    Attributes:
        replacements: Separate and in order, computed as they are drawn. None spares loading torch.
        list_edits: Called after the last of them.
        remarks: By then, holds further edits, of which only the warnings are passed on.
        may_change_length: Whether the only replacement is the whole recording, at any length.
        cuts: Separate stretches to leave out, in order.
        insertions: Audio to put in, each in place of an empty span. It is complete and in order
            after the last replacement. Like cuts, it waits until every step has run, so that all
            of them count time as the input does.
    """

    replacements: Iterator[Replacement] | None
    list_edits: Callable[[], Sequence[Edit]]
    remarks: Sequence[Edit] = ()
    may_change_length: bool = False
    cuts: Sequence[Span] = ()
    insertions: Sequence[Replacement] | None = None


@dataclass(frozen=True, kw_only=True)
class Step(Generic[Found]):
    """One kind of damage to restore, and how. Making one does not load torch.

    Attributes:
        locate: Takes the signal as earlier steps left it, and what those found to be lost.
        shares: The times that `locate` and `run` take, roughly, if writing the file takes 1.
        history, idle_history: For the file's coding history, if there was damage and if not.
        nothing_found: The warning if this and every other step find nothing.
        needs_finite: Whether NaN and infinite samples have to be filled first.
        inputs: Other files that it reads, which the output must not replace.
    """

    locate: Callable[[Signal, Regions, OnProgress], Located[Found]]
    run: Callable[[Audio, Found, Settings, OnProgress], Work]
    settings: Settings
    shares: tuple[float, float]
    history: str = ""
    idle_history: str = ""
    nothing_found: str = ""
    needs_finite: bool = False
    inputs: Sequence[Path] = ()
