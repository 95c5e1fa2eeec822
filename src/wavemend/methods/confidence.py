"""One scale for the confidence of methods that forecast their own SDR."""


def confidence(sdr: float) -> float:
    """From an expected SDR to the range 0 to 1: 0.2 at 0 dB, 0.5 at 6 dB and 0.96 at 20 dB."""
    return 1 / (1 + 10 ** ((6 - max(sdr, -60)) / 10))
