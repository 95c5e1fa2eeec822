"""Time `wavemend declip` against FFmpeg's `adeclip`, as whole commands on the same clipped file.

Needs `ffmpeg` on the path. Without a recording, it uses generated music.
"""

import argparse
import tempfile
from pathlib import Path

from commands import ffmpeg, load_music, time_command, wavemend
from torch import Tensor, from_numpy

from wavemend.data.damage.clipping import level_for_sdr
from wavemend.dsp.sdr import sdr
from wavemend.io.audio import read_audio, write_audio


def compare(clean: Tensor, rate: int, decibels: float, folder: Path) -> None:
    source, output = folder / "clipped.wav", folder / "restored.wav"
    level = level_for_sdr(clean, decibels)
    clipped = clean.clamp(-level, level)
    write_audio(source, clipped.numpy(), rate)
    ours, peer = wavemend("declip", source, output), ffmpeg("adeclip=m=s", source, output)
    hit, seconds = clipped != clean, {}
    share = hit.double().mean()
    print(f"{clean.shape[1] / rate:.1f} s at {decibels:g} dB input SDR, {share:.0%} clipped")
    for name, command in {"wavemend": ours, "ffmpeg": peer}.items():
        seconds[name] = time_command(command)
        gain = sdr(clean[hit], from_numpy(read_audio(output)[0])[hit]) - sdr(
            clean[hit], clipped[hit]
        )
        print(f"  {name:10}{seconds[name]:7.1f} s{gain:7.1f} dB gained on the clipped samples")
    print(f"wavemend is {seconds['ffmpeg'] / seconds['wavemend']:.1f} times as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path, help="audio that is not clipped")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--input-sdr", type=float, default=10)
    arguments = parser.parse_args()
    clean, rate = load_music(arguments.recording, arguments.seconds)
    if not arguments.recording:
        clean = clean.mean(dim=0, keepdim=True)
    with tempfile.TemporaryDirectory() as folder:
        compare(clean, rate, arguments.input_sdr, Path(folder))


if __name__ == "__main__":
    main()
