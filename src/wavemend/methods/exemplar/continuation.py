"""Autoregressive fills of a site."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from wavemend.dsp.ar.burg import burg
from wavemend.dsp.ar.extrapolation import extrapolate_gaps
from wavemend.dsp.ar.interpolation import interpolate
from wavemend.methods.autoregressive import scale_to_rate
from wavemend.methods.exemplar.site import Site
from wavemend.methods.gapwise import intact_ended
from wavemend.spans import Span

# Longer gaps are extrapolated: solving them costs much and changes little.
_LONGEST_SOLVED_SECONDS = 0.35
HIGHEST_ORDER = 9000  # at any rate, as the time of a fit grows with its square


class Continuation(NamedTuple):
    """`audio` is the site with the gaps near its own filled; `models` has one for each channel."""

    audio: Tensor
    models: list[Tensor]


def continue_across(
    site: Site, audio: Tensor, *, order: int, context: int, guess: Tensor | None = None
) -> Continuation:
    """Fill the site's gap in `audio` by least squares, with sizes as at 44.1 kHz.

    A model may be fitted across a short gap, to the `guess` there, and so to more nearby audio.
    """
    order, context = scale_to_rate(order, site.rate), scale_to_rate(context, site.rate)
    context = min(site.margin, context, context * HIGHEST_ORDER // order)
    order = min(order, HIGHEST_ORDER)
    span = intact_ended(Span(site.inside.start, site.inside.stop), context, ~site.known)
    known = site.known[span.slice]
    order = min(order, int(known.sum()) // 2)
    segments, models = [], []
    for channel, segment in enumerate(audio[:, span.slice] * site.tensor(known)):
        if guess is not None and 2 * np.count_nonzero(~known) < order:
            models.append(burg(guess[channel, span.slice], order))
        else:
            models.append(burg(segment, order, known))
        if site.seconds > _LONGEST_SOLVED_SECONDS:
            segments.append(extrapolate_gaps(segment, ~known, order, context))
        else:
            segments.append(interpolate(segment, ~known, models[-1]))
    change = torch.stack(segments) - audio[:, span.slice]
    return Continuation(audio + pad(change, (span.start, audio.shape[1] - span.stop)), models)


def join_to_sides(site: Site, borrowed: Tensor) -> Tensor:
    """Borrowed audio, plus a fill of what it leaves unexplained, so that it meets both sides."""
    return borrowed + continue_across(site, site.audio - borrowed, order=2048, context=4096).audio
