"""The Levinson-Durbin recursion, for real or complex signals. Nothing here needs torch."""

import numpy as np

from wavemend.dsp.compiled import Array, compiled

# Relative to the signal's power: 80 dB under it. Audio that was once lossy has an empty top band,
# on which a high-order fit blows up without this much white noise.
NOISE_FLOOR = 1e-8
# A reflection coefficient this small changes no digit of the model.
_NEGLIGIBLE = 1e-20


@compiled
def levinson(correlation: Array, size: int) -> tuple[Array, float]:
    """The model of `size` taps that solves the Yule-Walker equations, and its error's power.

    `correlation` is zero past its end. The order stops rising where rounding makes them singular.
    """
    # The filter's first half runs forwards and its second half backwards, so that a[i] and
    # a[m − i], which update each other, lie at the same index and the loop vectorises.
    kind = correlation.dtype
    front, back = np.zeros(size, kind), np.zeros(size + 1, kind)
    later, flipped = np.zeros(size, kind), np.zeros(size + 1, kind)
    for lag in range(1, min(size, len(correlation))):
        later[lag - 1] = flipped[size - lag] = correlation[lag]
    front[0] = 1.0
    error, product, order, idle = correlation[0].real, later[0], 0, 0
    while order + 1 < size and abs(product) < error and idle <= len(correlation):
        order, k = order + 1, -product / error
        error *= 1 - abs(k) ** 2
        idle = idle + 1 if abs(k) < _NEGLIGIBLE else 0
        mirror, earlier = back[size - order :], flipped[size - order - 1 :]
        half, product, rest = order // 2, 0.0, 0.0  # One sum would wait for itself twice a tap.
        if order % 2 == 0:
            front[half] = mirror[half]
        for i in range(half + 1):
            ahead = front[i] + k * mirror[i].conjugate()
            behind = mirror[i] + k * front[i].conjugate()
            front[i], mirror[i] = ahead, behind
            product += earlier[i] * ahead
            rest += later[i] * behind
        product += rest
        if order % 2 == 0:
            product -= later[half] * front[half]  # The middle tap was counted from both ends.
    for i in range((order + 1) // 2):
        front[order - i] = back[size - order + i]
    return front, error
