import numpy as np
import pytest
import torch
from signals import tones

from wavemend.data.damage import dropouts
from wavemend.data.damage.clicks import add_clicks, add_ticks
from wavemend.data.damage.clipping import fade, level_for_sdr, pass_through_capacitor, saturate
from wavemend.data.damage.codecs import pass_through_codec
from wavemend.data.damage.gaps import random_holes, space_evenly
from wavemend.data.damage.quantisation import dither, quantise
from wavemend.data.damage.wow import warp_time
from wavemend.dsp.sdr import sdr
from wavemend.spans import Span, runs


@pytest.mark.parametrize(
    ("fault", "left"),
    [
        (dropouts.mute, [0, 0, 0, 0, 0, 0]),
        (dropouts.mute_two_in_five, [0, 0, 8, 9, 10, 0]),
        (dropouts.hold_last_value, [5, 5, 5, 5, 5, 5]),
        (dropouts.repeat_last_buffer, [0, 1, 2, 3, 4, 5]),
        (dropouts.pin_to_full_scale, [-1, -1, -1, -1, -1, -1]),
    ],
)
def test_what_each_dropout_leaves(fault, left):
    audio = np.tile(np.arange(14), (2, 1))
    fault(audio, Span(6, 12))
    assert audio.tolist() == 2 * [[*range(6), *left, 12, 13]]


def test_a_stale_ring_buffer_goes_round():
    audio = np.arange(10)
    dropouts.repeat_buffer(audio, Span(4, 9), lag=2)
    assert audio.tolist() == [0, 1, 2, 3, 2, 3, 2, 3, 2, 9]


def test_garbage_is_the_bytes_swapped():
    audio = np.array([1, 256, 3]) / 2**15
    dropouts.replace_with_garbage(audio, Span(0, 2))
    assert (audio * 2**15).tolist() == [256, 1, 3]


def test_hiss_and_a_soft_hole_have_the_level_asked_for():
    audio = np.ones(3000)
    dropouts.replace_with_hiss(audio, Span(0, 1000), np.random.default_rng(0), rate=8000, level=0.2)
    dropouts.sink(audio, Span(2000, 2500), depth_db=40, ramp=20)
    assert audio[:1000].std() == pytest.approx(0.2) and (audio[1000:2000] == 1).all()
    assert audio[2025:2475] == pytest.approx(0.01) and (np.diff(audio[1999:2020]) < 0).all()


@pytest.mark.parametrize(
    ("error", "left"), [("zero", 0), ("held", 1), ("inverted", -2), ("offset", 2.5)]
)
def test_what_each_periodic_error_leaves(error, left):
    audio = np.arange(4.0)
    rng = np.random.default_rng(0)
    dropouts.spoil_periodically(audio, np.array([2]), rng, error=error, level=0.5)
    assert audio.tolist() == [0, 1, left, 3]


def test_even_gaps_are_centred_on_the_cuts():
    assert space_evenly(Span(100, 400), 2, 10) == [Span(195, 205), Span(295, 305)]


def test_clicks_have_the_log_amplitudes_asked_for():
    options = {"count": 2000, "spread": 0.3, "centre": 1, "shape": lambda *_: np.ones(1)}
    noise = add_clicks(np.zeros((2, 500_000)), 8000, np.random.default_rng(0), **options)
    logs = np.log(noise[noise != 0])
    assert (len(logs), logs.mean(), logs.std()) == pytest.approx((4000, 1, 0.3), rel=0.04)
    assert not np.array_equal(*(noise != 0))


def test_ticks_lie_where_they_are_said_to():
    audio = np.zeros((2, 100_000))
    spans = add_ticks(audio, 44_100, np.random.default_rng(0), count=5, level=0.1)
    assert runs(audio[0] != 0) == runs(audio[1] != 0) == spans


def test_clipping_a_square_wave_to_nine_tenths_leaves_20_db():
    assert level_for_sdr(torch.tensor([[1.0, -1.0]]).double(), 20) == pytest.approx(0.9)


def test_a_capacitor_lets_a_plateau_fall_by_e_in_one_time_constant():
    plateau = pass_through_capacitor(np.ones(101), 8000, 80 / (2 * np.pi))
    assert plateau[0] / plateau[100] == pytest.approx(np.e, rel=1e-3)


def test_saturation_keeps_quiet_samples_and_limits_each_sign():
    assert saturate(np.array([-50, 1e-4, 50]), 0.3, 0.6) == pytest.approx([-0.3, 1e-4, 0.6])


def test_a_fade_is_even_in_decibels():
    assert fade(np.ones(3), -40) == pytest.approx([1, 0.1, 0.01])


def test_dither_keeps_on_average_what_rounding_loses():
    audio = np.full(100_000, 0.03)
    assert not quantise(audio, 0.125).any()
    assert dither(audio, np.random.default_rng(0), 0.125).mean() == pytest.approx(0.03, abs=1e-3)


@pytest.mark.parametrize("container", ["mp3", "m4a"])
def test_a_codec_keeps_the_timing_and_loses_more_at_fewer_bits(container):
    clean = tones(1, 44_100, noise=0.01, channels=2)
    coded = (pass_through_codec(clean.numpy(), 44_100, container, kbps=k) for k in (32, 128))
    low, high = (sdr(clean, torch.from_numpy(audio)) for audio in coded)
    assert 10 < low < high


def test_wow_evens_out_over_a_turn():
    turn = 1000  # samples, at 78 rpm and 1300 Hz
    places = warp_time(turn, 1300, speed_percent=1, wow_percent=0.5, phase=0)
    assert places[-1] == pytest.approx(1.01 * turn)
    assert np.ptp(np.diff(places)) == pytest.approx(0.01)


@pytest.mark.parametrize(("holes", "size"), [(1, 30), (30, 1), (10, 3)])
def test_random_holes_never_touch(holes, size):
    mask = random_holes(64, holes, size, np.random.default_rng(0))
    assert [hole.length for hole in runs(mask)] == [size] * holes
