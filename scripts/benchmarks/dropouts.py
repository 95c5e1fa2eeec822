"""Measure how many faults `find_dropouts` finds, and what it finds in undamaged audio.

Each folder holds recordings that are free of dropouts, and gets a table.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile as sf
from scipy.signal import resample_poly

from wavemend.data.damage import dropouts
from wavemend.data.damage.clicks import add_clicks, log_uniform
from wavemend.data.damage.codecs import pass_through_codec, pass_through_vorbis
from wavemend.data.damage.quantisation import STEP_16_BITS as STEP
from wavemend.data.damage.quantisation import dither, quantise
from wavemend.data.damage.slips import overrun
from wavemend.detect.dropouts import Dropout, find_dropouts
from wavemend.detect.dropouts.block import blocks
from wavemend.detect.dropouts.dropout import HOLE, SEAM
from wavemend.detect.dropouts.proposals.candidates import Rule
from wavemend.detect.dropouts.proposals.gather import propose
from wavemend.detect.dropouts.tracks import measure_tracks
from wavemend.detect.signal import Floats, Signal
from wavemend.spans import Span

EXCERPT_SECONDS = 10
AUDIBLE = 0.1  # of the excerpt's RMS: faults are put where the sound is at least this loud
Search = Callable[[Signal], list[Dropout]]
Rng = np.random.Generator


class Sound(NamedTuple):
    audio: Floats
    rate: int
    step: float = STEP

    def as_signal(self) -> Signal:
        return Signal(
            read=lambda span: self.audio[:, span.slice],
            rate=self.rate,
            channels=len(self.audio),
            frames=self.audio.shape[1],
            step=self.step,
        )


def accept_proposals(signal: Signal) -> list[Dropout]:
    """The search without its classifier."""
    found = []
    for stretch in blocks(signal):
        for channel, block in enumerate(stretch):
            for start, stop, rule, _ in propose(block, measure_tracks(block)).tolist():
                span = Span(start, stop).shifted(block.offset)
                found.append(Dropout(span, (channel,), SEAM if rule == Rule.SEAM else HOLE))
    return found


SEARCHES: dict[str, Search] = {"search": find_dropouts, "proposals": accept_proposals}


def code(sound: Sound, container: str) -> Sound:
    """At 64 kbit/s a channel, or 32 for Opus."""
    audio, rate, _ = sound
    if container == "ogg":
        return Sound(pass_through_vorbis(audio, rate, quality=0.3), rate, 0)
    if container == "opus":
        audio, rate = resample_poly(audio, 48_000, rate, axis=1), 48_000
    kbps = 32 if container == "opus" else 64
    return Sound(pass_through_codec(audio, rate, container, kbps=kbps), rate, 0)


def offset_and_dither(sound: Sound) -> Sound:
    return sound._replace(audio=dither(sound.audio + 0.003, np.random.default_rng(0)))


def clip_and_crackle(sound: Sound) -> Sound:
    """2% of the samples are clipped, and there are five clicks a second."""
    level = np.quantile(np.abs(sound.audio), 0.98)
    audio, count = sound.audio.clip(-level, level), 5 * sound.audio.shape[1] // sound.rate
    centre, rng = np.log(audio.std() / 2), np.random.default_rng(0)
    add_clicks(audio, sound.rate, rng, count=count, spread=0.8, centre=centre)
    return sound._replace(audio=quantise(audio))


def hiss(audio: Floats, span: Span) -> None:
    rng = np.random.default_rng(span.start)
    dropouts.replace_with_hiss(audio, span, rng, rate=32_000, level=2 * audio.std())


def spoil_periodically(audio: Floats, span: Span) -> None:
    """Up to the span's last sample, at a period that leaves room for 20 errors or more."""
    rng = np.random.default_rng(span.start)
    period = round(log_uniform(rng, 8, span.length / 20))
    places, error = np.arange(span.stop - 1, span.start, -period), dropouts.PERIODIC_ERRORS
    dropouts.spoil_periodically(audio, places, rng, error=rng.choice(error), level=audio.std())


class Case(NamedTuple):
    """A fault, or None for a splice; its lengths in ms; and what happens before and after it."""

    damage: Callable[[Floats, Span], None] | None
    shortest: float
    longest: float
    later: Callable[[Sound], Sound] | None = None
    earlier: Callable[[Sound], Sound] | None = None


aac, mp3, opus, vorbis = (partial(code, container=name) for name in ("m4a", "mp3", "opus", "ogg"))
CASES = {
    "zeros, 0.1-2 ms": Case(dropouts.mute, 0.1, 2),
    "zeros, 2-25 ms": Case(dropouts.mute, 2, 25),
    "zeros, 25-500 ms": Case(dropouts.mute, 25, 500),
    "zeros amid clipping and clicks, 2-100 ms": Case(dropouts.mute, 2, 100, None, clip_and_crackle),
    "zeros, then offset and dither, 0.5-100 ms": Case(dropouts.mute, 0.5, 100, offset_and_dither),
    "zeros with wrong edges, 3-25 ms": Case(dropouts.mute_with_wrong_edges, 3, 25),
    "held value, 0.5-25 ms": Case(dropouts.hold_last_value, 0.5, 25),
    "stale buffer, 2-50 ms": Case(dropouts.repeat_last_buffer, 2, 50),
    "one or two samples at -32768": Case(dropouts.pin_to_full_scale, 0.02, 0.045),
    "two zeros in five, 2-40 ms": Case(dropouts.mute_two_in_five, 2, 40),
    "hiss, 15-300 ms": Case(hiss, 15, 300),
    "garbage, 15-300 ms": Case(dropouts.replace_with_garbage, 15, 300),
    "periodic errors for 0.7 s": Case(spoil_periodically, 700, 700),
    "splice of 1-100 ms": Case(None, 1, 100),
    "zeros, then MP3, 5-100 ms": Case(dropouts.mute, 5, 100, mp3),
    "zeros, then AAC, 5-100 ms": Case(dropouts.mute, 5, 100, aac),
    "zeros, then Opus, 5-100 ms": Case(dropouts.mute, 5, 100, opus),
    "zeros, then Vorbis, 5-100 ms": Case(dropouts.mute, 5, 100, vorbis),
    "held value, then AAC, 5-50 ms": Case(dropouts.hold_last_value, 5, 50, aac),
    "stale buffer, then AAC, 5-50 ms": Case(dropouts.repeat_last_buffer, 5, 50, aac),
}


def inflict(case: Case, clean: Sound, rng: Rng) -> tuple[Sound, list[Span]]:
    audio, rate, _ = case.earlier(clean) if case.earlier else clean
    audio, spans = audio.copy(), []
    for second in np.arange(0.5, audio.shape[1] / rate - 1.5, 1.3):
        start = round((second + rng.uniform(0, 0.5)) * rate)
        length = max(1, round(log_uniform(rng, case.shortest, case.longest) * rate / 1000))
        around = audio[:, start - 100 : start + length + 100]
        if around.std(axis=1).min() > AUDIBLE * clean.audio.std():
            spans.append(Span(start, start + length))
    if case.damage:
        for span in spans:
            case.damage(audio, span)
    elif spans:
        audio, lost = overrun(audio, spans), np.cumsum([0, *(span.length for span in spans)])
        spans = [Span(0, 0).shifted(span.start - lost[i]) for i, span in enumerate(spans)]
    sound = Sound(quantise(audio), rate)
    sound = case.later(sound) if case.later else sound
    return sound, [Span(*(round(at * sound.rate / rate) for at in span)) for span in spans]


def is_hit(span: Span, channel: int, found: list[Dropout], rate: int) -> bool:
    """Findings cover nine tenths of a dropout, or lie within 1 ms of a splice."""
    own = [dropout for dropout in found if channel in dropout.channels]
    if not span.length:
        near = span.widened(rate // 1000, span.stop + rate)
        seams = (dropout.span for dropout in own if dropout.kind == SEAM)
        return any(start <= near.stop and near.start <= stop for start, stop in seams)
    covered = np.zeros(span.length, bool)
    for part in filter(None, (dropout.span.overlap(span) for dropout in own)):
        covered[part.shifted(-span.start).slice] = True
    return bool(covered.mean() >= 0.9)


def count_hits(paths: list[Path], seconds: float) -> None:
    """Each channel of a fault counts."""
    rng = np.random.default_rng(0)
    rows: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for path in paths:
        clean = read(path, EXCERPT_SECONDS)
        clean = Sound(quantise(clean.audio), clean.rate)
        for name, case in CASES.items():
            sound, spans = inflict(case, clean, rng)
            for way, search in SEARCHES.items():
                found, channels = search(sound.as_signal()), range(len(sound.audio))
                rows[name, way] += [
                    is_hit(s, c, found, sound.rate) for s in spans for c in channels
                ]
    print(" " * 44, *(f"{way:>10}" for way in SEARCHES))
    for name in CASES:
        shares = (f"{np.mean(rows[name, way]):10.0%}" for way in SEARCHES)
        print(f"{name:44}", *shares, f"of {len(rows[name, 'search'])}")


def versions(sound: Sound) -> Iterator[tuple[str, Sound]]:
    audio, rate, _ = sound
    yield "as it is", sound
    yield "after AAC", aac(sound)
    yield "clipped and with clicks", clip_and_crackle(sound)
    yield "16 bits, 40 dB down", Sound(quantise(audio / 100), rate)
    yield "8 bits", Sound(quantise(audio, 2.0**-7), rate, 2.0**-7)
    yield "16 bits, 8 kHz", Sound(quantise(resample_poly(audio, 8000, rate, axis=1)), 8000)
    yield "16 bits, twice the rate", Sound(quantise(resample_poly(audio, 2, 1, axis=1)), 2 * rate)


def count_false_alarms(paths: list[Path], seconds: float) -> None:
    """A place counts once, in however many channels it is found."""
    counts: Counter[tuple[str, str]] = Counter()
    minutes = 0.0
    for path in paths:
        clean = read(path, seconds)
        minutes += clean.audio.shape[1] / clean.rate / 60
        for name, sound in versions(clean):
            for way, search in SEARCHES.items():
                found = search(sound.as_signal())
                starts = np.sort([dropout.span.start for dropout in found])
                is_new = np.diff(starts, prepend=-sound.rate) > sound.rate / 100
                counts[name, way] += int(is_new.sum())
                for dropout in islice(found, 3 * (way == "search")):
                    print(
                        f"  {path.name}, {name}, {dropout.span.start / sound.rate:.3f} s: {dropout}"
                    )
    print(f"{f'False alarms in {minutes:.1f} min':44}", *(f"{way:>10}" for way in SEARCHES))
    for name in dict.fromkeys(name for name, _ in counts):
        print(f"{name:44}", *(f"{counts[name, way]:10}" for way in SEARCHES))


def read(path: Path, seconds: float) -> Sound:
    """From the middle."""
    info = sf.info(path)
    frames = round(seconds * info.samplerate)
    audio = sf.read(path, frames, max(0, (info.frames - frames) // 2), always_2d=True)[0]
    return Sound(np.ascontiguousarray(audio.T), info.samplerate, 2.0**-23)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["hits", "false-alarms"])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=30, help="of each, for false alarms")
    parser.add_argument("--files", type=int, default=100, help="the most to take from a folder")
    arguments = parser.parse_args()
    measure = count_hits if arguments.measure == "hits" else count_false_alarms
    for folder in arguments.folders:
        print(folder)
        paths = sorted(folder.glob("*.wav"))
        chosen = np.linspace(0, len(paths) - 1, min(len(paths), arguments.files)).round()
        measure([paths[int(number)] for number in chosen], arguments.seconds)


if __name__ == "__main__":
    main()
