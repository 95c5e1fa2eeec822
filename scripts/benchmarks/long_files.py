"""Time and peak memory of the commands on generated files of several lengths.

The targets, for 96 kHz stereo at 24 bits: under 1.5 GB, and from six minutes to sixty about ten
times the time and hardly more memory. An hour takes 4.2 GB of disk in TMPDIR. Linux or macOS.
`restore` gets all three kinds of damage, in an MP4 video with AAC sound at 48 kHz.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
import soundfile as sf

from wavemend.data.damage.clicks import add_ticks
from wavemend.data.damage.dropouts import mute
from wavemend.data.music import generate_piece
from wavemend.spans import Span

# The file is made in scenes, each with one dropout or clipped peak: 50 scenes an hour.
SCENE_SECONDS = 72
DROPOUT_SECONDS = (0.003, 0.02, 1.2, 0.08, 0.3)
CLIPPING_LEVEL, PEAK_SECONDS = 0.9, 0.2
CLICKS_A_SECOND = 3
VIDEO_RATE, FRAMES_A_SECOND = 48_000, 25
# No two have a common period, so no mix of them repeats exactly.
PIECE_SECONDS = (29, 31, 37, 41)

Marks = list[Span]


class Usage(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_gigabytes: float
    edits: int  # shows that the damage was found


def scenes(seconds: float, rate: int, channels: int) -> Iterator[np.ndarray]:
    """(samples, channels): two pieces at once, from new places each time, so that none loops."""
    pieces = [generate_piece(length, seconds=length, rate=rate).T for length in PIECE_SECONDS]
    random, total = np.random.default_rng(0), round(seconds * rate)
    for start in range(0, total, SCENE_SECONDS * rate):
        scene = np.zeros((min(SCENE_SECONDS * rate, total - start), channels), np.float32)
        for pair in range(0, channels, 2):
            tracks = scene[:, pair : pair + 2]
            for gain, seed in zip((0.8, 0.4), random.permutation(len(pieces)), strict=False):
                cycle = np.roll(pieces[seed], random.integers(len(pieces[seed])), axis=0)
                tracks += gain * np.resize(cycle, (len(scene), 2))[:, : tracks.shape[1]]
        scene += 1e-4 * (random.random(scene.shape, np.float32) - 0.5)
        yield fade_ends(scene, rate)


def fade_ends(scene: np.ndarray, rate: int) -> np.ndarray:
    ramp = np.linspace(0.01, 1, min(rate // 20, len(scene)), dtype=np.float32)[:, None]
    scene[: len(ramp)] *= ramp
    scene[-len(ramp) :] *= ramp[::-1]
    return scene


def drop_out(scene: np.ndarray, number: int, rate: int) -> Marks:
    start = round(len(scene) * np.random.default_rng(number).uniform(0.1, 0.9))
    stop = min(len(scene), start + round(DROPOUT_SECONDS[number % len(DROPOUT_SECONDS)] * rate))
    mute(scene.T, gap := Span(start, stop))
    return [gap]


def clip(scene: np.ndarray, number: int, rate: int) -> Marks:
    """A swell takes the music about 4 dB past the clipping level."""
    start = round(len(scene) * np.random.default_rng(number).uniform(0.1, 0.9))
    peak = scene[start : start + round(PEAK_SECONDS * rate)]
    swell = np.hanning(len(peak))[:, None]
    peak *= 1 + swell * 1.4 * CLIPPING_LEVEL / np.abs(peak * swell).max()
    scene.clip(-CLIPPING_LEVEL, CLIPPING_LEVEL, out=scene)
    return []


def click(scene: np.ndarray, number: int, rate: int) -> Marks:
    count = CLICKS_A_SECOND * len(scene) // rate
    return add_ticks(scene.T, rate, np.random.default_rng(number), count=count, level=0.1)


def wear(scene: np.ndarray, number: int, rate: int) -> Marks:
    return (
        click(scene, number, rate) + clip(scene, number + 1, rate) + drop_out(scene, number, rate)
    )


DAMAGE: dict[str, Callable[[np.ndarray, int, int], Marks]] = {
    "repair": drop_out,
    "declip": clip,
    "declick": click,
    "restore": wear,
}


def write_damaged(path: Path, command: str, seconds: float, rate: int, channels: int) -> None:
    """Write the recording, and beside it the labels of its dropouts or clicks."""
    with (
        sf.SoundFile(path, "w", rate, channels, "PCM_24", format="RF64") as sound,
        path.with_suffix(".txt").open("w") as labels,
    ):
        for number, scene in enumerate(scenes(seconds, rate, channels)):
            offset = number * SCENE_SECONDS
            for start, stop in DAMAGE[command](scene, number, rate):
                labels.write(f"{offset + start / rate:.7f}\t{offset + stop / rate:.7f}\tdamage\n")
            sound.write(scene)


def write_video(path: Path, take: Path) -> None:
    """The recording, under a picture of noise that takes about 2 Mbit/s."""
    with sf.SoundFile(take) as sound, av.open(str(path), "w") as video:
        picture = video.add_stream("mjpeg", FRAMES_A_SECOND, width=160, height=120)
        picture.pix_fmt, picture.bit_rate = "yuvj420p", 10**8
        layout, rate = f"{sound.channels}c", sound.samplerate
        track = video.add_stream("aac", rate, {"aac_coder": "fast"}, layout=layout)
        track.bit_rate = 96_000 * sound.channels
        noise = np.random.default_rng(0).integers(256, size=(120, 160, 3), dtype=np.uint8)
        image = bytes(picture.encode(av.VideoFrame.from_ndarray(noise))[0])
        for number, block in enumerate(sound.blocks(rate // FRAMES_A_SECOND, dtype="float32")):
            packet = av.Packet(image)
            packet.stream, packet.time_base = picture, Fraction(1, FRAMES_A_SECOND)
            packet.pts, packet.dts, packet.is_keyframe = number, number, True
            frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), "flt", layout)
            frame.rate = rate
            video.mux([packet, *track.encode(frame)])
        video.mux(track.encode(None))


def measure(words: list[str], report: Path) -> Usage:
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "wavemend", *words, "--report", report])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"wavemend {words[0]} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return Usage(*seconds, peak / 1e9, len(json.loads(report.read_text())["edits"]))


def benchmark(command: str, minutes: float, options: argparse.Namespace) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        source = take = Path(folder, "take.wav")
        is_video = command == "restore"
        # A command's peak memory would start from this process's, so another makes the file.
        with ProcessPoolExecutor(1) as pool:
            shape = 60 * minutes, VIDEO_RATE if is_video else options.rate, options.channels
            pool.submit(write_damaged, take, command, *shape).result()
            if is_video:
                pool.submit(write_video, source := take.with_suffix(".mp4"), take).result()
        words = [command, str(source), "-o", str(source.with_stem("out")), "--quiet"]
        if options.labels and command in ("repair", "declick"):
            words[0] = "repair"
            words += ["--labels", str(take.with_suffix(".txt"))]
        if options.effort and words[0] == "repair":
            words += ["--effort", options.effort]
        return measure(words, Path(folder, "report.json"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commands", nargs="+", choices=DAMAGE, default=list(DAMAGE))
    parser.add_argument("--minutes", nargs="+", type=float, default=[6.0, 60.0])
    parser.add_argument("--rate", type=int, default=96_000)
    parser.add_argument("--channels", type=int, default=2)
    parser.add_argument("--effort", help="for repair")
    parser.add_argument(
        "--labels", action="store_true", help="pass the dropouts or clicks to repair as labels"
    )
    options = parser.parse_args()
    print(f"{'':8}{'minutes':>10}{'wall s':>10}{'CPU s':>10}{'peak GB':>10}{'edits':>10}")
    for command in options.commands:
        usages = []
        for minutes in options.minutes:
            usages.append(benchmark(command, minutes, options))
            print(f"{command:8}{minutes:10g}", *(f"{x:9.2f}" for x in usages[-1]), flush=True)
        if len(usages) > 1:
            ratio = f"{options.minutes[-1]:g}:{options.minutes[0]:g}"
            print(
                f"{command:8}{ratio:>10}", *(f"{x:9.2f}" for x in np.divide(usages[-1], usages[0]))
            )


if __name__ == "__main__":
    main()
