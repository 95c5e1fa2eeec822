"""Results with known scores and audio, for the tests of what presents them."""

from itertools import product

import numpy as np
import soundfile

from wavemend.evaluation.results import UNREPAIRED, Results, Row, audio_file, original_key

RATE = 8000
MARKUP = "<img src=x onerror=alert(1)> $é^$ & \"'</script>"
ERROR = f"it broke on {MARKUP}"
# Each method's SNR at 100 ms on the average recording.
SNRS = {UNREPAIRED: 0.0, "good": 20.0, MARKUP: 30.0}


def made_up_results(folder, *, gaps_ms=(100.0, 200.0), seconds=1.0, kept=1):
    """Nine recordings. SNR falls by 1 dB each 100 ms; the method MARKUP fails once, on item 0."""
    (folder / "audio").mkdir(parents=True)
    tone = 0.35 * np.sin(2 * np.pi * 1000 * np.arange(round(seconds * RATE)) / RATE)
    rows = []
    for item, gap_ms, (number, method) in product(range(9), gaps_ms, enumerate(SNRS)):
        gap = (seconds / 2, seconds / 2 + gap_ms / 1000)
        snr = SNRS[method] + 1 - gap_ms / 100 + (item - 4) * number / 10
        outcome = {"scores": {"snr": snr, "lsd": 4 - snr / 10}}
        if (method, item, gap_ms) == (MARKUP, 0, gaps_ms[-1]):
            outcome = {"error": ERROR}
        elif item < kept:
            outcome["audio"] = f"audio/{len(rows)}.wav"
            output = tone.copy()
            output[round(gap[0] * RATE) : round(gap[1] * RATE)] *= method != UNREPAIRED
            soundfile.write(folder / outcome["audio"], output, RATE, "FLOAT")
            soundfile.write(folder / audio_file(original_key(item)), tone, RATE, "FLOAT")
        place = {"item": item, "recording": f"{item} {MARKUP}", "start": 10.0, "gaps": (gap,)}
        condition = {"condition": f"{gap_ms:g} ms", "value": gap_ms}
        rows.append(Row(method=method, seconds=0.25, **condition, **place, **outcome))
    return Results(
        folder=folder,
        config={"seed": 7, "data": {"root": MARKUP}},
        provenance={"commit": "abc1234", "versions": {"torch": "2.9"}},
        axis="gap length (ms)",
        rows=rows,
    )
