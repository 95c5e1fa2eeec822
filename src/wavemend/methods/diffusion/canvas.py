"""A recording as it is being filled, and the order in which that happens."""

from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from wavemend.diffusion.tiles import Tile, in_waves, plan_tiles
from wavemend.methods.base import Run
from wavemend.observation import Bounds, Damage, Observation
from wavemend.spans import Span, runs

# The share of a tile that is filled. A gap needs more context than damage that leaves a trace.
_GAP_SHARE = 0.5
_OTHER_SHARE = 0.75


class Target(NamedTuple):
    """A tile, and the channels that are filled in it together."""

    tile: Tile
    channels: list[int]


class Canvas:
    """Holds the fills so far, which are context for those that follow.

    Attributes:
        size: The samples in a tile.
        audio: (channels, samples), no shorter than a tile.
    """

    def __init__(self, observation: Observation, size: int) -> None:
        self.observation, self.size = observation, size
        self.audio = self.pad(observation.audio).clone()
        # What lies beyond the end of a short signal is unknown, not silent.
        padding = (0, self.audio.shape[1] - observation.length)
        self._missing = F.pad(observation.missing, padding, value=True).clone()
        self._bounds = observation.bounds and Bounds(
            self.pad(observation.bounds.lower, -torch.inf),
            self.pad(observation.bounds.upper, torch.inf),
        )

    def pad(self, audio: Tensor, value: float = 0) -> Tensor:
        precise = torch.promote_types(self.observation.audio.dtype, torch.float32)
        return F.pad(audio.to(precise), (0, max(0, self.size - audio.shape[1])), value=value)

    def observe(self, channel: int, span: Span) -> Observation:
        """What is known by now about a stretch of one channel."""
        part = (slice(channel, channel + 1), span.slice)
        return replace(
            self.observation,
            audio=self.audio[part].clone(),
            missing=self._missing[part].clone(),
            bounds=self._bounds and Bounds(*(bound[part] for bound in self._bounds)),
        )

    def fill(self, channel: int, tile: Tile, audio: Tensor) -> None:
        """Keep the filled part of `audio`, which covers all that the tile sees."""
        seen, filled = tile
        self.audio[channel, filled.slice] = audio[filled.shifted(-seen.start).slice]
        self._missing[channel, filled.slice] = False

    def waves(self, run: Run) -> list[list[Target]]:
        """The targets that `run` needs. Those of one wave do not depend on each other."""
        plans = [self._waves_of(channels, run) for channels in self._groups()]
        return [
            [target for wave in waves for target in wave]
            for waves in zip_longest(*plans, fillvalue=[])
        ]

    def _groups(self) -> list[list[int]]:
        """Channels share their tiles, unless their gaps together leave no place to start."""
        missing, channels = self.observation.missing, range(self.observation.channels)
        if self.observation.damage is not Damage.GAPS:
            return [list(channels)]
        alive = [channel for channel in channels if not missing[channel].all()]
        return [[channel] for channel in alive] if missing[alive].any(dim=0).all() else [alive]

    def _waves_of(self, channels: list[int], run: Run) -> list[list[Target]]:
        missing = self.observation.missing.cpu().numpy()
        anywhere = np.asarray(missing[channels].any(axis=0))
        damage = [span for span in runs(anywhere) if run.needs(span)]
        has_gaps = self.observation.damage is Damage.GAPS
        limit = max(1, int(self.size * (_GAP_SHARE if has_gaps else _OTHER_SHARE)))
        tiles = plan_tiles(damage, self.observation.length, self.size, limit=limit)
        if not has_gaps:  # Any tile can go first, so two waves are enough.
            tiles = sorted(tile for tile in tiles if run.needs(tile.filled))
            tiles = tiles[::2] + tiles[1::2]

        def target(tile: Tile) -> Target:
            return Target(tile, [c for c in channels if missing[c, tile.filled.slice].any()])

        return [list(map(target, wave)) for wave in in_waves(tiles)]
