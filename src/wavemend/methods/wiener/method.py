"""The method that `declick` uses. It is our own, on the model of signal and clicks in Godsill and
Rayner, "Digital audio restoration", 1998, https://doi.org/10.1007/978-1-4471-1561-8.
"""

from itertools import pairwise, starmap

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.banded import Places
from wavemend.dsp.compiled import Mask
from wavemend.methods.autoregressive import REFERENCE_RATE, scale_to_rate
from wavemend.methods.base import Method, Run
from wavemend.methods.concurrent import map_in_threads
from wavemend.methods.wiener.frames import corrections, hop_for
from wavemend.observation import Damage, Observation
from wavemend.options import require_between
from wavemend.spans import Span

_PIECE_SAMPLES = 2**18  # of each channel, for one thread
_ENVELOPE_MS = 0.5  # on each side
_TWIN_CLEARANCE_MS = 1  # a click this near in the other channel may be the same one
# The share of a channel's power that its twin may leave unexplained, for it to be of use.
_TWIN_REMAINDER = 0.25
_DULL = 0.7  # the correlation of a click's neighbouring samples
_WILD = 1000  # times the loudest unmarked sample
_TINY = 1e-60


class Wiener(Method):
    """Estimates each click as noise on top of an autoregressive signal, and subtracts it.

    Interpolation discards the marked samples, though a click's tail barely disturbs them. Here the
    first round's interpolation only shows how loud the click is at each moment, and later rounds
    trust the recorded samples as far as that allows.
    """

    handles = frozenset({Damage.CLICKS})
    is_thread_safe = True

    def __init__(self, *, order: int, rounds: int, use_twin: bool) -> None:
        super().__init__()
        require_between(2, 4096, order=order)
        require_between(1, 20, rounds=rounds)
        self.order, self.rounds, self.use_twin = order, rounds, use_twin

    @property
    def context_seconds(self) -> float:
        return 8 * self.order / REFERENCE_RATE

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        context = round(self.context_seconds * observation.rate)
        count = max(1, round(observation.length / max(_PIECE_SAMPLES, 16 * context)))
        cuts = np.linspace(0, observation.length, count + 1).astype(int).tolist()

        def restore(piece: Span) -> Tensor:
            if not observation.missing[:, piece.slice].any():
                return observation.audio[:, piece.slice].double()
            extent = piece.widened(context, observation.length)
            return self._restore(observation.excerpt(extent))[:, piece.shifted(-extent.start).slice]

        pieces = []
        for restored in map_in_threads(restore, list(starmap(Span, pairwise(cuts)))):
            pieces.append(restored)
            run.progress(len(pieces), count)
        return torch.cat(pieces, dim=1)

    def _restore(self, observation: Observation) -> Tensor:
        order = scale_to_rate(self.order, observation.rate)
        margin = 2 * hop_for(order)
        # The channels lie end to end, with silence between them.
        heard = pad(_clamp_wild_clicks(observation), (margin, margin))
        marked = _free_the_ends(observation.missing.cpu().numpy(), margin, order)
        reach = observation.samples(_ENVELOPE_MS)

        def refine(audio: Tensor, modelled: Tensor, places: Places, done: int) -> Tensor:
            at = torch.as_tensor(places, device=audio.device)
            clicks = heard.flatten()[at] - audio.flatten()[at]
            variance = _envelope(clicks, places, reach) if done else None
            # Early rounds only prepare the next fit, so half the order will do.
            rough = order if done == self.rounds - 1 else -(-order // 2)
            step = corrections(modelled.flatten(), places, clicks, variance, rough, hop_for(rough))
            return audio.flatten().index_add(0, at, -step).view_as(audio)

        places, later = np.flatnonzero(marked), range(1, self.rounds)
        audio = refine(heard, heard, places, 0)
        # The model has clicks of independent samples, and more rounds would let dull ones back in.
        for done in later[-1:] if _are_dull(heard, audio, places) else later:
            audio = refine(audio, audio, places, done)
        if self.use_twin and observation.channels == 2:
            gains = _twin_gains(audio)
            alone = _clear_in_twin(marked, observation.samples(_TWIN_CLEARANCE_MS))
            if len(alone) and 1 - gains.prod() < _TWIN_REMAINDER:
                audio = refine(audio, audio - gains * audio.flip(0), alone, self.rounds - 1)
        return audio[:, margin:-margin]


def _clamp_wild_clicks(observation: Observation) -> Tensor:
    """In float64, with no click so large that subtracting it would leave its rounding error."""
    audio = observation.audio.double()
    bound = _WILD * audio.detach().masked_fill(observation.missing, 0).abs().max()
    return audio.clamp(-bound, bound)


def _free_the_ends(missing: Mask, margin: int, order: int) -> Mask:
    """Near a click, let the signal run on past its end: a step to silence would bend the repair."""
    marked, free = np.pad(missing, ((0, 0), (margin, margin))), max(1, order // 4)
    marked[missing[:, : 2 * order].any(axis=1), margin - free : margin] = True
    marked[missing[:, -2 * order :].any(axis=1), -margin : -margin + free] = True
    return marked


def _are_dull(heard: Tensor, audio: Tensor, places: Places) -> bool:
    at = torch.as_tensor(places, device=audio.device)
    clicks = heard.flatten()[at] - audio.flatten()[at]
    return bool(clicks[1:] @ clicks[:-1] > _DULL * (clicks @ clicks))


def _envelope(clicks: Tensor, places: Places, reach: int) -> Tensor:
    """The mean square of the clicks under a Hann window, over marked samples only."""
    # Closing up long distances keeps the clicks apart in a vector not much longer than they are.
    packed = np.cumsum(np.minimum(np.diff(places, prepend=-reach), reach + 1))
    at = torch.as_tensor(packed, device=clicks.device)
    values = torch.stack([clicks.square(), torch.ones_like(clicks)])
    spread = clicks.new_zeros(2, int(packed[-1]) + reach + 1).index_copy(1, at, values)
    sums = torch.zeros_like(spread[:, 2 * reach :])
    for shift, weight in enumerate(np.hanning(2 * reach + 3)[1:-1]):
        sums.add_(spread[:, shift : shift + sums.shape[1]], alpha=weight)
    return sums[0, at - reach] / sums[1, at - reach] + _TINY


def _twin_gains(pair: Tensor) -> Tensor:
    """(2, 1): for each channel, the multiple of the other that is most like it."""
    changes = pair.diff(dim=1)  # Clicks are heard in the treble, so the fit is weighted to it.
    left, right = changes
    return (left @ right / (torch.stack([right @ right, left @ left]) + _TINY))[:, None]


def _clear_in_twin(marked: Mask, clearance: int) -> Places:
    """The places of the clicks that have none near them in the other channel."""
    places = np.flatnonzero(marked)
    opposite = (places + marked.shape[1]) % marked.size
    low, high = (np.searchsorted(places, opposite + side) for side in (-clearance, clearance))
    click = np.cumsum(np.diff(places, prepend=places[0]) > 1)
    return places[np.bincount(click, weights=high - low)[click] == 0]
