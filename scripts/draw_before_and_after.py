"""Draw the README's picture: generated music with dropouts and clicks, and its repair.

python scripts/draw_before_and_after.py docs/before-and-after.png
"""

import argparse
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import wavemend
from wavemend.data.damage import clicks
from wavemend.data.music import generate_piece

RATE = 44_100
SHOWN_SECONDS = (12.0, 14.5)
DROPOUTS = ((12.45, 12.5), (13.05, 13.25), (13.9, 14.0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    music = generate_piece(3, seconds=20, rate=RATE).mean(axis=0).astype(float)
    rng = np.random.default_rng(0)
    damaged = music + 0.12 * clicks.add_clicks(0 * music, RATE, rng, count=160, spread=0.5)
    for start, end in DROPOUTS:
        damaged[round(start * RATE) : round(end * RATE)] = 0
    restored = wavemend.declick(wavemend.repair(damaged, RATE), RATE)

    figure = Figure(figsize=(10, 2.3), dpi=110, layout="constrained")
    versions = {"Before": damaged, "After repair and declick, with no marks": restored}
    shown = slice(*(round(seconds * RATE) for seconds in SHOWN_SECONDS))
    for axes, (title, audio) in zip(figure.subplots(1, 2), versions.items(), strict=True):
        floor = 1e-7 * rng.standard_normal(len(audio[shown]))  # Silence has no logarithm.
        axes.specgram(
            audio[shown] + floor, NFFT=512, Fs=RATE, noverlap=448, cmap="magma", vmin=-110, vmax=-50
        )
        axes.set(title=title, xlabel="seconds", ylim=(0, 12_000))
        axes.set_yticks([0, 4000, 8000, 12_000], ["0", "4", "8", "12 kHz"])
    figure.savefig(picture := BytesIO(), format="png")
    Image.open(picture).convert("RGB").quantize(128).save(parser.parse_args().output, optimize=True)


if __name__ == "__main__":
    main()
