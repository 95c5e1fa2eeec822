"""Measure how many dropouts `find_dropouts` finds, and what it finds in undamaged audio.

The recordings must be free of dropouts. Without any, it uses generated music. Generated speech is
always measured beside them. Needs `ffmpeg` on the path, for MP3 and AAC.
"""

import argparse
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.signal import resample_poly

from wavemend.data.music.piece import generate_piece
from wavemend.data.voice import generate_voice
from wavemend.detect.dropouts import Dropout, find_dropouts
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

STEP = 2.0**-15
EXCERPT_SECONDS = 12
Recording = tuple[str, Floats, int]


def quantised(audio: Floats, step: float = STEP) -> Floats:
    return np.clip(np.round(audio / step) * step, -1, 1 - step) + 0.0


def search(audio: Floats, rate: int, step: float) -> list[Dropout]:
    channels, frames = audio.shape
    return find_dropouts(
        Signal(
            read=lambda span: audio[:, span.slice],
            rate=rate,
            channels=channels,
            frames=frames,
            step=step,
        )
    )


def coded(audio: Floats, rate: int, *, suffix: str) -> Floats:
    """After lossy coding at 64 kbit/s a channel."""
    with tempfile.TemporaryDirectory() as folder:
        plain, lossy = f"{folder}/plain.wav", f"{folder}/lossy.{suffix}"
        sf.write(plain, audio.T, rate, "FLOAT")
        ffmpeg = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i"]
        subprocess.run([*ffmpeg, plain, "-b:a", f"{64 * len(audio)}k", lossy], check=True)
        subprocess.run([*ffmpeg, lossy, "-c:a", "pcm_f32le", plain], check=True)
        return sf.read(plain, always_2d=True)[0].T


def dithered(audio: Floats, rate: int) -> Floats:
    noise = np.random.default_rng(0).triangular(-STEP, 0, STEP, audio.shape)
    return quantised(audio + 0.003 + noise)


def zeros(audio: Floats, span: Span) -> None:
    audio[:, span.slice] = 0


def held(audio: Floats, span: Span) -> None:
    audio[:, span.slice] = audio[:, [span.start - 1]]


def wrong_edges(audio: Floats, span: Span) -> None:
    for edge in (slice(span.start, span.start + 20), slice(span.stop - 20, span.stop)):
        noise = np.random.default_rng(edge.start).standard_normal(20)
        audio[:, edge] = quantised(audio[:, edge] + 0.5 * audio[:, span.slice].std() * noise)
    audio[:, span.start + 20 : span.stop - 20] = 0


def stale(audio: Floats, span: Span) -> None:
    audio[:, span.slice] = audio[:, span.shifted(-span.length).slice]


def full_scale(audio: Floats, span: Span) -> None:
    audio[:, span.slice] = -1


def comb(audio: Floats, span: Span) -> None:
    audio[:, span.slice][:, np.arange(span.length) % 5 < 2] = 0


# The damage, its shortest and longest length in milliseconds, and what happens to the file later.
DAMAGE: dict[str, tuple[Callable[[Floats, Span], None], float, float, Callable[..., Floats] | None]]
DAMAGE = {
    "zeros, 0.1-2 ms": (zeros, 0.1, 2, None),
    "zeros, 2-25 ms": (zeros, 2, 25, None),
    "zeros, 25-500 ms": (zeros, 25, 500, None),
    "zeros, then offset and dither, 0.5-100 ms": (zeros, 0.5, 100, dithered),
    "zeros with wrong edges, 3-25 ms": (wrong_edges, 3, 25, None),
    "held value, 0.5-25 ms": (held, 0.5, 25, None),
    "stale buffer, 2-50 ms": (stale, 2, 50, None),
    "one or two samples at -32768": (full_scale, 0.02, 0.045, None),
    "two zeros in five, 2-40 ms": (comb, 2, 40, None),
    "zeros, then MP3, 5-100 ms": (zeros, 5, 100, partial(coded, suffix="mp3")),
    "zeros, then AAC, 5-100 ms": (zeros, 5, 100, partial(coded, suffix="m4a")),
}


def count_hits(recordings: Iterable[Recording]) -> None:
    """A dropout is hit if findings cover nine tenths of it, counted for each channel."""
    random = np.random.default_rng(0)
    rows: dict[str, list[tuple[bool, int]]] = defaultdict(list)
    for _, whole, rate in recordings:
        first = max(0, whole.shape[1] // 2 - EXCERPT_SECONDS * rate // 2)
        clean = quantised(whole[:, first : first + EXCERPT_SECONDS * rate])
        for name, (damage, shortest, longest, later) in DAMAGE.items():
            audio, spans = clean.copy(), []
            for second in np.arange(0.5, clean.shape[1] / rate - 1.5, 1.3):
                start = round((second + random.uniform(0, 0.5)) * rate)
                milliseconds = shortest * (longest / shortest) ** random.random()
                span = Span(start, start + max(1, round(milliseconds * rate / 1000)))
                # Silence cannot drop out.
                if clean[:, span.widened(100, len(clean[0])).slice].std(axis=1).min() > 10 * STEP:
                    damage(audio, span)
                    spans.append(span)
            found = search(later(audio, rate) if later else audio, rate, STEP)
            rows[name] += [_score(span, c, found) for span in spans for c in range(len(audio))]
    for name, scores in rows.items():
        hits, excess = np.transpose(scores)
        beyond = excess[hits == 1].mean() if hits.any() else 0
        print(f"  {name:44}{hits.mean():7.1%} of {len(hits):5}{beyond:7.1f} samples too many")


def _score(span: Span, channel: int, found: list[Dropout]) -> tuple[bool, int]:
    covered = excess = 0
    for dropout in found:
        overlap = min(span.stop, dropout.span.stop) - max(span.start, dropout.span.start)
        if channel in dropout.channels and overlap > 0:
            covered, excess = covered + overlap, excess + dropout.span.length - overlap
    return covered >= 0.9 * span.length, excess


def versions(audio: Floats, rate: int) -> Iterator[tuple[str, Floats, int, float]]:
    """A name, the samples, their rate and their step."""
    yield "as it is", audio, rate, 0.0
    yield "16 bits", quantised(audio), rate, STEP
    yield "16 bits, 40 dB down", quantised(audio / 100), rate, STEP
    yield "16 bits, clipped by 12 dB", quantised(4 * audio / np.abs(audio).max()), rate, STEP
    yield "8 bits", quantised(audio, 2.0**-7), rate, 2.0**-7
    yield "16 bits, 8 kHz", quantised(resample_poly(audio, 8000, rate, axis=1)), 8000, STEP
    yield "16 bits, twice the rate", quantised(resample_poly(audio, 2, 1, axis=1)), 2 * rate, STEP


def count_false_alarms(recordings: Iterable[Recording], *, plain: bool) -> None:
    counts: Counter[str] = Counter()
    hours = 0.0
    for title, audio, rate in recordings:
        hours += audio.shape[1] / rate / 3600
        for name, version, new_rate, step in islice(versions(audio, rate), 1 if plain else None):
            found = search(version, new_rate, step)
            counts[name] += len(found)
            for dropout in found[:3]:
                start, length = dropout.span.start / new_rate, dropout.span.length / new_rate
                print(
                    f"    {title}, {name}: {dropout.kind}, {1000 * length:.2f} ms at {start:.4f} s"
                )
    for name, count in counts.items():
        print(f"  {name:44}{count:7} false alarms in {hours:.2f} h")


def music(paths: list[Path], seconds: float) -> Iterator[Recording]:
    for path in paths:
        rate = sf.info(path).samplerate
        audio = sf.read(path, round(seconds * rate), always_2d=True)[0]
        yield str(path), np.ascontiguousarray(audio.T), rate
    for seed in range(0 if paths else 4):
        yield f"piece {seed}", generate_piece(seed, seconds=min(seconds, 30)).astype(float), 44100


def speech() -> Iterator[Recording]:
    for seed in range(10):
        yield (
            f"voice {seed}",
            generate_voice(seed, seconds=EXCERPT_SECONDS, rate=32000)[None],
            32000,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["hits", "false-alarms"])
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=600, help="read from each recording")
    parser.add_argument("--plain", action="store_true", help="no quieter or resampled versions")
    arguments = parser.parse_intermixed_args()
    false_alarms = partial(count_false_alarms, plain=arguments.plain)
    measure = count_hits if arguments.measure == "hits" else false_alarms
    print("Music")
    measure(music(arguments.recordings, arguments.seconds))
    print("Generated speech")
    measure(speech())


if __name__ == "__main__":
    main()
