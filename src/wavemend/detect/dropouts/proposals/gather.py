"""The candidates of every rule, with each stretch left to the most exact rule that proposes it."""

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.dropouts.block import Block, Places
from wavemend.detect.dropouts.dropout import LONGEST_SECONDS
from wavemend.detect.dropouts.proposals.breaks import find_breaks
from wavemend.detect.dropouts.proposals.candidates import Candidates, Rule, as_candidates
from wavemend.detect.dropouts.proposals.flats import propose_flats
from wavemend.detect.dropouts.proposals.repeats import propose_copies, propose_near_copies
from wavemend.detect.dropouts.proposals.spikes import propose_spikes
from wavemend.detect.dropouts.proposals.valleys import propose_bursts, propose_valleys
from wavemend.detect.dropouts.tracks import Tracks

_SAME_CELLS = 2  # edges this near are one; wrong samples beside zeros reach about as far
# A stretch longer than this that is played again and again is a sampler's loop, breaks and all.
_STUTTER_SECONDS, _LOOP_TURNS = 0.05, 1.5
_LEAST_CONTEXT = 128  # samples at each end of a recording, in which no predictor can be fitted


def propose(block: Block, tracks: Tracks) -> Candidates:
    """Those that start in the block, in order."""
    near = _SAME_CELLS * block.cell
    kept = propose_spikes(block)
    copies = propose_copies(block)
    is_loop = copies["stop"] - copies["start"] > _LOOP_TURNS * copies["lag"]
    is_loop &= copies["lag"] > block.count(_STUTTER_SECONDS)
    for more in (*propose_flats(block), copies[~is_loop], propose_valleys(block, tracks)):
        kept = _add_new(kept, more, near)
    places, is_first, is_last = find_breaks(block, tracks)
    exact = kept[(kept["rule"] <= Rule.COPY) & (kept["rule"] != Rule.DITHERED)]
    is_new = ~_is_near(places, np.r_[exact["start"], exact["stop"]], block.cell // 2)
    for start, stop, _, lag in copies[is_loop].tolist():
        is_new &= (places < start - lag - near) | (places > stop + near)
    coded = propose_near_copies(block, places[is_first & is_new], places[is_last & is_new])
    kept = _add_new(kept, coded, near)
    seams = places[is_first & is_last & is_new]
    kept = np.r_[kept, propose_bursts(block, tracks), as_candidates(Rule.SEAM, seams, seams)]
    start, stop = kept["start"], kept["stop"]
    is_own = (start >= max(block.own.start, _LEAST_CONTEXT)) & (start < block.own.stop)
    is_whole = stop <= len(block.samples) - _LEAST_CONTEXT
    return np.sort(kept[is_own & is_whole & (stop - start <= block.count(LONGEST_SECONDS))])


def _add_new(kept: Candidates, more: Candidates, near: int) -> Candidates:
    """Leaves out what has both edges near those of a kept candidate, or of the one before."""
    more = more[np.argsort(more["start"], kind="stable")]
    is_known = np.zeros(len(more), bool)
    is_known[1:] = _is_same(more[1:], more[:-1], near)
    if len(kept):
        kept = kept[np.argsort(kept["start"], kind="stable")]
        after = np.searchsorted(kept["start"], more["start"])
        for neighbour in (after - 1, after):
            is_known |= _is_same(more, kept[neighbour.clip(0, len(kept) - 1)], near)
    return np.r_[kept, more[~is_known]]


def _is_same(first: Candidates, second: Candidates, near: int) -> NDArray[np.bool_]:
    reach = np.minimum(near, (first["stop"] - first["start"]) // 2)
    return np.maximum(*(abs(first[edge] - second[edge]) for edge in ("start", "stop"))) <= reach


def _is_near(places: Places, others: Places, reach: int) -> NDArray[np.bool_]:
    others = np.sort(others)
    return np.searchsorted(others, places - reach) < np.searchsorted(others, places + reach + 1)
