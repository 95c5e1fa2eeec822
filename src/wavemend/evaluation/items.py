"""The excerpts that an evaluation is run on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from wavemend.data.corpus import Track
from wavemend.errors import WavemendError, warn_caller
from wavemend.io.labels.tables import read_text
from wavemend.observation import Recording
from wavemend.options import require_positive
from wavemend.spans import Span

# An excerpt under −80 dBFS holds too little to score, and another place is tried.
_SILENT_RMS = 1e-4
_PLACES_TRIED = 8  # The last is taken even if silent, as all of the recording may be.


@dataclass(frozen=True)
class Item:
    """One excerpt of a track, and the seed of everything random that happens to it."""

    track: Track
    excerpt: Span
    seed: int

    @property
    def identity(self) -> list[str | int]:
        """What tells this item from any other, in a form that JSON keeps."""
        return [self.track.name, self.track.rate, self.track.frames, *self.excerpt, self.seed]

    def load(self, context_seconds: float) -> tuple[Recording, Span]:
        """The excerpt in mono with the context that a method reads, and its place in that."""
        margin = math.ceil(min(context_seconds * self.track.rate, self.track.frames))
        span = self.excerpt.widened(margin, self.track.frames)
        audio = torch.from_numpy(self.track.read(*span)).mean(dim=0, keepdim=True)
        return Recording(audio, self.track.rate, self.track.name), self.excerpt.shifted(-span.start)

    def read_transcript(self) -> str | None:
        """The text of NAME.transcript.txt beside the recording, if the excerpt is all of that."""
        audio_path = getattr(self.track, "path", None)
        if audio_path is None or not (path := audio_path.with_suffix(".transcript.txt")).is_file():
            return None
        if self.excerpt.length < self.track.frames:
            seconds = math.ceil(self.track.frames / self.track.rate)
            warn_caller(f"{path} is not used for a part of its recording; set seconds={seconds}")
            return None
        return read_text(path)


def draw_items(tracks: Sequence[Track], *, count: int, seconds: float, seed: int) -> list[Item]:
    """Excerpts at random places, taken from each track in turn. A short track is used whole."""
    require_positive(items=count, seconds=seconds)
    for name, value in ("items", count), ("seed", seed):
        if not isinstance(value, int) or value < 0:
            raise WavemendError(f"{name} must be a whole number, not {value!r}")
    if not tracks:
        raise WavemendError("the test split is empty; for data=folder, add data.split=false")
    order = np.random.default_rng(seed).permutation(len(tracks))
    return [
        _draw(tracks[order[index % len(tracks)]], seconds, np.random.default_rng([seed, index]))
        for index in range(count)
    ]


def _draw(track: Track, seconds: float, random: np.random.Generator) -> Item:
    length = min(round(seconds * track.rate), track.frames)
    for start in random.integers(track.frames - length + 1, size=_PLACES_TRIED).tolist():
        excerpt = Span(start, start + length)
        if track.read(*excerpt).std() > _SILENT_RMS:
            break
    return Item(track, excerpt, int(random.integers(2**31)))
