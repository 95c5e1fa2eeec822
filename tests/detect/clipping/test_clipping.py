import numpy as np
import pytest
import soundfile as sf
from scipy import ndimage
from scipy import signal as dsp

from wavemend import WavemendError
from wavemend.data.damage.clipping import (
    clip_passage,
    fade,
    pass_through_capacitor,
    saturate,
    wrap_around,
)
from wavemend.data.damage.codecs import pass_through_codec
from wavemend.detect import signal as signal_module
from wavemend.detect.clipping import search as clipping
from wavemend.detect.clipping.search import find_clipping
from wavemend.detect.clipping.wrapping import overflow
from wavemend.detect.signal import Signal
from wavemend.io.audio import read_audio, write_audio
from wavemend.spans import Span

RATE = 44100
TIME = np.arange(2 * RATE) / RATE
NOISE = np.random.default_rng(0).standard_normal((2, len(TIME)))
SOUND = dsp.sosfilt(dsp.butter(3, 800, fs=RATE, output="sos"), NOISE)
SOUND /= SOUND.std()


def as_signal(audio, step=0.0, rate=RATE):
    audio = np.atleast_2d(audio)
    channels, frames = audio.shape
    return Signal(
        read=lambda span: audio[:, span.slice],
        rate=rate,
        channels=channels,
        frames=frames,
        step=step,
    )


def levels(found):
    """Where clipping begins on the negative and the positive side of each clipped channel."""
    return [(-one.low.plateau.edge, one.high.plateau.edge) for one, _ in found.parts]


def mask(found, audio):
    return found.mask(as_signal(audio), Span(0, audio.shape[-1]))[0]


def rounded(audio, bits=16):
    return np.round(audio * 2 ** (bits - 1)) / 2 ** (bits - 1)


def overdriven(fraction):
    """SOUND with that fraction of its samples beyond 0.5."""
    return SOUND[0] * 0.5 / np.quantile(abs(SOUND[0]), 1 - fraction)


def sine(frequency):
    return np.sin(2 * np.pi * frequency * TIME + 0.3)


def square(frequency):
    return np.sign(sine(frequency))


def band_limited_square(frequency):
    wave = sum(
        np.sin(2 * np.pi * k * frequency * TIME) / k for k in range(1, 22050 // frequency, 2)
    )
    return wave / abs(wave).max()


@pytest.mark.parametrize(
    ("fraction", "bits"), [(0.02, 16), (0.02, 53), (0.3, 8), (0.3, 24), (0.9, 16), (0.9, 53)]
)
def test_a_flat_plateau_is_found_exactly(fraction, bits):
    audio = rounded(overdriven(fraction).clip(-0.5, 0.5), bits)
    found = find_clipping(as_signal(audio))
    assert levels(found) == [(-0.5, 0.5)]
    assert found.samples == (abs(audio) == 0.5).sum()


def test_a_handful_of_runs_is_enough():
    audio = overdriven(0.0005).clip(-0.5, 0.5)
    assert np.count_nonzero(np.diff(abs(audio) == 0.5)) / 2 < 10
    assert find_clipping(as_signal(audio)).samples == (abs(audio) == 0.5).sum()


def test_runs_of_single_samples_are_found():
    audio = overdriven(0.01)[::10].clip(-0.5, 0.5)
    assert find_clipping(as_signal(audio)).samples == (abs(audio) == 0.5).sum()


def test_each_sign_and_channel_has_its_own_level():
    found = find_clipping(as_signal((SOUND / 4).clip([[-0.3], [-np.inf]], [[0.4], [0.2]])))
    assert levels(found) == [(-0.3, 0.4), (-np.inf, 0.2)]


def test_a_clipped_sine_is_found():
    assert levels(find_clipping(as_signal(rounded(sine(100).clip(-0.5, 0.5))))) == [(-0.5, 0.5)]


@pytest.mark.parametrize("fraction", [0.05, 0.5])
@pytest.mark.parametrize("processing", ["resampled", "mp3"])
def test_a_rippled_plateau_is_bounded_at_its_inner_edge(processing, fraction, tmp_path):
    audio = overdriven(fraction).clip(-0.5, 0.5)
    if processing == "mp3":
        write_audio(tmp_path / "a.mp3", audio, RATE)
        audio = read_audio(tmp_path / "a.mp3")[0]
    else:
        audio = dsp.resample_poly(audio, 160, 147)
    found = find_clipping(as_signal(audio))
    ((low, high),) = levels(found)
    assert 0.4 < high < 0.5
    assert 0.4 < -low < 0.5
    assert found.samples / audio.size == pytest.approx(fraction, rel=0.2)


def limited(audio, ceiling):
    """A loud master: a gain that looks 2 ms ahead keeps every peak under the ceiling."""
    needed = ndimage.minimum_filter1d(np.minimum(1, ceiling / abs(audio)), 177)
    return audio * ndimage.uniform_filter1d(needed, 177)


UNCLIPPED = {
    "limited master": lambda: rounded(limited(SOUND[0], 0.9)),
    "limited master, resampled": lambda: dsp.resample_poly(limited(SOUND[0], 0.9), 160, 147),
    "sloping square": lambda: pass_through_capacitor(square(110) / 2, RATE, 20),
    "sloping sawtooth": lambda: pass_through_capacitor(dsp.sawtooth(700 * TIME) / 2, RATE, 40),
    "silence": lambda: 0 * TIME,
    "one sample": lambda: np.ones(1),
    "a constant": lambda: 0 * TIME + 0.5,
    "float above 1": lambda: SOUND,
    "very quiet": lambda: rounded(SOUND * 3e-5),
    "very quiet, then raised": lambda: rounded(SOUND * 3e-5) * 777.7,
    "uniform noise": lambda: np.random.default_rng(1).uniform(-1, 1, len(TIME)),
    "sawtooth": lambda: dsp.sawtooth(2 * np.pi * 110 * TIME),
    "triangle": lambda: rounded(dsp.sawtooth(2 * np.pi * 110 * TIME, 0.5)),
    "noisy sine": lambda: 0.5 * sine(100) + 0.005 * NOISE[0],
    "noisy square": lambda: 0.9 * square(100) + 0.01 * NOISE[0],
    "gated square": lambda: square(220) * (square(3) > 0),
    "square melody": lambda: dsp.resample_poly(np.sign(SOUND[0]), 160, 147) / 2,
    "sweep": lambda: rounded(dsp.chirp(TIME, 20, 2, 20000, "log") * 0.999),
    **{f"sine {f}": lambda f=f: sine(f) for f in (20, 441, 997, 11025, 15000, 19997)},
    **{f"16-bit sine {f}": lambda f=f: rounded(0.9 * sine(f)) for f in (20, 50, 100, 1000)},
    **{f"8-bit sine {f}": lambda f=f: rounded(0.9 * sine(f), 8) for f in (50, 441, 1000)},
    **{f"square {f}": lambda f=f: square(f) for f in (50, 997, 5000)},
    **{f"soft square {f}": lambda f=f: band_limited_square(f) for f in (220, 997, 3001)},
}


@pytest.mark.parametrize("name", UNCLIPPED)
def test_no_false_alarm(name):
    found = find_clipping(as_signal(UNCLIPPED[name]()))
    assert (found.samples, found.stretches, found.parts) == (0, [], [])


@pytest.mark.parametrize("folder", ["sqam", "adler", "damaged"])
def test_no_false_alarm_on_real_recordings(folder, test_data):
    paths = list((test_data / "audio" / folder).rglob("*.*"))
    assert paths
    for path in paths:
        audio, rate = sf.read(path, always_2d=True)
        assert find_clipping(as_signal(audio.T, rate=rate)).parts == [], path


@pytest.mark.parametrize("fraction", [0.002, 0.1, 0.4])
def test_wrap_around_is_undone_exactly(fraction):
    clean = rounded(np.stack([SOUND[1] / 8, 2 * overdriven(fraction)]))
    wrapped = (clean + 1) % 2 - 1
    signal = as_signal(wrapped)
    found = find_clipping(signal)
    assert [(one.channel, one.wraps) for one, _ in found.parts] == [(1, True)]
    assert found.samples == (wrapped != clean).sum()
    halves = [overflow(signal, (1,), span) for span in (Span(0, 777), Span(777, len(TIME)))]
    np.testing.assert_array_equal(wrapped + np.hstack(halves), clean)


def test_a_misread_leap_does_not_spread():
    clean = 2 * overdriven(0.05)
    at = 40000 + int(np.argmax(clean[40000:] > 0.6))
    clean[at:] *= -1  # a true leap of more than half the range
    wrapped = (clean + 1) % 2 - 1
    restored = wrapped + overflow(as_signal(wrapped), (0,), Span(0, len(TIME)))[0]
    np.testing.assert_allclose(restored, clean, atol=1e-12)


def test_a_given_level_allows_for_rounding():
    audio = rounded(2 * overdriven(0.1)).clip(-1, 1 - 2**-15)
    found = find_clipping(as_signal(audio, step=2**-15), 1)
    assert levels(found) == [(-1, 1 - 2**-15)]
    found = find_clipping(as_signal(audio), (0.5, 3))
    assert levels(found) == [(-0.5, np.inf)]


@pytest.mark.parametrize("level", [0, -0.5, np.nan, np.inf, "0.5", (0.1, 0.2, 0.3)])
def test_a_bad_level_is_refused(level):
    with pytest.raises(WavemendError, match="level must be"):
        find_clipping(as_signal(SOUND), level)


def test_samples_that_are_not_numbers_are_refused():
    with pytest.raises(WavemendError, match="repair those first"):
        find_clipping(as_signal(np.r_[SOUND[0], np.nan]))


@pytest.mark.parametrize("fraction", [0.01, 0.9])
def test_stretches_are_bounded_and_hold_every_clipped_sample(fraction, monkeypatch):
    monkeypatch.setattr(signal_module, "_BLOCK_SAMPLES", 2000)
    monkeypatch.setattr(clipping, "_STRETCH_SAMPLES", 2000)
    audio = overdriven(fraction).clip(-0.5, 0.5)
    covered = np.zeros(len(audio), int)
    for stretch in find_clipping(as_signal(audio)).stretches:
        assert stretch.length <= 8000
        covered[stretch.slice] += 1
    assert (covered[abs(audio) == 0.5] == 1).all()


@pytest.mark.parametrize("offset", [0.4, -0.1])
def test_quiet_passages_at_a_dc_offset_are_no_plateau(offset):
    audio = 0.03 * SOUND[0] * np.where(TIME < 1.8, 0.3, 1) + offset
    assert not find_clipping(as_signal(rounded(audio), 2**-15)).stretches


@pytest.mark.parametrize(("container", "kbps"), [("mp3", 64), ("m4a", 64), ("opus", 96)])
def test_a_coded_plateau_is_found_with_nearly_all_its_samples(container, kbps):
    clean = overdriven(0.2)
    coded = pass_through_codec(clean.clip(-0.5, 0.5)[None], 48_000, container, kbps=kbps)
    coded = coded[0, : len(clean)].astype(float)
    marked = mask(find_clipping(as_signal(coded)), coded)
    assert marked[abs(clean) > 0.5].mean() > 0.99
    assert not marked[abs(clean) < 0.3].any()


@pytest.mark.parametrize(("corner", "noise", "offset"), [(8, 0, 0), (20, 0, 0), (100, 3e-4, 0.01)])
@pytest.mark.parametrize("low", [-0.5, -np.inf])
def test_the_filter_behind_sloping_plateaus_is_measured(corner, noise, offset, low):
    clean = overdriven(0.1)
    audio = pass_through_capacitor(clean.clip(low, 0.5), RATE, corner)
    audio = rounded(audio + noise * NOISE[1] + offset)
    found = find_clipping(as_signal(audio))
    assert found.parts[0].overload.high_pass.corner(RATE) == pytest.approx(corner, rel=0.03)
    marked = mask(found, audio)
    assert marked[clean != clean.clip(low, 0.5)].mean() > 0.995
    assert not marked[abs(clean) < 0.47].any()


def test_a_passage_far_under_the_peak_is_found_exactly():
    clean = SOUND[0] / 5
    before, *_, after = 60_000 + np.flatnonzero(abs(clean[60_000:70_000]) < 0.1)
    audio = clip_passage(clean, Span(before, after), 0.25)
    np.testing.assert_array_equal(mask(find_clipping(as_signal(audio)), audio), audio != clean)


def test_a_level_that_steps_is_found_exactly():
    clean = overdriven(0.1)
    audio = clip_passage(clean.clip(-0.5, 0.5), Span(30_000, len(clean)), 0.4)
    np.testing.assert_array_equal(mask(find_clipping(as_signal(audio)), audio), audio != clean)


@pytest.mark.parametrize("bits", [16, 53])
def test_a_level_is_followed_along_a_fade(bits):
    clean = overdriven(0.1)
    audio = rounded(fade(clean.clip(-0.5, 0.5), -12), bits)
    marked = mask(find_clipping(as_signal(audio)), audio)
    assert marked[abs(clean) > 0.5].mean() > 0.99
    assert not marked[abs(clean) < 0.48].any()


@pytest.mark.parametrize("low", [0.5, 0.7])
def test_soft_saturation_is_measured_for_each_sign(low):
    clean = overdriven(0.15)
    audio = rounded(saturate(clean, low, 0.5))
    curve = find_clipping(as_signal(audio)).parts[0].overload.saturation
    assert (curve.low, curve.high) == pytest.approx((low, 0.5), rel=0.1)
    assert np.std(curve.undo(audio) - clean) < np.std(audio - clean) / 5
    assert not find_clipping(as_signal(audio), saturation=False).parts


def test_faint_saturation_is_undone_only_on_request():
    clean = SOUND[0] / 8
    audio = saturate(clean, 0.5, 0.5)
    assert not find_clipping(as_signal(audio)).parts
    curve = find_clipping(as_signal(audio), saturation=True).parts[0].overload.saturation
    assert np.std(curve.undo(audio) - clean) < np.std(audio - clean) / 2


@pytest.mark.parametrize("amplitude", [1.05, 1.3, 1.9])
@pytest.mark.parametrize("frequency", [50, 64, 101.3, 200])
def test_a_wrapped_sine_is_not_taken_for_clipping(amplitude, frequency):
    clean = rounded(amplitude * np.sin(2 * np.pi * frequency * np.arange(8000) / 8000))
    found = find_clipping(as_signal(wrap_around(clean), 2**-15, 8000))
    assert [(one.wraps, one.high.is_clipped) for one, _ in found.parts] == [(True, False)]
    assert found.samples == (wrap_around(clean) != clean).sum()
