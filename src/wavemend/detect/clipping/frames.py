"""The loudest moments of a recording, on which a filter or a curve is fitted."""

import numpy as np

from wavemend.detect.signal import Floats, Signal

_FRAME_SECONDS = 0.046  # two periods of a low note
_MOST_FRAMES = 24


def frame_length(rate: int) -> int:
    """A power of two."""
    return 2 ** max(4, round(np.log2(_FRAME_SECONDS * rate)))


def split_frames(samples: Floats, length: int) -> Floats:
    """(..., frames, length), without what is left over."""
    count = samples.shape[-1] // length
    return samples[..., : count * length].reshape(*samples.shape[:-1], count, length)


def gather_loudest(signal: Signal) -> Floats:
    """(channels, frames, length). By the fourth power, so that peaks count more than a hum."""
    length = frame_length(signal.rate)
    kept, loudness = np.zeros((signal.channels, 0, length)), np.zeros((signal.channels, 0))
    for block in signal.blocks():
        frames = split_frames(block, length)
        squares = np.square(frames)
        loudness = np.hstack([loudness, np.einsum("cfn,cfn->cf", squares, squares)])
        order = np.argsort(-loudness, axis=1)[:, :_MOST_FRAMES]
        rows = np.arange(signal.channels)[:, None]
        kept, loudness = np.hstack([kept, frames])[rows, order], loudness[rows, order]
    return kept
