"""Undoing wrap-around, a curve or a filter, so that only flat plateaus are left for a method.

The filter is put back afterwards: it belongs to the recording's sound, and is no damage.
"""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor

from wavemend.detect.clipping.search import Clipping
from wavemend.detect.clipping.slopes import LEAK
from wavemend.detect.clipping.wrapping import overflow
from wavemend.detect.signal import Signal
from wavemend.dsp.ar.extrapolation import all_pole
from wavemend.dsp.implicit import needs_gradient
from wavemend.restore.clipping.locate import find_changed
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.spans import Span, cut_to, merge_spans

_BLOCK_SAMPLES = 2**18  # over all channels


def straighten(samples: Tensor, extent: Span, signal: Signal, found: Clipping) -> Tensor:
    """`samples` are those of `extent`. Gradients pass, with the curve or the filter held fixed."""
    straight = samples.clone()
    for overload, span in found.find_within(extent):
        channel = overload.channel
        at = channel, span.shifted(-extent.start).slice
        if overload.wraps:
            straight[at] += samples.new_tensor(overflow(signal, (channel,), span)[channel])
        elif overload.saturation:
            straight[at] = overload.saturation.undo(samples[at])
        elif high_pass := overload.high_pass:
            sums = samples.new_tensor(overload.sum_before(signal, span))
            if needs_gradient(samples):  # Zero in value, with the sum's derivative.
                nothing = samples[at] - samples[at].detach()
                sums = sums + _accumulate(nothing, sums.new_zeros(1), LEAK)[:-1]
            straight[at] += high_pass.decay * sums
    return straight


def complete(
    replacements: Iterable[Replacement], audio: Audio, found: Clipping
) -> Iterator[Replacement]:
    """A method's replacements with the filter put back, and the other stretches that change."""
    signal = audio.signal
    # For each channel, where its filter stopped and the running sum that it held there.
    states: dict[int, tuple[int, Tensor]] = {}
    for extent, restored in _fill_between(replacements, signal, found):
        samples = audio.read(extent)
        straight = straighten(samples, extent, signal, found)
        result = (straight if restored is None else restored).clone()
        for overload, span in found.find_within(extent):
            if high_pass := overload.high_pass:
                at = overload.channel, span.shifted(-extent.start).slice
                stop, held = states.get(overload.channel, (0, samples.new_zeros(1)))
                change, first = result[at] - straight[at], held * (stop == span.start)
                sums = _accumulate(change, first, high_pass.decay)
                result[at] = samples[at] + change - high_pass.decay * sums[:-1]
                states[overload.channel] = span.stop, sums[-1:]
        yield Replacement(extent, result)


def _fill_between(
    replacements: Iterable[Replacement], signal: Signal, found: Clipping
) -> Iterator[tuple[Span, Tensor | None]]:
    """The replacements, and between them the stretches that change without a method."""
    changed = merge_spans(
        span for part in found.parts for span in find_changed(part, found.stretches)
    )

    def list_rest(start: int, stop: int) -> Iterator[tuple[Span, None]]:
        for span in cut_to(changed, Span(start, stop)):
            yield from ((piece, None) for piece in span.split(_BLOCK_SAMPLES // signal.channels))

    done = 0
    for replacement in replacements:
        yield from list_rest(done, replacement.span.start)
        yield replacement
        done = replacement.span.stop
    yield from list_rest(done, signal.frames)


def _accumulate(samples: Tensor, first: Tensor, leak: float) -> Tensor:
    """s[0] = first and s[n + 1] = (1 − leak)·s[n] + samples[n]."""
    return all_pole(torch.cat([first, samples]), samples.new_tensor([1, leak - 1]))
