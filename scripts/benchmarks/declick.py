"""Time `wavemend declick` against FFmpeg's `adeclick`, as whole commands on the same file.

Needs `ffmpeg` on the path. The music, unless a recording is given, and the clicks are generated.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from commands import ffmpeg, load_music, time_command, wavemend
from torch import Tensor, from_numpy

from wavemend.data.damage.clicks import add_clicks
from wavemend.dsp.sdr import sdr
from wavemend.io.audio import read_audio, write_audio

RUNS = 3  # of each, in turn


def compare(clean: Tensor, rate: int, per_second: float, folder: Path) -> None:
    source, output = folder / "clicked.wav", folder / "restored.wav"
    ours, peer = wavemend("declick", source, output), ffmpeg("adeclick=m=s", source, output)
    (channels, frames), rng = clean.shape, np.random.default_rng(0)
    count = round(per_second * frames / rate)
    clicks = add_clicks(np.zeros(clean.shape), rate, rng, count=count, spread=0.8)
    clicked, seconds = clean + clean.std(correction=0) * from_numpy(clicks), defaultdict(list)
    write_audio(source, clicked[:, : 3 * rate].numpy(), rate)
    print(f"A first run, which compiles if it has to, took {time_command(ours):.1f} s")
    write_audio(source, clicked.numpy(), rate)
    print(f"{frames / rate:.0f} s of {channels} channels, {per_second:g} clicks a second")
    commands, gains = {"wavemend": ours, "ffmpeg": peer}, {}
    for name in [*commands] * RUNS:
        seconds[name].append(time_command(commands[name]))
        gains[name] = sdr(clean, from_numpy(read_audio(output)[0])) - sdr(clean, clicked)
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
    clean, rate = load_music(arguments.recording, arguments.seconds)
    with tempfile.TemporaryDirectory() as folder:
        compare(clean, rate, arguments.per_second, Path(folder))


if __name__ == "__main__":
    main()
