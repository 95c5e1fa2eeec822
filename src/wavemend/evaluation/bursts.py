"""Tasks whose damage falls at random: lost packets, and clicks."""

import math

import numpy as np
import torch
from torch import Tensor

from wavemend.data.damage.clicks import add_clicks
from wavemend.data.damage.gaps import GilbertElliott, scatter_gaps
from wavemend.errors import WavemendError
from wavemend.evaluation.tasks import Axis, Task, numpy_generator
from wavemend.observation import Damage, Observation, Recording
from wavemend.options import require_between, require_positive
from wavemend.spans import Span

_MOST_DRAWS = 1000
# A burst's length is geometric, so 98 % of them are shorter than this many means.
_LONG_BURST = 4
_CLICK_SPREAD = 0.7  # The deviation of the log-amplitudes: 6 dB.
_MOST_CLICKS_A_SECOND = _MOST_CLICK_MS_A_SECOND = 500  # More would leave too little music.


class PacketLoss(Task):
    """Packets lost on a `GilbertElliott` channel. A loss of none, or of all, is drawn again."""

    kind = Damage.GAPS
    axis = Axis("loss_percent", "packets lost (%)", "%")

    def __init__(
        self,
        *,
        packet_ms: float,
        loss_percent: float,
        burst_packets: float,
        good_loss: float,
        bad_loss: float,
    ) -> None:
        require_positive(
            packet_ms=packet_ms, loss_percent=loss_percent, burst_packets=burst_packets
        )
        require_between(1, math.inf, burst_packets=burst_packets)
        require_between(0, 1, good_loss=good_loss, bad_loss=bad_loss)
        self.packet_ms = packet_ms
        self.gap_ms = _LONG_BURST * burst_packets * packet_ms
        highest = good_loss + (bad_loss - good_loss) * burst_packets / (burst_packets + 1)
        if not good_loss < loss_percent / 100 <= highest:
            raise WavemendError(
                f"this channel loses from {100 * good_loss:g} to {100 * highest:.3g} %, not "
                f"{loss_percent:g}; change loss_percent, burst_packets, good_loss or bad_loss"
            )
        self.channel = GilbertElliott(
            loss=loss_percent / 100,
            burst_packets=burst_packets,
            good_loss=good_loss,
            bad_loss=bad_loss,
        )

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        length = max(1, round(self.packet_ms * clean.rate / 1000))
        starts = range(excerpt.start, excerpt.stop - length + 1, length)
        for _ in range(_MOST_DRAWS):
            lost = self.channel.lose(len(starts), generator)
            if any(lost) and not all(lost):
                gaps = [(at, at + length) for at, gone in zip(starts, lost, strict=True) if gone]
                return Observation.with_gaps(clean.audio, clean.rate, gaps)
        raise WavemendError(
            f"{len(starts)} packets are too few to lose some and keep some; "
            "raise seconds or loss_percent, or lower packet_ms"
        )


class Clicks(Task):
    """Bursts of noise at random places, which the method is told.

    A burst replaces its samples, so that not even the damaged signal holds them.
    """

    kind = Damage.GAPS
    axis = Axis("click_ms", "click length (ms)", "ms")

    def __init__(self, *, click_ms: float, per_second: float, level_db: float) -> None:
        require_positive(click_ms=click_ms, per_second=per_second)
        require_between(-120, 60, level_db=level_db)
        if click_ms * per_second > _MOST_CLICK_MS_A_SECOND:
            raise WavemendError("clicks would cover half the audio; lower click_ms or per_second")
        self.gap_ms, self.per_second, self.level_db = click_ms, per_second, level_db

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        length = max(1, round(self.gap_ms * clean.rate / 1000))
        if length >= excerpt.length:
            raise WavemendError("a click is as long as the excerpt; lower click_ms")
        count = max(1, round(self.per_second * excerpt.length / clean.rate))
        gaps = scatter_gaps(excerpt, count, length, generator)
        return Observation.with_gaps(clean.audio, clean.rate, gaps)

    def unrepaired(self, damaged: Observation, excerpt: Span, generator: torch.Generator) -> Tensor:
        level = damaged.audio[:, excerpt.slice].std() * 10 ** (self.level_db / 20)
        noise = torch.randn(int(damaged.missing.sum()), generator=generator)
        return damaged.audio.masked_scatter(damaged.missing, level * noise.to(level.dtype))


class Declick(Task):
    """Clicks added to each channel at random places, which the method is told.

    The music is still there under them. A gap filler discards it, and a declicker may use it.
    """

    kind = Damage.CLICKS
    axis = Axis("level_db", "click level (dB)", "dB")
    gap_ms = 3.0  # The longest `burst`.

    def __init__(self, *, level_db: float, per_second: float) -> None:
        require_between(-60, 60, level_db=level_db)
        require_positive(per_second=per_second)
        require_between(0, _MOST_CLICKS_A_SECOND, per_second=per_second)
        self.level_db, self.per_second = level_db, per_second

    def damage(self, clean: Recording, excerpt: Span, generator: torch.Generator) -> Observation:
        music = clean.audio[:, excerpt.slice]
        if not music.any():
            raise WavemendError(f"an excerpt of {clean.name} is silent, so clicks have no level")
        random = numpy_generator(generator)
        count = max(1, round(self.per_second * excerpt.length / clean.rate))
        clicks = torch.zeros_like(clean.audio)
        noise = add_clicks(
            np.zeros(music.shape), clean.rate, random, count=count, spread=_CLICK_SPREAD
        )
        clicks[:, excerpt.slice] = torch.from_numpy(noise)
        level = music.square().mean().sqrt() * 10 ** (self.level_db / 20)
        return Observation(clean.audio + level * clicks, clean.rate, clicks != 0, clicks=True)
