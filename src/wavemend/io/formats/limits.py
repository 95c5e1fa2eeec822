"""The largest recordings that wavemend takes."""

from pathlib import Path

from wavemend.errors import WavemendError

MAX_HOURS = 48
MAX_CHANNELS = 256
MIN_RATE, MAX_RATE = 1_000, 768_000


def check_limits(path: Path, *, rate: int, channels: int, frames: int) -> None:
    """Refuse a recording, or a header's claim, that lies past the limits."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise WavemendError(
            f"{path} has {channels:,} channels; the limits are 1 and {MAX_CHANNELS}. "
            "Split it, or check that its header is intact."
        )
    if not MIN_RATE <= rate <= MAX_RATE:
        raise WavemendError(
            f"{path} has a sample rate of {rate:,} Hz; the limits are {MIN_RATE:,} and "
            f"{MAX_RATE:,} Hz. Resample it, or check that its header is intact."
        )
    if frames > MAX_HOURS * 3600 * rate:
        raise WavemendError(
            f"{path} is {frames / rate / 3600:,.1f} hours long; the limit is {MAX_HOURS} hours. "
            "Split it, or check that its header is intact."
        )
