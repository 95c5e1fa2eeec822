"""Draw the guide's picture: a beep on generated music, and the repair of a box around it.

python scripts/draw_box.py docs/box.png
"""

import argparse
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image
from scipy.signal.windows import tukey

import wavemend
from wavemend.data.music import generate_piece

RATE = 44_100
SHOWN_SECONDS = (12.0, 13.5)
START, END, LOW, HIGH = 12.55, 12.95, 1600, 2400
BEEP_HZ = 2000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    damaged = generate_piece(3, seconds=20, rate=RATE).mean(axis=0).astype(float)
    places = np.arange(round(START * RATE), round(END * RATE))
    beep = np.sin(2 * np.pi * BEEP_HZ * places / RATE) * tukey(len(places), 0.1)
    damaged[places] += damaged.std() * beep
    versions = {"Before: a beep, and a box around it": damaged}
    for damage in "lost", "added":
        versions[f"--band {LOW}-{HIGH} --damage {damage}"] = wavemend.repair(
            damaged, RATE, gaps=[(START, END)], band=(LOW, HIGH), damage=damage
        )

    figure = Figure(figsize=(10, 2.6), dpi=110, layout="constrained")
    shown = slice(*(round(seconds * RATE) for seconds in SHOWN_SECONDS))
    corner, size = (START - SHOWN_SECONDS[0], LOW), (END - START, HIGH - LOW)
    panels = figure.subplots(1, len(versions), sharey=True)
    for axes, (title, audio) in zip(panels, versions.items(), strict=True):
        axes.specgram(
            audio[shown], NFFT=1024, Fs=RATE, noverlap=896, cmap="magma", vmin=-100, vmax=-40
        )
        axes.add_patch(Rectangle(corner, *size, fill=False, edgecolor="cyan", linewidth=0.8))
        axes.set_title(title, fontsize=11)
        axes.set(xlabel="seconds", ylim=(0, 4000))
        axes.set_yticks([0, 1000, 2000, 3000, 4000], ["0", "1", "2", "3", "4 kHz"])
    figure.savefig(picture := BytesIO(), format="png")
    Image.open(picture).convert("RGB").quantize(128).save(parser.parse_args().output, optimize=True)


if __name__ == "__main__":
    main()
