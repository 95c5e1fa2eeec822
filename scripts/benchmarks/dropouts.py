"""Measure how many dropouts `find_dropouts` finds, and what it finds in undamaged audio.

The recordings must be free of dropouts. Without any, it uses generated music. Generated speech is
always measured beside them.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.signal import resample_poly

from wavemend.data.damage import dropouts
from wavemend.data.damage.codecs import pass_through_codec
from wavemend.data.damage.quantisation import STEP_16_BITS as STEP
from wavemend.data.damage.quantisation import dither, quantise
from wavemend.data.music.piece import generate_piece
from wavemend.data.voice import generate_voice
from wavemend.detect.dropouts import Dropout, find_dropouts
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

EXCERPT_SECONDS = 12
Recording = tuple[str, Floats, int]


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


def offset_and_dither(audio: Floats, rate: int) -> Floats:
    return dither(audio + 0.003, np.random.default_rng(0))


code = partial(pass_through_codec, kbps=64)
# The damage, its shortest and longest length in milliseconds, and what happens to the file later.
DAMAGE: dict[str, tuple[Callable[[Floats, Span], None], float, float, Callable[..., Floats] | None]]
DAMAGE = {
    "zeros, 0.1-2 ms": (dropouts.mute, 0.1, 2, None),
    "zeros, 2-25 ms": (dropouts.mute, 2, 25, None),
    "zeros, 25-500 ms": (dropouts.mute, 25, 500, None),
    "zeros, then offset and dither, 0.5-100 ms": (dropouts.mute, 0.5, 100, offset_and_dither),
    "zeros with wrong edges, 3-25 ms": (dropouts.mute_with_wrong_edges, 3, 25, None),
    "held value, 0.5-25 ms": (dropouts.hold_last_value, 0.5, 25, None),
    "stale buffer, 2-50 ms": (dropouts.repeat_last_buffer, 2, 50, None),
    "one or two samples at -32768": (dropouts.pin_to_full_scale, 0.02, 0.045, None),
    "two zeros in five, 2-40 ms": (dropouts.mute_two_in_five, 2, 40, None),
    "zeros, then MP3, 5-100 ms": (dropouts.mute, 5, 100, partial(code, container="mp3")),
    "zeros, then AAC, 5-100 ms": (dropouts.mute, 5, 100, partial(code, container="m4a")),
}


def count_hits(recordings: Iterable[Recording]) -> None:
    """A dropout is hit if findings cover nine tenths of it, counted for each channel."""
    random = np.random.default_rng(0)
    rows: dict[str, list[tuple[bool, int]]] = defaultdict(list)
    for _, whole, rate in recordings:
        first = max(0, whole.shape[1] // 2 - EXCERPT_SECONDS * rate // 2)
        clean = quantise(whole[:, first : first + EXCERPT_SECONDS * rate])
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
    yield "16 bits", quantise(audio), rate, STEP
    yield "16 bits, 40 dB down", quantise(audio / 100), rate, STEP
    yield "16 bits, clipped by 12 dB", quantise(4 * audio / np.abs(audio).max()), rate, STEP
    yield "8 bits", quantise(audio, 2.0**-7), rate, 2.0**-7
    yield "16 bits, 8 kHz", quantise(resample_poly(audio, 8000, rate, axis=1)), 8000, STEP
    yield "16 bits, twice the rate", quantise(resample_poly(audio, 2, 1, axis=1)), 2 * rate, STEP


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
