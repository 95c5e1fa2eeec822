"""What the benchmarks of whole commands share."""

import subprocess
import sys
import time
from pathlib import Path

import soundfile as sf
import torch

from wavemend.data.music import generate_piece

RATE = 44_100


def wavemend(verb: str, source: Path, output: Path) -> list[str | Path]:
    return [sys.executable, "-m", "wavemend", verb, source, "-o", output, "--quiet", "--force"]


def ffmpeg(audio_filter: str, source: Path, output: Path) -> list[str | Path]:
    options = ["-af", audio_filter, "-c:a", "pcm_f32le"]
    return ["ffmpeg", "-v", "error", "-y", "-i", source, *options, output]


def time_command(command: list[str | Path]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
    return time.perf_counter() - start


def load_music(recording: Path | None, seconds: float) -> tuple[torch.Tensor, int]:
    """The start of a recording, or generated music, as (channels, samples), and its rate."""
    if recording is None:
        return torch.from_numpy(generate_piece(0, seconds=seconds, rate=RATE)).double(), RATE
    rate = sf.info(recording).samplerate
    return torch.from_numpy(sf.read(recording, round(seconds * rate), always_2d=True)[0].T), rate
