import numpy as np
import pytest
import torch
from scipy.signal import butter, hilbert, sosfiltfilt
from signals import gap_sdr, tones

from wavemend.evaluation.metrics import lsd
from wavemend.methods.multiband.grid import Grid
from wavemend.methods.registry import load_method
from wavemend.methods.sinusoidal.tracking import track
from wavemend.methods.sinusoidal.trajectories import INTERPOLATORS, by_dft, interpolate_jointly
from wavemend.observation import Observation
from wavemend.spans import Span

RATE = 16_000
GAP = Span(8000, 11_200)
TIME = torch.arange(19_200, dtype=torch.float64) / RATE
HOLE = Span(60, 100)
FRAMES = torch.arange(160, dtype=torch.float64)
KNOWN = ((HOLE.start > FRAMES) | (HOLE.stop <= FRAMES))[None]


def harmonics(pitch, count=8):
    phase = 2 * torch.pi * pitch.cumsum(0) / RATE
    return sum(0.2 / k * torch.cos(k * phase + k**2) for k in range(1, count + 1))[None]


def repair(audio, name="sinusoidal", gap=GAP, **options):
    return load_method(name, **options)(Observation.with_gaps(audio, RATE, [gap]))


def pitch_of(audio):
    fundamental = sosfiltfilt(butter(4, (380, 510), "bandpass", fs=RATE, output="sos"), audio[0])
    return np.gradient(np.unwrap(np.angle(hilbert(fundamental)))) * RATE / (2 * np.pi)


@pytest.mark.parametrize(("speed", "phase"), [(4.5, 0), (5.5, 1), (6.5, 4)])
def test_vibrato_in_noise_keeps_pitch_and_level_and_beats_lsar(speed, phase):
    pitch = 440 * 2 ** (torch.sin(2 * torch.pi * speed * TIME + phase) / 24)
    noise = torch.randn(len(TIME), generator=torch.Generator().manual_seed(1))
    clean = harmonics(pitch) + 0.005 * noise
    restored = repair(clean)
    cents = 1200 * np.log2((pitch_of(restored) / pitch.numpy())[GAP.slice])
    assert np.sqrt(np.mean(cents**2)) < 10  # A steady pitch would be 35 cents off.
    ratios = restored[0, GAP.slice].view(4, -1).std(1) / clean[0, GAP.slice].view(4, -1).std(1)
    assert (20 * ratios.log10()).abs().max() < 2
    assert lsd(clean, restored) < lsd(clean, repair(clean, "lsar"))


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("trajectory", INTERPOLATORS)
def test_a_slide_is_recovered_in_phase(trajectory, joint):
    clean = harmonics(330 * 2 ** (TIME / 2))
    restored = repair(clean, trajectory=trajectory, joint=joint, partials_only=True)
    assert gap_sdr(clean[0], restored[0], GAP.slice) > 30


def test_steady_tones_are_recovered():
    clean = tones(1.2, RATE, noise=1e-4)
    assert gap_sdr(clean[0], repair(clean)[0], GAP.slice) > 35


def test_a_note_fades_into_an_unrelated_one():
    first, second = (harmonics(torch.full_like(TIME, pitch), 1) for pitch in (400, 1000))
    restored = repair(torch.where(TIME < 0.6, first, second), partials_only=True)
    angle = torch.linspace(0, torch.pi / 2, len(TIME[7600:11_600]))
    expected = (angle.cos() * first[0, 7600:11_600] + angle.sin() * second[0, 7600:11_600])[
        400:-400
    ]
    assert gap_sdr(expected, restored[0, GAP.slice], slice(None)) > 20


@pytest.mark.parametrize("gap", [Span(0, 1600), Span(17_600, 19_200)])
def test_a_gap_at_an_end_is_filled_from_one_side(gap):
    clean = tones(1.2, RATE, noise=1e-4)
    assert gap_sdr(clean[0], repair(clean, gap=gap)[0], gap.slice) > 5


def test_tracking_measures_a_chirp():
    phase = 2 * torch.pi * (1000 * TIME + 500 * TIME**2)
    grid = Grid.around(GAP, len(TIME), hop=100, most=30)
    centres = grid.origin + grid.window // 2 + grid.hop * torch.arange(grid.count)
    for side in track(0.3 * phase.cos(), grid, 10):
        (known,) = side.known
        at = centres[known]
        assert len(at) == 30
        hertz = side.log_frequency[0, known].exp() * RATE / (2 * torch.pi)
        assert (hertz - 1000 - 1000 * TIME[at]).abs().max() < 0.1
        assert (side.amplitude[0, known] - 0.3).abs().max() < 0.003
        assert (side.phase[0, known] - phase[at]).cos().min() > 0.999


@pytest.mark.parametrize("name", INTERPOLATORS)
def test_a_trajectory_keeps_its_slope_and_its_swing(name):
    values = (3 + 0.02 * FRAMES + torch.sin(0.3 * FRAMES))[None]
    fill = INTERPOLATORS[name](values * KNOWN, KNOWN, HOLE)
    assert (fill - values[:, HOLE.slice]).abs().max() < 0.25


def test_a_short_track_borrows_the_contour_of_a_long_one():
    values = torch.sin(0.3 * FRAMES) + torch.tensor([[0.0], [0.7]])
    known = KNOWN & torch.stack([FRAMES >= 0, (FRAMES - 55).abs() < 5])
    fill = interpolate_jointly(by_dft, torch.ones(2, 1), values * known, known, HOLE)
    assert (fill - values[:, HOLE.slice]).abs().max() < 0.25
    assert (fill[1] - fill[0] - 0.7).abs().max() < 1e-6
