"""Keeping only the repairs that the user approved.

All the work is done as before, and the input is then put back where a repair is not wanted.
Leaving that damage out from the start would change what the other repairs are made from.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.times import Mark
from wavemend.restore.inputs.base import Input, Replacement
from wavemend.restore.label_text import (
    KINDS,
    ONLY_ZEROS,
    channel_words,
    describe,
    describe_scatter,
    first_word,
    read_label_text,
    read_period,
)
from wavemend.restore.results import Edit
from wavemend.restore.step import Work
from wavemend.spans import Region, Regions, Span, find_overlapping, merge_spans


def place_edit(edit: Edit, rate: int) -> Span:
    """At least one sample, as the label of a point would be skipped."""
    start, stop = Span.from_seconds(edit.start, edit.end, rate)
    return Span(start, max(stop, start + 1))


def name_edit(edit: Edit) -> str:
    """The text of its label: in a scan's words where there are such, and never in the user's."""
    label = edit.label or ""
    kind = edit.damage or (first_word(label) if first_word(label) in KINDS else "repair")
    scatter = describe_scatter(only_zeros=ONLY_ZEROS in label, period=read_period(label))
    return f"{describe(kind, scatter)}, {channel_words(edit.channels)}"


def require_same_length(replacements: Iterable[Replacement]) -> Iterator[Replacement]:
    for replacement in replacements:
        if replacement.audio.shape[1] != replacement.span.length:
            raise WavemendError(
                "the method changed the length, so its repairs cannot be told apart; "
                "leave out --keep, and mark only the gaps to fill"
            )
        yield replacement


def keep_only(
    marks: Sequence[Mark], works: Sequence[Work], recording: Input, original: Signal
) -> tuple[list[Work], list[str]]:
    """Undo the edits that `marks` leave out. Gives what is left of `works`, and warnings."""
    restored, rate = recording.view().signal, original.rate
    edits = [work.list_edits() for work in works]
    every = [edit for own in edits for edit in own]
    kept, unmatched = _match(marks, every, rate)
    if unmatched and not kept:
        raise WavemendError(
            f"{unmatched[0].name} matches no repair, and nor does any other; --keep takes the "
            "labels of a report on this recording, with the flags that made that report"
        )
    if len(kept) < len(set(every)):
        undoing = _undo(every, kept, original, restored)
        recording.patch(undoing, may_change_length=False)
    left = [
        _narrow(work, [edit for edit in own if edit in kept], rate)
        for work, own in zip(works, edits, strict=True)
    ]
    more = f" and {len(unmatched) - 1:,} more" * (len(unmatched) > 1)
    return left, [f"no repair was made at {mark.name}{more}" for mark in unmatched[:1]]


def _match(marks: Sequence[Mark], edits: Sequence[Edit], rate: int) -> tuple[set[Edit], list[Mark]]:
    """The edits to keep, and the marks that keep none.

    A label keeps the edit that has its very samples, or else those whose middle it holds.
    """
    by_place: dict[Span, list[Edit]] = {}
    for edit in edits:
        by_place.setdefault(place_edit(edit, rate), []).append(edit)
    in_order = sorted(edits, key=_middle)
    kept, unmatched = set[Edit](), []
    for mark in marks:
        there = by_place.get(Span.from_seconds(mark.start, mark.end, rate), [])
        own = [edit for edit in there if name_edit(edit) == mark.text]
        own = own or _in_channels(mark, there) or _in_channels(mark, _find_within(mark, in_order))
        kept.update(own)
        unmatched += [] if own else [mark]
    return kept, unmatched


def _middle(edit: Edit) -> float:
    return (edit.start + edit.end) / 2


def _find_within(mark: Mark, in_order: Sequence[Edit]) -> Sequence[Edit]:
    first = bisect_left(in_order, mark.start, key=_middle)
    return in_order[first : bisect_right(in_order, mark.end, key=_middle)]


def _in_channels(mark: Mark, edits: Sequence[Edit]) -> list[Edit]:
    reading = read_label_text(mark.text)
    return [edit for edit in edits if not reading or set(edit.channels) & set(reading.channels)]


def _narrow(work: Work, kept: list[Edit], rate: int) -> Work:
    resized = {place_edit(edit, rate).start for edit in kept if edit.length_change}
    insertions = [piece for piece in work.insertions or () if piece.span.start in resized]
    cuts = [cut for cut in work.cuts if cut.start in resized]
    return work._replace(list_edits=partial(list, kept), cuts=cuts, insertions=insertions or None)


def _undo(
    edits: Sequence[Edit], kept: set[Edit], original: Signal, restored: Signal
) -> Iterator[Replacement]:
    import torch

    shares = [_Shares(edits, kept, channel, original) for channel in range(original.channels)]
    unwanted = merge_spans(span for share in shares for span in share.rejected.stretches)
    for block in original.spans():
        if not find_overlapping(unwanted, block):
            continue
        before, after = original.read(block), restored.read(block)
        undone = np.stack([share.mask_rejected(block) for share in shares])
        undone &= np.isfinite(before) & (before != after)
        if len(changed := np.flatnonzero(undone.any(axis=0))):
            part = Span(int(changed[0]), int(changed[-1]) + 1)
            audio = np.where(undone, before, after)[:, part.slice]
            yield Replacement(part.shifted(block.start), torch.from_numpy(audio))


class _Shares:
    """Which edit each sample of a channel belongs to: the shortest that holds it.

    A sample in none goes to the nearest, since some methods fade in outside the damage.
    """

    def __init__(self, edits: Sequence[Edit], kept: set[Edit], channel: int, signal: Signal):
        own = [edit for edit in edits if channel in edit.channels] or edits
        places = [(place_edit(edit, signal.rate), edit in kept) for edit in own]
        groups = merge_spans(span for span, _ in places)
        borders = [0, *((a.stop + b.start) // 2 for a, b in pairwise(groups)), signal.frames]
        starts = dict(zip((group.start for group in groups), borders[:-1], strict=True))
        stops = dict(zip((group.stop for group in groups), borders[1:], strict=True))
        # In the order of painting: of two equally long, the rejected one comes last.
        self._turns: dict[Region, tuple[int, bool]] = {}
        for span, is_kept in sorted(places, key=lambda place: (-place[0].length, not place[1])):
            share = Span(starts.get(span.start, span.start), stops.get(span.stop, span.stop))
            self._turns[Region(share, (channel,))] = -span.length, not is_kept
        self._all = Regions(self._turns)
        self.rejected = Regions(share for share, turn in self._turns.items() if turn[1])

    def mask_rejected(self, block: Span) -> NDArray[np.bool_]:
        mask = np.zeros(block.length, dtype=bool)
        for share in sorted(self._all.find_overlapping(block), key=self._turns.__getitem__):
            if part := share.span.overlap(block):
                mask[part.shifted(-block.start).slice] = self._turns[share][1]
        return mask
