"""What is known about a damaged signal."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.spans import Band as Band
from wavemend.spans import Region, Span, enclose_bands, runs


class Damage(StrEnum):
    """The kinds of problem that a method may handle."""

    GAPS = "gaps"
    CLIPPING = "clipping"
    CLICKS = "clicks"
    COPIES = "several copies"
    BAND = "a missing band"
    ADDED = "an added sound"
    DIMMED = "a dip in level"


class Recording(NamedTuple):
    """Another recording: (channels, samples), its rate, and what messages call it."""

    audio: Tensor
    rate: int
    name: str = "another recording"


class Bounds(NamedTuple):
    """The interval that holds each missing sample; infinite on a side that is open."""

    lower: Tensor
    upper: Tensor


@dataclass(frozen=True)
class Observation:
    """A damaged signal. Missing samples are zeroed here, so no method can see what they held.

    Attributes:
        audio: Floating point, (channels, samples).
        rate: Samples a second.
        missing: Boolean, shaped like `audio`; true where a sample has to be restored.
        bounds: Shaped like `audio`, if the missing samples were clipped.
        copies: Other transfers of the same performance, not yet aligned.
        references: Other recordings that a method may borrow from.
        band: If given, the marked samples lack only these frequencies, and are not zeroed.
        clicks: Whether the marked samples hold the signal plus noise, and so are not zeroed.
        alteration: `Damage.ADDED` or `Damage.DIMMED`, if the marked samples still hold the
            recording in that way, and so are not zeroed.
        boxes: With an alteration, the marks, if their bands say where to look for it.
        smeared: Whether clipping was followed by coding or resampling, whose ringing has reached
            the samples beside the missing ones.
    """

    audio: Tensor
    rate: int
    missing: Tensor
    bounds: Bounds | None = None
    copies: tuple[Recording, ...] = ()
    references: tuple[Recording, ...] = ()
    band: Band | None = None
    clicks: bool = False
    alteration: Damage | None = None
    boxes: tuple[Region, ...] = ()
    smeared: bool = False

    def __post_init__(self) -> None:
        if self.audio.ndim != 2 or not self.audio.is_floating_point():
            raise WavemendError(
                "audio must be floating point and shaped (channels, samples), "
                f"not {self.audio.dtype} {tuple(self.audio.shape)}"
            )
        if self.missing.shape != self.audio.shape or self.missing.dtype != torch.bool:
            raise WavemendError(f"the mask must be boolean and shaped {tuple(self.audio.shape)}")
        if self.rate <= 0:
            raise WavemendError(f"the sample rate must be positive, not {self.rate}")
        if self.alteration:
            if self.alteration not in (Damage.ADDED, Damage.DIMMED):
                raise WavemendError(f"an alteration is ADDED or DIMMED, not {self.alteration!r}")
            if self.bounds is not None or self.band is not None or self.copies or self.clicks:
                raise WavemendError(f"{self.alteration} cannot come with other damage")
        elif self.clicks:
            if self.bounds is not None or self.band is not None or self.copies:
                raise WavemendError("clicks cannot come with clipping, a missing band or copies")
        elif self.band is None:
            object.__setattr__(self, "audio", self.audio.masked_fill(self.missing, 0))
        elif self.bounds is not None or not 0 <= self.band.low < min(self.band.high, self.rate / 2):
            raise WavemendError(
                f"a missing band must start from 0 to below {self.rate / 2:g} Hz, end above its "
                f"start, and come without clipping; got {self.band.low:g} to {self.band.high:g} Hz"
            )

    @classmethod
    def with_gaps(cls, audio: Tensor, rate: int, gaps: Iterable[tuple[int, int]]) -> Self:
        """Mark the same (start, stop) sample ranges as missing in every channel."""
        missing = torch.zeros_like(audio, dtype=torch.bool)
        for start, stop in gaps:
            missing[..., start:stop] = True
        return cls(audio, rate, missing)

    @classmethod
    def with_regions(cls, audio: Tensor, rate: int, regions: Iterable[Region], start: int) -> Self:
        """Mark regions of a recording as missing. `audio` is the part of it from `start` on."""
        lost, lost_if_zero = masks = np.zeros((2, *audio.shape), bool)
        for region in regions:
            masks[int(region.only_zeros), region.channels, region.slice_from(start)] = True
        missing = torch.from_numpy(lost).to(audio.device)
        if lost_if_zero.any():
            missing |= torch.from_numpy(lost_if_zero).to(audio.device) & (audio == 0)
        return cls(audio, rate, missing)

    @classmethod
    def with_clipping(
        cls, audio: Tensor, rate: int, low: Tensor | float, high: Tensor | float
    ) -> Self:
        """Mark samples at or beyond two levels, given for all channels or as (channels, 1)."""
        above, below = audio >= high, audio <= low
        unbounded = torch.full_like(audio, torch.inf)
        bounds = Bounds(torch.where(above, high, -unbounded), torch.where(below, low, unbounded))
        return cls(audio, rate, above | below, bounds)

    @property
    def damage(self) -> Damage:
        if self.alteration:
            return self.alteration
        if self.copies:
            return Damage.COPIES
        if self.band:
            return Damage.BAND
        if self.clicks:
            return Damage.CLICKS
        return Damage.GAPS if self.bounds is None else Damage.CLIPPING

    @property
    def channels(self) -> int:
        return self.audio.shape[0]

    @property
    def length(self) -> int:
        return self.audio.shape[1]

    @property
    def unrepaired(self) -> Tensor:
        """The signal as it sounds: silent in its gaps, flat where it is clipped."""
        if self.bounds is None:
            return self.audio
        return torch.where(self.missing, self.audio.clamp(*self.bounds), self.audio)

    def gaps(self, channel: int | None = None) -> list[Span]:
        """The runs of missing samples in one channel, or those missing in any."""
        mask = self.missing.any(dim=0) if channel is None else self.missing[channel]
        return runs(mask.cpu().numpy())

    def band_at(self, span: Span, channel: int) -> Band:
        """The frequencies that the boxes over a stretch enclose; all, if there are none."""
        return enclose_bands(
            box
            for box in self.boxes
            if channel in box.channels and box.span.start < span.stop and span.start < box.span.stop
        )

    def samples(self, milliseconds: float) -> int:
        """A duration in samples at this rate, at least one."""
        return max(1, round(milliseconds * self.rate / 1000))

    def excerpt(self, span: Span) -> Self:
        """The same knowledge about a stretch of the signal."""
        part = (slice(None), span.slice)
        bounds = self.bounds and Bounds(self.bounds.lower[part], self.bounds.upper[part])
        boxes = tuple(box._replace(span=box.span.shifted(-span.start)) for box in self.boxes)
        audio, missing = self.audio[part], self.missing[part]
        return replace(self, audio=audio, missing=missing, bounds=bounds, boxes=boxes)

    def to(self, device: torch.device) -> Self:
        def move(recordings: tuple[Recording, ...]) -> tuple[Recording, ...]:
            return tuple(other._replace(audio=other.audio.to(device)) for other in recordings)

        return replace(
            self,
            audio=self.audio.to(device),
            missing=self.missing.to(device),
            bounds=self.bounds and Bounds(*(bound.to(device) for bound in self.bounds)),
            copies=move(self.copies),
            references=move(self.references),
        )
