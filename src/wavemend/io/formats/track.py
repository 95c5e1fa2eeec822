"""A sound track as its container holds it: its place among the streams, and on their clock."""

from bisect import bisect_right
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Integral
from pathlib import Path

from wavemend.errors import WavemendError


class Clock:
    """When each sample plays. A container's times may jump where a recorder lost packets.

    Attributes:
        start: The time of the first sample, in seconds.
    """

    def __init__(self) -> None:
        self.start = Fraction(0)
        # From each of these samples on, they play this many samples later than their count says.
        self._samples: list[int] = []
        self._lags: list[int] = []

    @property
    def has_jumps(self) -> bool:
        return len(self._samples) > 1

    def note(self, sample: int, ticks: int, tick: Fraction, rate: int) -> None:
        """`sample` is stamped with `ticks` times `tick` seconds. Call it in order."""
        if not self._samples:
            self.start, self._samples, self._lags = ticks * tick - Fraction(sample, rate), [0], [0]
        lag = round((ticks * tick - self.start) * rate) - sample
        rounding = 0 if tick.denominator == rate else 1.5 * float(tick) * rate
        if abs(lag - self._lags[-1]) > rounding:
            self._samples.append(sample)
            self._lags.append(lag)

    def place(self, sample: int) -> int:
        """How many sample periods after the first this one plays."""
        passed = bisect_right(self._samples, sample)
        return sample + (self._lags[passed - 1] if passed else 0)


@dataclass(kw_only=True)
class Track:
    """What it takes to put other samples in a track's place.

    Attributes:
        index, id: Of its stream, among all kinds, and the container's own number for it.
        container: The key of `CONTAINERS` for the file's format, or "" if that cannot be written.
        is_in_video: Whether the file has a picture, or is of a format that is made to hold one.
        layout: FFmpeg's name for the arrangement of its channels.
        stated_bit_rate, size: What its header says, or 0, and the bytes of all its packets.
        states_delay: Whether the container tells players to skip the encoder's first samples.
    """

    index: int
    id: int
    container: str
    is_in_video: bool
    layout: str
    stated_bit_rate: int
    size: int = 0
    states_delay: bool = False
    clock: Clock = field(default_factory=Clock)


def require_track(path: Path, track: int | None, *, count: int) -> None:
    if track is None:
        return
    if not isinstance(track, Integral) or track < 0:
        raise WavemendError(f"track must be a whole number, counted from 0, not {track!r}")
    if track >= count:
        raise WavemendError(
            f"{path} has no sound track {track + 1} ({track} in Python, which counts from 0). "
            f"It has only {count}."
        )
