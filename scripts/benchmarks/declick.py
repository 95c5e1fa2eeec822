"""Time `wavemend declick` against FFmpeg's `adeclick`, as whole commands on the same file.

Needs `ffmpeg` on the path. The music, unless a recording is given, and the clicks are generated.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile as sf
from declip import sdr, seconds_taken

from wavemend.data import clicks
from wavemend.data.music.piece import generate_piece
from wavemend.dsp.compiled import Array

RATE = 44_100
RUNS = 3  # of each, in turn


def with_clicks(clean: Array, rate: int, per_second: float) -> Array:
    rng, (frames, channels) = np.random.default_rng(0), clean.shape
    count = round(per_second * frames / rate)
    trains = [
        clicks.scattered(clicks.burst, count, frames, rate, rng, spread=0.8)
        for _ in range(channels)
    ]
    return clean + clean.std() * np.transpose(trains)


def compare(clean: Array, rate: int, per_second: float, folder: Path) -> None:
    source, output = str(folder / "clicked.wav"), str(folder / "restored.wav")
    ours = [sys.executable, "-m", "wavemend", "declick", source, "--quiet", "--force", "-o"]
    peer = ["ffmpeg", "-v", "error", "-y", "-i", source, "-af", "adeclick=m=s", "-c:a", "pcm_f32le"]
    clicked, seconds = with_clicks(clean, rate, per_second), defaultdict(list)
    sf.write(source, clicked[: 3 * rate], rate, "FLOAT")
    print(f"A first run, which compiles if it has to, took {seconds_taken([*ours, output]):.1f} s")
    sf.write(source, clicked, rate, "FLOAT")
    print(f"{len(clean) / rate:.0f} s of {clean.shape[1]} channels, {per_second:g} clicks a second")
    commands, gains = {"wavemend": ours, "ffmpeg": peer}, {}
    for name in [*commands] * RUNS:
        seconds[name].append(seconds_taken([*commands[name], output]))
        gains[name] = sdr(clean, sf.read(output, always_2d=True)[0]) - sdr(clean, clicked)
    for name, times in seconds.items():
        print(
            f"  {name:10}", *(f"{time:5.1f} s" for time in times), f"{gains[name]:6.1f} dB gained"
        )
    ratio = np.median(seconds["ffmpeg"]) / np.median(seconds["wavemend"])
    print(f"By the medians, wavemend is {ratio:.2f} times as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path, help="audio without clicks")
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--per-second", type=float, default=15, help="clicks in each channel")
    arguments = parser.parse_args()
    if arguments.recording:
        rate = sf.info(arguments.recording).samplerate
        clean = sf.read(arguments.recording, round(arguments.seconds * rate), always_2d=True)[0]
    else:
        clean, rate = generate_piece(0, seconds=arguments.seconds, rate=RATE).T.astype(float), RATE
    with tempfile.TemporaryDirectory() as folder:
        compare(clean, rate, arguments.per_second, Path(folder))


if __name__ == "__main__":
    main()
