"""The audio around one edit, cut out to be seen and heard."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wavemend.io.audio import AudioSource
from wavemend.report.repairs.comparison import AlignedOutput, read_channel
from wavemend.report.repairs.entries import Entry
from wavemend.spans import Span

LONGEST_WHOLE_SECONDS = 6
KEPT_END_SECONDS = 2
_CONTEXT_SECONDS = (0.6, 1.5)
_PAUSE_SECONDS = 0.25
_FADE_SECONDS = 0.01
_CLOSE_UP_MARGIN_SECONDS = 0.002
_MOST_CHANNELS_COMPARED = 8
_COMPARED_SECONDS = 0.5


@dataclass(frozen=True)
class EditExcerpt:
    """One channel around an edit.

    Attributes:
        samples: Finite, and faded wherever they were cut from the recording.
        extent: From where to where in the recording they reach.
        mark: The edit, within `samples`.
        close_up: The edit and enough around it to judge its joins, within `samples`.
        pause: The silence that stands for the middle of a very long edit, within `samples`.
        not_finite: How many samples were NaN or infinite, and are now silent.
    """

    samples: np.ndarray
    extent: Span
    mark: Span
    close_up: Span
    pause: Span | None
    not_finite: int


def cut_excerpts(
    entry: Entry, source: AudioSource, output: AlignedOutput | None
) -> tuple[int, EditExcerpt, EditExcerpt | None]:
    """The channel that shows `entry` best, and that channel before and after."""
    rate, edit = source.rate, entry.span(source.rate)
    channel = _most_changed_channel(entry, source, output)
    before = _cut(partial(read_channel, source, channel), edit, rate=rate, frames=source.frames)
    if output is None:
        return channel, before, None
    read, place = partial(output.read, channel), output.place_of(edit)
    return channel, before, _cut(read, place, rate=rate, frames=output.frames)


def _most_changed_channel(entry: Entry, source: AudioSource, output: AlignedOutput | None) -> int:
    """The one that changed most. A mix would cancel a click whose channels have opposite signs."""
    channels = entry.channels[:_MOST_CHANNELS_COMPARED] or (0,)
    if output is None or len(channels) == 1:
        return int(channels[0])
    start, stop = entry.span(source.rate)
    span = Span(start, min(stop, start + round(_COMPARED_SECONDS * source.rate)))
    place = span.shifted(output.place_of(Span(start, stop)).start - start)

    def change(channel: int) -> float:
        before = np.nan_to_num(read_channel(source, channel, span))
        return float(np.nansum((before - output.read(channel, place)) ** 2))

    return int(max(channels, key=change))


def _cut(read: Callable[[Span], np.ndarray], edit: Span, *, rate: int, frames: int) -> EditExcerpt:
    start = min(max(0, edit.start), frames - 1)
    edit = Span(start, min(max(edit.stop, start + 1), frames))
    context = round(rate * float(np.clip(edit.length / rate, *_CONTEXT_SECONDS)))
    extent = edit.widened(context, frames)
    spans = [extent]
    if edit.length > LONGEST_WHOLE_SECONDS * rate:
        kept = KEPT_END_SECONDS * rate
        spans = [Span(extent.start, edit.start + kept), Span(edit.stop - kept, extent.stop)]
    first, *rest = (_fade_cuts(read(span), span, rate=rate, frames=frames) for span in spans)
    pause = np.zeros(round(_PAUSE_SECONDS * rate) if rest else 0)
    samples = np.concatenate([first, pause, *rest])
    mark = Span(edit.start - extent.start, len(samples) - (extent.stop - edit.stop))
    margin = max(round(_CLOSE_UP_MARGIN_SECONDS * rate), min(mark.length, context))
    return EditExcerpt(
        samples=np.nan_to_num(samples),
        extent=extent,
        mark=mark,
        close_up=mark.widened(margin, len(samples)),
        pause=Span(len(first), len(first) + len(pause)) if rest else None,
        not_finite=int(np.isnan(samples).sum()),
    )


def _fade_cuts(samples: np.ndarray, span: Span, *, rate: int, frames: int) -> np.ndarray:
    """A cut would sound like a click. The recording's own ends stay, as damage may lie there."""
    ramp = np.linspace(0, 1, min(len(samples), round(_FADE_SECONDS * rate)))
    if span.start > 0:
        samples[: len(ramp)] *= ramp
    if span.stop < frames:
        samples[-len(ramp) :] *= ramp[::-1]
    return samples
