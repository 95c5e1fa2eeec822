"""The ways to make a fill out of a gap's donors."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from wavemend.methods.exemplar.library import Donor, Library
from wavemend.methods.exemplar.mixing import Regression
from wavemend.methods.exemplar.site import Site

# A mix of different passages is heard as such if it lasts; longer gaps get one donor.
LONGEST_MIXED_SECONDS = 1.5
# A donor that leaves less than this share of the context's energy is the same audio.
_REPEAT = 1e-5
# Other channels carry a long gap if they leave less than this share.
_RELATED = 0.5
# In the donors to be mixed. It allows 8 for the longest gap at 48 kHz in stereo.
_MOST_SAMPLES_A_SEARCH = 3_500_000
_HIGHEST_GAIN = 1e3  # 60 dB: a donor that needs more is silence
_TINY = 1e-30
# Donors are matched on two spans of context: one within a note, and one that takes in the next.
_LEAST_NEAR_SECONDS, _USUAL_NEAR_SECONDS, _LEAST_FAR_SECONDS = 0.025, 0.1, 0.28
_LEAST_MARGIN_SECONDS, _MOST_MARGIN_SECONDS = 0.38, 2.0  # over the far span; bounded for memory


def margin_seconds(gap_seconds: float) -> float:
    """The context that a site needs on each side."""
    return min(max(_LEAST_MARGIN_SECONDS, gap_seconds), _MOST_MARGIN_SECONDS)


class Borrowing:
    """Searches for a site's donors. Each result lines up with `site.audio`."""

    def __init__(self, site: Site, library: Library, donors: int) -> None:
        self.site = site
        near = max(_LEAST_NEAR_SECONDS, 2 * site.seconds)
        self.near = site.samples(min(near, max(_USUAL_NEAR_SECONDS, site.seconds / 3)))
        self.far = site.samples(max(_LEAST_FAR_SECONDS, site.seconds))
        if site.seconds <= LONGEST_MIXED_SECONDS:
            donors = min(donors, max(1, _MOST_SAMPLES_A_SEARCH // site.audio.numel()))
        self.donors = library.find(site, (self.near, self.far), donors)
        self._mismatches: dict[Donor, float] = {}

    def repeat(self) -> Donor | None:
        """A donor that is the very same audio, if there is one."""
        aligned = [*self.donors.by_waveform, *self.donors.by_spectrum, *self.donors.simultaneous]
        best = min(aligned, key=self.mismatch, default=None)
        return best if best and self.mismatch(best) < _REPEAT else None

    def closest(self) -> Donor | None:
        """The one donor that best stands in by itself: by waveform if any is close in that."""
        aligned = [*self.donors.by_spectrum, *self.donors.by_waveform]
        best = min(aligned, key=self.mismatch, default=None)
        return aligned[0] if best and self.mismatch(best) > _RELATED else best

    def from_other_channels(self) -> Tensor | None:
        """A mix of the other channels at the same moment, if they have enough in common with it."""
        if not self.donors.simultaneous:
            return None
        mix = self._regression(self.donors.simultaneous, self.far, bands=32).mix(sparsity=2)
        return mix if self.unexplained_share(mix) < _RELATED else None

    def match_level(self, donor: Donor) -> Tensor:
        """One donor at the level of the context."""
        target, heard = self._overlap(donor)
        gain = (target.norm() / (heard.norm() + _TINY)).clamp(max=_HIGHEST_GAIN)
        extent = self.site.gap.length, self.site.margin
        # A hole in the donor's own context must not pass for something it leaves unexplained.
        known = self.site.tensor(donor.intact_mask(*extent)).bool()
        return torch.where(known, gain * donor.audio(*extent).double(), self.site.audio)

    def mismatch(self, donor: Donor) -> float:
        """The share of the context's energy that the levelled donor leaves, from 0 to 4."""
        if donor not in self._mismatches:
            target, heard = (audio.detach() for audio in self._overlap(donor))
            correlation = (target * heard).sum() / (target.norm() * heard.norm() + _TINY)
            self._mismatches[donor] = float(2 - 2 * correlation)
        return self._mismatches[donor]

    def wide(self) -> Regression:
        """Narrow bands on the long context, which suits sustained notes."""
        return self._regression(self.donors.everything, self.far, bands=32)

    def narrow(self) -> Regression:
        """Wide bands on the short context, which suits speech and quick changes."""
        return self._regression(self.donors.everything, self.near, bands=12)

    def unexplained_share(self, borrowed: Tensor) -> float:
        """The share of the context's energy that `borrowed` leaves."""
        site, part = self.site, self.site.within(self.far)
        target = site.audio[:, part].detach()
        error = (target - borrowed[:, part].detach()) * site.tensor(site.known[part])
        return float((error.square().sum() + _TINY) / (target.square().sum() + _TINY))

    def origin(self, donor: Donor) -> str:
        """Where a donor comes from, in words."""
        if donor.source.name is not None:
            return f"{donor.source.name} at {donor.start / self.site.rate:.2f} s"
        seconds = (donor.start - self.site.gap.start) / self.site.rate
        if seconds == 0:
            return "another channel"
        return f"{abs(seconds):.2f} s {'later' if seconds > 0 else 'earlier'}"

    def _overlap(self, donor: Donor) -> tuple[Tensor, Tensor]:
        """The context and the donor's, where both are intact."""
        site, known = self.site, donor.intact_mask(self.site.gap.length, self.far)
        theirs = site.tensor(np.stack([known[: self.far], known[-self.far :]]))
        both = site.known_sides(self.far) * theirs
        heard = donor.sides(site.gap.length, self.far)
        return site.sides(site.audio, self.far) * both, heard * both

    def _regression(self, donors: list[Donor], context: int, *, bands: int) -> Regression:
        # Single precision halves the time; double keeps gradients exact.
        dtype = torch.float64 if donors[0].source.audio.requires_grad else torch.float32

        def audio(donor: Donor) -> Tensor:
            return donor.audio(self.site.gap.length, context).to(dtype)

        return Regression(self.site, [partial(audio, donor) for donor in donors], context, bands)
