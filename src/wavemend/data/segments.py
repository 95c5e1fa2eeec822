"""Random mono segments of a fixed length and rate."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.data.corpus import Track
from wavemend.dsp.resample import resample
from wavemend.errors import WavemendError, warn_caller

# Read on each side and then dropped, so that the resampling filter's edges are not learnt.
_MARGIN_SECONDS = 0.02
# Normalising raises a segment by 30 dB at most, so that a pause does not become loud hiss.
_MAX_GAIN = 10 ** (30 / 20)
_ATTEMPTS = 100


class Segments:
    """Draws `length` samples at `rate` from one channel, with every moment about equally likely.

    A track that is too short is padded with silence. With `rms`, segments have that level.
    """

    def __init__(
        self, tracks: Sequence[Track], *, rate: int, length: int, rms: float | None
    ) -> None:
        self.tracks = tracks
        self.rate = rate
        self.length = length
        self.rms = rms
        seconds = np.array([track.frames / track.rate for track in tracks])
        self._odds = seconds / seconds.sum()

    def draw(self, rng: np.random.Generator) -> Tensor:
        """A float32 segment, (length,), that depends on nothing but the state of `rng`."""
        return self.draw_at(rng, lambda own_rate: self.rate)[0]

    def draw_at(self, rng: np.random.Generator, pick: Callable[[int], int]) -> tuple[Tensor, int]:
        """A segment of the same duration, and its rate, which is `pick(the track's rate)`."""
        for _ in range(_ATTEMPTS):
            track = self.tracks[rng.choice(len(self.tracks), p=self._odds)]
            rate = pick(track.rate)
            try:
                return self._set_level(self._cut(track, rng, rate)), rate
            except WavemendError as error:
                warn_caller(f"skipping a segment: {error}")
        raise WavemendError(f"{_ATTEMPTS} segments in a row were unreadable; check the files")

    def _cut(self, track: Track, rng: np.random.Generator, rate: int) -> Tensor:
        length, ratio = self.length * rate // self.rate, track.rate / rate
        frames = math.ceil(length * ratio)
        start = int(rng.integers(max(0, track.frames - frames) + 1))
        margin = 0 if track.rate == rate else round(_MARGIN_SECONDS * track.rate)
        lead = min(start, margin)
        channels = track.read(start - lead, start + frames + margin)
        # One channel, not their mean, in which sounds of opposite phase would cancel.
        audio = torch.from_numpy(channels[rng.integers(len(channels))]).float()
        if not audio.isfinite().all():
            raise WavemendError(f"{track.name} holds samples that are not finite")
        audio = resample(audio, track.rate, rate)[round(lead / ratio) :][:length]
        return pad(audio, (0, length - len(audio)))

    def _set_level(self, audio: Tensor) -> Tensor:
        if self.rms is None:
            return audio
        return audio * (self.rms / audio.square().mean().sqrt()).clamp(max=_MAX_GAIN)
