import subprocess
import sys
import tracemalloc
from functools import cache
from itertools import product

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as dsp

from wavemend.data.damage import dropouts as faults
from wavemend.data.damage.clicks import add_clicks
from wavemend.data.damage.codecs import pass_through_codec, pass_through_vorbis
from wavemend.data.damage.quantisation import quantise
from wavemend.data.damage.slips import overrun
from wavemend.data.voice import generate_voice
from wavemend.detect.dropouts import Dropout, block, find_dropouts
from wavemend.detect.dropouts.dropout import SEAM
from wavemend.detect.dropouts.other_channels import extend_to_other_channels
from wavemend.detect.signal import Signal
from wavemend.spans import Span, runs

RATE = 44100
STEP = 2.0**-15
AT = 20_000
TIME = np.arange(2 * RATE) / RATE


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def chord(seconds=1.0, rate=RATE, channels=1, seed=0):
    """Unrelated partials in a little noise, at 16 bits."""
    random = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    pitches = np.array([[131.3], [221.3], [329.1], [587.9], [1433.1], [2711.7]])
    waves = np.sin(2 * np.pi * (pitches * time + random.random((channels, 6, 1))))
    return quantise((waves / np.sqrt(pitches)).sum(1) + 3e-4 * noise((channels, len(time)), seed))


def as_signal(audio, rate=RATE, step=STEP):
    audio = np.atleast_2d(audio)
    return Signal(
        read=lambda span: audio[:, span.slice],
        rate=rate,
        channels=len(audio),
        frames=audio.shape[1],
        step=step,
    )


def found_in(audio, rate=RATE, step=STEP):
    return find_dropouts(as_signal(audio, rate, step))


def assert_covers(dropouts, span, slack):
    (dropout,) = dropouts
    assert span.start - slack <= dropout.span.start <= span.start + 2
    assert span.stop - 2 <= dropout.span.stop <= span.stop + slack


@pytest.mark.parametrize("length", [1, 2, 3, 10, 100, 1000, 10_000, 60_000])
def test_zeros_are_found_to_the_sample_in_their_own_channel(length):
    audio = chord(2.5, channels=3)
    at = AT + int(audio[1, AT : AT + 300].argmax())
    audio[1, at : at + length] = 0
    assert found_in(audio) == [Dropout(Span(at, at + length), (1,), "zeros")]


@pytest.mark.parametrize(
    ("rate", "step"),
    [(8000, 2.0**-7), (22050, 2.0**-7), *product([8000, 96000, 192000], [STEP, 2.0**-23, 0])],
)
def test_any_rate_and_depth(rate, step):
    audio = 3 * chord(0.3, rate, channels=2)
    audio = quantise(audio, step) if step else 5 * audio
    span = Span(rate // 8, rate // 8 + rate // 100)
    audio[:, span.slice] = 0
    assert found_in(audio, rate, step) == [Dropout(span, (0, 1), "zeros")]


@pytest.mark.parametrize("length", [20, 400, 4000])
@pytest.mark.parametrize(("dither", "rumble"), [(0, 0), (1, 0), (1, 0.15)])
def test_zeros_under_an_offset_and_dither(length, dither, rumble):
    audio = chord() + rumble * np.sin(np.pi * TIME[:RATE])
    audio[:, AT : AT + length] = 0
    audio += 131.4 * STEP + dither * np.random.default_rng(0).triangular(-STEP, 0, STEP, RATE)
    assert [dropout.span for dropout in found_in(quantise(audio))] == [Span(AT, AT + length)]


@pytest.mark.parametrize(
    ("edges", "length"), [*product(["noise", "ringing"], [200, 3000]), ("ramps", 200)]
)
def test_wrong_samples_beside_zeros_are_included(edges, length):
    audio = chord()[0]
    ramp = np.linspace(1, 0, 22)[1:-1]
    for edge in (audio[AT - 20 : AT], audio[AT + length : AT + length + 20][::-1]):
        wrong = {"noise": 0.02 * noise(20), "ringing": 0.03 * ramp[::-1] * (-1) ** np.arange(20)}
        edge[:] = edge + wrong[edges] if edges in wrong else edge * ramp
    audio[AT : AT + length] = 0
    dropouts = found_in(quantise(audio))
    assert_covers(dropouts, Span(AT - 20, AT + length + 20), slack=4)
    assert dropouts[0].kind == "zeros with damaged edges"


def test_a_burst_of_dropouts_is_not_taken_for_a_pattern():
    audio = chord()
    spans = [Span(at, at + 64) for at in range(AT, AT + 8 * 512, 512)]
    for span in spans:
        audio[:, span.slice] = 0
    assert [dropout.span for dropout in found_in(audio)] == spans


@pytest.mark.parametrize("length", [8, 588, 5000])
@pytest.mark.parametrize("place", ["anywhere", "peak"])
def test_a_held_value_spares_the_last_good_sample(length, place):
    audio = chord()[0]
    at = AT + 1 + (int(audio[AT : AT + 3000].argmax()) if place == "peak" else 0)
    audio[at : at + length] = audio[at - 1]
    assert found_in(audio) == [Dropout(Span(at, at + length), (0,), "held value")]


@pytest.mark.parametrize(
    ("lag", "length"), [(64, 64), (512, 512), (256, 1024), (4096, 512), (8192, 8192)]
)
def test_a_stale_buffer(lag, length):
    audio = chord()[0]
    audio[AT : AT + length] = np.resize(audio[AT - lag : AT], length)
    assert found_in(audio) == [Dropout(Span(AT, AT + length), (0,), "repeated buffer")]


def test_full_scale_samples_alone_and_close_together():
    audio = chord(channels=2)
    spans = [Span(AT, AT + 1), Span(AT + 45, AT + 47), Span(AT + 90, AT + 91), Span(30000, 30002)]
    spans += [Span(33000, 33004), Span(38000, 38100)]
    for span in spans:
        audio[1, span.slice] = -1
    assert found_in(audio) == [Dropout(span, (1,), "full-scale samples") for span in spans]


def test_a_full_scale_sample_straight_after_a_zero_of_the_sound():
    audio = chord()[0]
    at = AT + int(np.abs(audio[AT : AT + 3000]).argmin())
    audio[at : at + 3] = 0, -1, -1
    assert found_in(audio) == [Dropout(Span(at + 1, at + 3), (0,), "full-scale samples")]


@pytest.mark.parametrize("teeth", [(0, 1), (0, 2), (0, 3)])
@pytest.mark.parametrize("periods", [8, 320, 4000])
def test_two_zeros_in_every_five(teeth, periods):
    audio = chord()[0]
    for tooth in teeth:
        audio[AT + tooth : AT + 5 * periods : 5] = 0
    span = Span(AT, AT + 5 * periods - 4 + teeth[1])
    assert found_in(audio) == [Dropout(span, (0,), "two zeros in every five samples", True)]


@pytest.mark.parametrize("length", [300, 900, 4000])
@pytest.mark.parametrize("container", ["mp3", "m4a"])
def test_the_hole_that_lossy_coding_leaves(container, length):
    audio = chord()
    audio[:, AT : AT + length] = 0
    dropouts = found_in(pass_through_codec(audio, RATE, container, kbps=96), step=0)
    assert_covers(dropouts, Span(AT, AT + length), slack=50)


def through(codec, audio):
    if codec == "ogg":
        return pass_through_vorbis(audio, 48_000, quality=0.5)
    return pass_through_codec(audio, 48_000, codec, kbps=64)


@pytest.mark.parametrize("codec", ["mp3", "m4a", "opus", "ogg"])
@pytest.mark.parametrize("fault", [faults.mute, faults.hold_last_value])
def test_a_hole_after_each_codec(fault, codec):
    audio, span = chord(rate=48_000), Span(AT, AT + 1024)
    fault(audio, span)
    (dropout,) = found_in(through(codec, audio), 48_000, step=0)
    assert dropout.span.overlap(span).length > 0.9 * span.length
    assert dropout.span.length < span.length + 300


def test_a_stale_buffer_is_still_found_after_most_codecs():
    audio, span = chord(rate=48_000), Span(AT, AT + 1024)
    faults.repeat_last_buffer(audio, span)
    found = [found_in(through(codec, audio), 48_000, 0) for codec in ("mp3", "m4a", "opus", "ogg")]
    copies = [dropout for dropouts in found for dropout in dropouts]
    assert len(copies) >= 3 and {copy.kind for copy in copies} == {"repeated buffer"}
    assert all(copy.span.overlap(span).length > 0.9 * span.length for copy in copies)


@pytest.mark.parametrize("length", [800, 3500, 15_000])
@pytest.mark.parametrize("kind", ["hiss", "garbage"])
def test_noise_in_place_of_the_sound(kind, length):
    audio, span = chord(), Span(AT, AT + length)
    if kind == "hiss":
        faults.replace_with_hiss(audio, span, np.random.default_rng(0), rate=RATE, level=0.2)
    else:
        faults.replace_with_garbage(audio, span)
    dropouts = found_in(quantise(audio))
    assert_covers(dropouts, span, slack=20)
    assert dropouts[0].kind == "noise in place of the sound"


@cache
def voice():
    return generate_voice(2, seconds=4, rate=16_000)


def test_nine_in_ten_lost_packets_are_found_in_speech_with_pauses():
    audio, lost = voice().copy(), np.random.default_rng(0).random(200) < 0.25
    lost[:5] = lost[-5:] = False
    audio[lost.repeat(320)] = 0
    found, gaps = [dropout.span for dropout in found_in(audio, 16_000, 0)], runs(lost.repeat(320))
    assert len(found) >= 0.9 * len(gaps)
    for span in found:
        (gap,) = filter(span.overlap, gaps)
        assert span.overlap(gap) == gap and span.length <= gap.length + 48


def test_long_holes_in_speech():
    audio, spans = voice().copy(), [Span(at, at + 4000) for at in (7000, 25_000, 47_000)]
    for span in spans:
        faults.mute(audio, span)
    assert [dropout.span for dropout in found_in(audio, 16_000, 0)] == spans


def test_dropouts_amid_clipping_and_clicks_and_nothing_else():
    audio, spans = chord(2).clip(-0.17, 0.17), [Span(at, at + 660) for at in (AT, 50_000, 70_000)]
    add_clicks(audio, RATE, np.random.default_rng(0), count=12, spread=0.8, centre=-3)
    for span in spans:
        faults.mute(audio, span)
    assert [dropout.span for dropout in found_in(quantise(audio))] == spans


@pytest.mark.parametrize("error", faults.PERIODIC_ERRORS)
@pytest.mark.parametrize("period", [7, 48, 441, 2048])
def test_wrong_samples_at_a_fixed_period(period, error):
    audio, places = chord(channels=2), np.arange(5000, 35_000, period)
    rng = np.random.default_rng(0)
    faults.spoil_periodically(audio[1], places, rng, error=error, level=0.03)
    (dropout,) = found_in(quantise(audio))
    assert (dropout.channels, dropout.kind, dropout.period) == ((1,), "wrong samples", period)
    assert set(range(*dropout.span, period)) <= set(places)
    # A held value is nearly right where the wave is level, so a train's ends may go unseen.
    assert dropout.span.length > (0.65 if error == "held" else 0.9) * np.ptp(places)


def test_wrong_samples_in_pairs_and_far_apart():
    pairs, sparse = chord(2), chord(2)
    pairs[0, 1000::500] = pairs[0, 1001::500] = 0.5
    found = [(dropout.span.start, dropout.period) for dropout in found_in(pairs)]
    assert found == [(1000, 500), (1001, 500)]
    sparse[0, 1000::10_000] += 0.05
    spans = [dropout.span for dropout in found_in(quantise(sparse))]
    assert spans == [Span(at, at + 1) for at in range(1000, 2 * RATE, 10_000)]


@pytest.mark.parametrize("lost", [37, 441, 5000])
def test_a_splice_is_found_in_every_channel(lost):
    (splice,) = found_in(overrun(chord(channels=2), [Span(AT, AT + lost)]))
    assert (splice.kind, splice.channels) == (SEAM, (0, 1))
    assert sum(splice.span) / 2 == pytest.approx(AT, abs=3)
    assert splice.span.length == 220 and splice.confidence > 0.9


def test_a_hole_with_soft_edges_includes_most_of_them():
    gate = np.ones(RATE)
    gate[AT : AT + 600] = 10 ** (-35 / 20)
    window = np.hanning(67)
    audio = quantise(chord() * np.convolve(gate, window / window.sum(), "same"))
    assert_covers(found_in(audio), Span(AT, AT + 600), slack=132)


def test_a_channel_too_quiet_to_tell_follows_its_twin():
    audio = quantise(chord(channels=3) * [[1], [0.0015], [0]])
    audio[:, AT : AT + 500] = 0
    found = [[Dropout(Span(AT, AT + 500), (0,), "zeros")], [], []]
    extend_to_other_channels(as_signal(audio), found)
    assert found[1:] == [[Dropout(Span(AT, AT + 500), (1,), "zeros")], []]
    assert found_in(audio) == [Dropout(Span(AT, AT + 500), (0, 1), "zeros")]


@pytest.mark.filterwarnings("error")
def test_samples_that_are_not_finite_do_not_hide_their_neighbours():
    audio = chord()[0]
    audio[:3], audio[AT - 300 : AT - 200], audio[-1] = np.nan, np.inf, -np.inf
    audio[AT : AT + 100], audio[30000] = 0, 1e300
    assert [(dropout.span, dropout.kind[:3]) for dropout in found_in(audio, step=0)] == [
        ((0, 3), "NaN"),
        ((AT - 300, AT - 200), "NaN"),
        ((AT, AT + 100), "zer"),
        ((RATE - 1, RATE), "NaN"),
    ]


def silence(seconds):
    return np.zeros(round(seconds * RATE))


def notes(ramp, rests):
    """Synthesised notes that start from rest, with digital silence between them."""
    parts = []
    for i, rest in enumerate(rests):
        time = TIME[: 7000 + 531 * i]
        envelope = np.minimum(1, np.minimum(time, time[::-1]) / ramp) if ramp else 1
        parts += [
            0.4 * envelope * np.sin(2 * np.pi * 220 * 1.122 ** (i // 2) * time),
            silence(rest),
        ]
    return np.concatenate(parts)


def drums(decay):
    hits = [0.3 * noise(4000, seed % 2) * np.exp(-TIME[:4000] / decay) for seed in range(6)]
    rests = [0.01, 0.03, 0.1, 0.17, 0.4, 0.06]
    return np.concatenate(
        [np.r_[hit, silence(rest)] for hit, rest in zip(hits, rests, strict=True)]
    )


def gated_speech():
    voice = generate_voice(1, seconds=3, rate=RATE)
    return voice * (np.convolve(voice**2, np.ones(900) / 900, "same") > 0.006**2)


def clicks():
    audio = chord()[0]
    for i, at in enumerate(range(2000, 42000, 2000)):
        audio[at : at + 60] -= (0.3 + 0.1 * i) * np.exp(-np.arange(60) / (1 + i % 7))
    return audio


def faded(seconds):
    sound = chord(0.4)[0]
    sound *= np.minimum(1, np.minimum(TIME[: len(sound)], TIME[: len(sound)][::-1]) / seconds)
    return np.r_[sound, silence(0.015), sound, silence(0.2), sound]


UNDAMAGED = {
    "silence at the ends": lambda: np.r_[silence(0.1), chord()[0], silence(0.1)],
    "silence between tracks": lambda: np.r_[chord()[0], silence(2), chord()[0]],
    "a silent channel": lambda: chord(channels=2) * [[1], [0]],
    "an offset alone": lambda: np.full(RATE, 0.01),
    "rests": lambda: notes(0, [0.03, 0.25, 0.11, 0.6, 0.07, 0.3]),
    "rests after ramps": lambda: notes(0.005, [0.01, 0.25, 0.02, 0.6, 0.04, 0.3]),
    "short fades": lambda: faded(0.01),
    "long fades": lambda: faded(0.2),
    "a gate": lambda: chord(2)[0] * (TIME % 0.125 < 0.08),
    "a gate with a pattern": lambda: chord(2)[0] * ((TIME % 0.125 < 0.08) | (TIME % 0.5 < 0.125)),
    "tremolo": lambda: chord(2)[0] * np.sin(2 * np.pi * 7 * TIME) ** 2,
    "drum hits": lambda: drums(0.015),
    "drum hits that die away": lambda: drums(0.005),
    "a loop": lambda: np.tile(chord(0.15)[0], 6),
    "a loop amid other sound": lambda: np.r_[
        chord()[0], np.tile(chord(0.1, seed=1)[0], 5), chord()[0]
    ],
    "a periodic tone": lambda: np.r_[
        silence(0.1), np.tile(np.sin(TIME[:100] * 882 * np.pi), 300) / 2
    ],
    "a square wave": lambda: 0.5 * dsp.square(2 * np.pi * 110 * TIME),
    "a slow square wave": lambda: dsp.square(2 * np.pi * 3 * TIME),
    "pulses from zero": lambda: 0.5 * (TIME * 97 % 1 < 0.3),
    "narrow pulses at full scale": lambda: np.where(np.arange(RATE) % 300 < 2, -1, 0.5),
    "a sawtooth": lambda: dsp.sawtooth(2 * np.pi * 100 * TIME),
    "a rectified sine": lambda: np.sin(2 * np.pi * 60 * TIME).clip(0),
    "a tone at a fifth of the rate": lambda: 0.5 * np.sin(2 * np.pi * RATE / 5 * TIME),
    "beating bass": lambda: 0.3 * np.sin(2 * np.pi * np.outer([41, 55, 82.3], TIME)).sum(0),
    "samples held on purpose": lambda: np.repeat(chord()[0, ::8], 8),
    "clipping at full scale": lambda: 8 * chord(),
    "one clipped peak": lambda: chord().clip(max=0.97 * chord().max()),
    "clipped drums": lambda: 6 * drums(0.015),
    "clipped beats": lambda: 2 * np.sin(2 * np.pi * np.outer([196, 220, 233], TIME)).sum(0),
    "clipped noise": lambda: noise(RATE),
    "two steps of sound": lambda: chord() * 8 * STEP,
    "quiet sound in 8 bits": lambda: quantise(chord() / 5, 2.0**-7),
    "quiet noise": lambda: noise(4 * RATE) * 3 * STEP,
    "speech": lambda: generate_voice(0, seconds=3, rate=RATE),
    "speech through a noise gate": gated_speech,
    "disc clicks": clicks,
    "a fade in steps": lambda: chord()[0] * 0.9 ** (np.arange(RATE) // 2048),
    "a fade in small steps": lambda: chord()[0] * 0.98 ** (np.arange(RATE) // 256),
    "a note that starts over others": lambda: (
        chord()[0] + 0.2 * np.r_[silence(0.5), np.sin(2 * np.pi * 880 * TIME[: RATE // 2])]
    ),
    "a cymbal over a chord": lambda: (
        chord()[0] + np.r_[silence(0.3), 0.2 * noise(30_870) * np.exp(-TIME[:30_870] / 0.08)]
    ),
    "linear resampling": lambda: np.interp(np.arange(RATE) / 6, range(RATE), chord()[0]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", UNDAMAGED)
def test_undamaged_audio_is_left_alone(name):
    audio = quantise(UNDAMAGED[name]())
    assert found_in(audio) == []
    assert found_in(audio, step=0) == []


@pytest.mark.parametrize(("count", "every"), [(3, 0.25), (6, 0.8)])
def test_a_few_or_widely_spaced_dropouts_in_rhythm_are_no_gate(count, every):
    audio = chord(0.5 + count * every)
    starts = [round((0.2 + every * number) * RATE) for number in range(count)]
    for start in starts:
        audio[:, start : start + RATE // 8] = 0
    assert [dropout.span.start for dropout in found_in(quantise(audio))] == starts


def test_long_packets_on_their_grid_are_no_gate():
    audio, packets = chord(2), [3, 5, 8, 12, 15, 17, 22, 26]
    for packet in packets:
        audio[:, 1764 * packet :][:, :1764] = 0
    assert [dropout.span.start / 1764 for dropout in found_in(audio)] == packets


def test_float_samples_above_one_are_left_alone():
    assert found_in(20 * chord(), step=0) == []


@cache
def every_kind():
    audio = chord(2.5, channels=2)
    audio[:, 9000:9300] = audio[0, 20000:50000] = 0
    audio[1, 18000:19000] = audio[1, 17999]
    audio[1, 27000:29000] = audio[1, 25000:27000]
    audio[0, 56000:56002] = -1
    audio[1, 60000:80000:5] = audio[1, 60001:80000:5] = 0
    audio[0, 65000:85000] = np.nan
    audio[0, 93000:93900] *= 0.01
    return np.hstack([chord(1.5, channels=2, seed=1) * np.hanning(66_150), fade_in(audio)])


def fade_in(audio):
    return audio * np.minimum(1, np.arange(audio.shape[1]) / 4000)


@pytest.mark.parametrize("size", [80_256, 84_480, 94_336, 121_792, 131_648, 159_104])
def test_it_does_not_matter_where_blocks_meet(monkeypatch, size):
    whole = found_in(every_kind())
    assert len(whole) == 8
    monkeypatch.setattr(block, "_BLOCK_SAMPLES", 2 * size)
    assert found_in(every_kind()) == whole


@pytest.mark.filterwarnings("error")
@given(
    frames=st.sampled_from([0, 1, 5, 70, 600, 4000]),
    rate=st.sampled_from([1000, 8000, 48000]),
    blots=st.lists(
        st.tuples(st.integers(0, 4000), st.integers(1, 400), st.sampled_from([0, -1, 0.1, np.nan]))
    ),
)
def test_any_input_gives_spans_in_order_and_in_range(frames, rate, blots):
    audio = chord(0.1)[0, :frames]
    for start, length, value in blots:
        audio[start : start + length] = value
    edges = [0, *(edge for dropout in found_in(audio, rate) for edge in dropout.span), frames]
    assert edges == sorted(edges)


def test_memory_does_not_grow_with_length_and_progress_reaches_one(monkeypatch):
    monkeypatch.setattr(block, "_BLOCK_SAMPLES", 2**15)
    found_in(every_kind())
    peaks, shares = [], []
    for frames in (300_000, 2_000_000):
        signal = as_signal(quantise(0.1 * noise(frames)))
        tracemalloc.start()
        find_dropouts(signal, shares.append)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]
    assert shares[4:] == sorted(shares[4:]) and shares[-1] == 1


def test_searching_does_not_import_torch():
    code = "import sys, wavemend.detect.dropouts; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("folder", ["sqam", "adler", "music", "speech", "damaged"])
def test_real_recordings_have_no_dropouts(test_data, folder):
    paths = sorted((test_data / "audio" / folder).rglob("*.*"))
    assert paths
    for path in paths:
        audio, rate = sf.read(path, 30 * RATE, always_2d=True)
        assert found_in(audio.T, rate, 0 if path.suffix == ".ogg" else STEP) == [], path.name
