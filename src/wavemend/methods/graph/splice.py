"""Sample-accurate joins, and the crossfades over them (Sec. V-B)."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from wavemend.dsp.correlation import correlate
from wavemend.methods.graph.features import itersine
from wavemend.methods.graph.frames import Framing
from wavemend.methods.graph.transitions import Transitions
from wavemend.spans import Span

# Breaks ties, as in silence, in favour of the graph's own alignment.
_SHIFT_PENALTY = 1e-12


class Splice(NamedTuple):
    """The samples `source` replace `target`. Both include the crossfade at each end.

    Attributes:
        correlation: Of the two waveforms over a join, the mean of both joins.
    """

    target: Span
    source: Span
    correlation: float


def align(audio: Tensor, transitions: Transitions, framing: Framing, *, together: bool) -> Splice:
    """Move each end of the source by up to a hop, to where the waveforms agree best.

    With `together` both move alike, which keeps the length.
    """
    hop, fade = framing.hop, framing.window - framing.hop
    joins = zip(transitions.target, transitions.source, strict=True)
    scores = torch.stack(
        [_agreement(audio, own * hop, other * hop, framing) for own, other in joins]
    )
    if together:
        scores = scores.mean(dim=0).expand(2, -1)
    best = (scores - _SHIFT_PENALTY * torch.arange(-hop, hop + 1.0).abs()).argmax(dim=1)
    out, back = (best - hop).tolist()
    return Splice(
        Span(transitions.target.start * hop, transitions.target.stop * hop + fade),
        Span(transitions.source.start * hop + out, transitions.source.stop * hop + back + fade),
        float(scores.gather(1, best[:, None]).mean()),
    )


def _agreement(audio: Tensor, own: int, other: int, framing: Framing) -> Tensor:
    """Normalised correlation of the frame at `own` with those within a hop of `other`."""
    hop, window = framing.hop, framing.window
    template = audio[:, own : own + window].detach().cpu().double()
    region = audio[:, other - hop : other + hop + window].detach().cpu().double()
    products = correlate(region, template).sum(dim=0)[: 2 * hop + 1]
    running = torch.cat([region.new_zeros(1), region.square().sum(dim=0).cumsum(0)])
    energy = (running[window:] - running[:-window]) * template.square().sum()
    return torch.where(energy > 0, products / energy.sqrt(), 0)


def fade_in(framing: Framing) -> Tensor:
    """The gain of the incoming signal over a join, (window − hop,).

    The paper takes the STFT frames before a join from one signal and the rest from the other.
    Inverting that gives each signal the share Σ g²(t − n·hop) of its own frames n, so the
    time-frequency crossfade needs no transform.
    """
    shares = itersine(framing.window)[0].square().view(-1, framing.hop).cumsum(dim=0)
    return (shares[:-1] / shares[-1]).flatten()


def paste(audio: Tensor, splices: Sequence[Splice], framing: Framing) -> Tensor:
    """`audio` with the splices made. Their targets are in order and do not overlap."""
    rise = fade_in(framing).to(audio)
    fade, parts, done = len(rise), [], 0
    for target, source, _ in splices:
        old, new = audio[:, target.slice], audio[:, source.slice]
        parts += [
            audio[:, done : target.start],
            torch.lerp(old[:, :fade], new[:, :fade], rise),
            new[:, fade:-fade],
            torch.lerp(new[:, -fade:], old[:, -fade:], rise),
        ]
        done = target.stop
    return torch.cat([*parts, audio[:, done:]], dim=1)
