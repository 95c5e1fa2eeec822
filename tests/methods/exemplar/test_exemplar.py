import numpy as np
import pytest
import torch
from scipy.signal import hilbert
from signals import gap_sdr, tones
from torch.autograd import gradcheck

from wavemend.dsp.bands import triangular_bands
from wavemend.dsp.resample import resample
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.observation import Observation, Recording
from wavemend.spans import Span

RATE = 8000
GAP = (10_000, 11_000)
both = pytest.mark.parametrize("name", ["exemplar", "auto"])


def noise(seconds, seed, low=40, high=3500):
    """Nothing but a copy predicts this."""
    length = round(seconds * RATE)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(length))
    frequencies = np.fft.rfftfreq(length, 1 / RATE)
    band = np.fft.irfft(spectrum * (frequencies > low) * (frequencies < high), length)
    return torch.tensor(0.1 * band / band.std())[None]


def repaired(name, clean, gap=GAP, channels=slice(None), references=()):
    missing = torch.zeros_like(clean, dtype=torch.bool)
    missing[channels, slice(*gap)] = True
    run = Run()
    restored = load_method(name)(Observation(clean, RATE, missing, references=references), run)
    return gap_sdr(clean, restored, missing), run.notes[0]


def test_bands_sum_to_one():
    bands = triangular_bands(torch.linspace(0, 4000, 999), 100, 1600, 5)
    torch.testing.assert_close(bands.sum(dim=0), torch.ones(999))
    assert bands[2].argmax() == 100


@both
@pytest.mark.parametrize("gap", [GAP, (6000, 22_000), (0, 900)])
def test_an_exact_repeat_is_restored_exactly(name, gap):
    passage = noise(4.0001, 0)
    sdr, note = repaired(name, torch.cat([passage, 0.5 * passage], dim=1), gap)
    assert sdr > 100
    assert note.used == "the same audio from 4.00 s later"


@both
def test_each_band_is_borrowed_from_where_it_repeats(name):
    bass, treble = noise(1.5, 1, high=330).repeat(1, 4), noise(2, 2, low=1800)
    others = torch.cat([treble, noise(1.7, 3, low=1800), treble, noise(0.3, 4, low=1800)], dim=1)
    assert repaired(name, bass + others)[0] > 15


@both
def test_a_repeat_with_another_phase_is_turned_to_fit(name):
    passage = noise(2, 5)
    turned = torch.tensor((hilbert(passage.numpy()) * np.exp(1.3j)).real)
    assert repaired(name, torch.cat([passage, turned], dim=1))[0] > 15


@both
@pytest.mark.parametrize("gap", [GAP, (6000, 22_000)])
def test_a_gap_in_one_channel_uses_the_other(name, gap):
    shared = noise(4, 6)
    stereo = torch.cat([shared + 0.1 * noise(4, 7), -0.5 * shared])
    assert repaired(name, stereo, gap, channels=0)[0] > 15


@both
def test_other_channels_are_searched_at_other_times(name):
    passage = noise(4, 8)
    assert repaired(name, torch.cat([passage, passage.roll(9000)]), channels=0)[0] > 100


@both
def test_a_reference_at_another_rate_is_searched(name):
    clean = noise(3, 9)
    take = resample(torch.cat([noise(7, 10), clean], dim=1), RATE, 11_025)
    sdr, note = repaired(name, clean, references=(Recording(take, 11_025, "take 2.wav"),))
    assert sdr > 40
    assert "take 2.wav at 8.25 s" in note.used


@both
def test_nothing_is_borrowed_from_another_gap(name):
    clean = noise(2, 11).repeat(1, 3)
    observation = Observation.with_gaps(clean, RATE, [GAP, (GAP[0] + 16_500, GAP[1] + 16_500)])
    assert gap_sdr(clean, load_method(name)(observation), observation.missing) > 100


@both
def test_only_the_needed_gaps_are_worked_on(name):
    run = Run(needed=Span(0, 5000))
    load_method(name)(Observation.with_gaps(noise(2, 12), RATE, [(4000, 4050), GAP]), run)
    assert [note.span for note in run.notes] == [(4000, 4050)]


def test_gradients_are_exact():
    audio = (noise(1, 13).repeat(1, 2) + 0.3 * noise(2, 14))[:, ::16].clone().requires_grad_()
    method = load_method("exemplar", donors=1)

    def fill(samples):
        return method(Observation.with_gaps(samples, 500, [(240, 250)]))[:, 240:250]

    assert gradcheck(fill, audio, fast_mode=True)
    assert torch.autograd.grad(fill(audio).sum(), audio)[0][:, 740:750].abs().min() > 0.1


@both
def test_damage_beside_a_donor_does_not_spoil_the_join(name):
    clean = tones(2, RATE, noise=0.01).repeat(1, 2)
    beside_the_repeat = (26_400, 26_500)
    observation = Observation.with_gaps(clean, RATE, [(10_000, 10_050), beside_the_repeat])
    assert gap_sdr(clean, load_method(name)(observation), observation.missing) > 100
