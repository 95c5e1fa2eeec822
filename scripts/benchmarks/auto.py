"""Time whole `wavemend repair` commands on eight 30 ms gaps, as a ratio to `janssen`.

The targets are at most 3 for `auto`, and at most 1 with `--effort fast`.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from commands import RATE, time_command, wavemend

from wavemend.data.music import generate_piece
from wavemend.io.audio import write_audio

COMMANDS = {
    "janssen": ["--method", "janssen"],
    "auto --effort fast": ["--effort", "fast"],
    "auto": [],
    "auto --effort best": ["--effort", "best"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8.0, help="of generated mono music")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    starts = [options.seconds * k / 9 for k in range(1, 9)]
    times: dict[str, list[float]] = {name: [] for name in COMMANDS}
    with tempfile.TemporaryDirectory() as folder:
        take, out = Path(folder, "take.wav"), Path(folder, "out.wav")
        write_audio(take, generate_piece(0, seconds=options.seconds)[:1], RATE)
        repair = wavemend("repair", take, out)
        repair += [f"--gap={start:.3f}-{start + 0.03:.3f}" for start in starts]
        for _ in range(options.repeats):
            for name, words in COMMANDS.items():
                times[name].append(time_command([*repair, *words]))
    medians = {name: statistics.median(values) for name, values in times.items()}
    for name, seconds in medians.items():
        print(f"{name:20}{seconds:6.2f} s{seconds / medians['janssen']:6.2f} × janssen")


if __name__ == "__main__":
    main()
