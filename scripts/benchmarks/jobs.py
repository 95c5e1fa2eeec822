"""What --jobs gains on a folder of short recordings with dropouts. Run it on idle cores.

python scripts/benchmarks/jobs.py [--files 60] [--seconds 3] [--jobs 2] [--recording FILE]
"""

import argparse
import os
import tempfile
from pathlib import Path

import soundfile as sf
from commands import load_music, time_command, wavemend

_DROPOUT_SECONDS = 0.02


def write_folder(folder: Path, recording: Path | None, files: int, seconds: float) -> None:
    """Overlapping excerpts in 24 bits, each with one dropout."""
    music, rate = load_music(recording, 10 * seconds)
    length = round(seconds * rate)
    folder.mkdir()
    for number in range(files):
        start = number * (music.shape[1] - length) // files
        excerpt = music[:, start : start + length].clone()
        excerpt[:, length // 2 :][:, : round(_DROPOUT_SECONDS * rate)] = 0
        sf.write(folder / f"{number:04}.wav", excerpt.T.numpy(), rate, "PCM_24")


def read_folder(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=60)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--recording", type=Path, help="instead of generated music")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        tapes, one, many = (Path(name, part) for part in ("tapes", "one", "many"))
        write_folder(tapes, arguments.recording, arguments.files, arguments.seconds)
        time_command(wavemend("restore", tapes / "0000.wav", Path(name, "compiled.wav")))
        print(f"| Threads a job | One job, s | {arguments.jobs} jobs, s | Gain | Same bytes |")
        print("|---|---|---|---|---|")
        os.environ.pop("OMP_NUM_THREADS", None)
        for threads in ("default", "1"):
            if threads != "default":
                os.environ["OMP_NUM_THREADS"] = threads
            alone = time_command(wavemend("restore", tapes, one))
            shared = time_command([*wavemend("restore", tapes, many), f"--jobs={arguments.jobs}"])
            same = "yes" if read_folder(one) == read_folder(many) else "NO"
            print(f"| {threads} | {alone:.1f} | {shared:.1f} | {alone / shared:.2f}× | {same} |")


if __name__ == "__main__":
    main()
