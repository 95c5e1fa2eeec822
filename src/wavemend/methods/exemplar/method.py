"""A mix of matching audio, with an autoregressive fill of the rest. The method is our own."""

from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.methods.base import Method, Note, Run
from wavemend.methods.exemplar.borrowing import LONGEST_MIXED_SECONDS, Borrowing, margin_seconds
from wavemend.methods.exemplar.continuation import join_to_sides
from wavemend.methods.exemplar.library import Library
from wavemend.methods.exemplar.site import Site
from wavemend.methods.gapwise import shared_gaps
from wavemend.observation import Observation
from wavemend.options import require_positive


class Borrowed(NamedTuple):
    """Audio that lines up with a site, what it is, and the share of the context it leaves."""

    audio: Tensor
    used: str
    mismatch: float
    is_repeat: bool = False


class Exemplar(Method):
    """Searches `search_seconds` on each side of a gap, and takes `donors` from each search."""

    takes_references = True

    def __init__(self, *, search_seconds: float, donors: int) -> None:
        super().__init__()
        require_positive(search_seconds=search_seconds, donors=donors)
        self.search_seconds, self.donors = search_seconds, donors

    @property
    def context_seconds(self) -> float:
        return self.search_seconds

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        restored, library = observation.audio.clone(), Library(observation)
        gaps = shared_gaps(observation, run)
        for done, (gap, channels) in enumerate(gaps.items(), 1):
            margin = observation.samples(1000 * margin_seconds(gap.length / observation.rate))
            site = Site.around(observation, gap, channels, margin)
            borrowed, used, warning = _borrow(Borrowing(site, library, self.donors))
            fill = join_to_sides(site, borrowed)[:, site.inside]
            restored[list(channels), gap.slice] = fill.to(restored)
            run.notes.append(Note(gap, channels, used, warning=warning))
            run.progress(done, len(gaps))
        return restored


def borrow_unmixed(borrowing: Borrowing) -> Borrowed | None:
    """The fill, where one source has to be enough: an exact repeat, or a gap too long for a mix."""
    if donor := borrowing.repeat():
        used = f"the same audio from {borrowing.origin(donor)}"
        return Borrowed(
            borrowing.match_level(donor), used, borrowing.mismatch(donor), is_repeat=True
        )
    if borrowing.site.seconds <= LONGEST_MIXED_SECONDS:
        return None
    if (mix := borrowing.from_other_channels()) is not None:
        return Borrowed(mix, "the other channels", borrowing.unexplained_share(mix))
    if donor := borrowing.closest():
        used = f"similar audio from {borrowing.origin(donor)}"
        return Borrowed(borrowing.match_level(donor), used, borrowing.mismatch(donor))
    return None


def _borrow(borrowing: Borrowing) -> tuple[Tensor, str, str | None]:
    if found := borrow_unmixed(borrowing):
        return found.audio, found.used, None
    if donors := borrowing.donors.everything:
        return borrowing.wide().mix(sparsity=2), f"a mix of {len(donors)} similar stretches", None
    nothing = torch.zeros_like(borrowing.site.audio)
    return nothing, "linear prediction", "no intact stretch is long enough to borrow from"
