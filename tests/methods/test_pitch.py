import pytest
import torch
from signals import gap_sdr

from wavemend.dsp.pitch import find_cycles
from wavemend.errors import WavemendError
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.spans import Span

RATE = 8000


def vowel(hertz, rise=0.0, seconds=0.4):
    """Twelve harmonics, whose pitch rises by `rise` hertz a second."""
    time = torch.arange(round(seconds * RATE), dtype=torch.float64) / RATE
    phase = 2 * torch.pi * (hertz * time + rise * time**2 / 2)
    return sum(torch.cos(k * phase + k * k) / k for k in range(1, 13))[None] / 5


def score(name, clean, gaps):
    observation = Observation.with_gaps(clean, RATE, gaps)
    return gap_sdr(clean, load_method(name)(observation), observation.missing)


@pytest.mark.parametrize("hertz", [61.3, 117.7, 233.1])
def test_the_period_is_found_between_samples_and_not_a_multiple_of_it(hertz):
    clean = vowel(hertz)
    cycles = find_cycles(clean, (clean == clean).numpy(), Span(1500, 1660), RATE)
    assert [cycles.before.item(), cycles.after.item()] == pytest.approx([RATE / hertz] * 2, abs=0.1)


def test_a_gliding_voice_is_filled_in_phase_where_a_fixed_model_fails():
    clean, gaps = vowel(110, rise=100), [(1500, 1820)]
    assert score("pitch", clean, gaps) > max(20, score("janssen", clean, gaps) + 10)


@pytest.mark.parametrize("gap", [(0, 160), (3040, 3200)])
def test_at_an_end_the_one_side_is_repeated(gap):
    assert score("pitch", vowel(140), [gap]) > 20


def test_sides_of_different_pitch_are_each_repeated():
    clean = torch.cat([vowel(100), vowel(171)], dim=1)
    method = load_method("pitch", lowest_hz=90.0)  # Two cycles at 171 Hz would pass for one.
    restored = method(Observation.with_gaps(clean, RATE, [(2800, 3600)]))
    for part in slice(2800, 2880), slice(3520, 3600):
        assert gap_sdr(clean[0], restored[0], part) > 15


def test_a_long_gap_fades_and_does_not_buzz():
    restored = load_method("pitch")(
        Observation.with_gaps(vowel(140, seconds=2), RATE, [(2000, 14_000)])
    )
    assert restored[0, 2000:2200].std() > 1000 * restored[0, 7900:8100].std()


def test_gradients_are_exact():
    hiss = torch.randn(1, 60, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    audio, method = torch.sin(0.8 * torch.arange(60)) + 0.1 * hiss, load_method("pitch")

    def fill(samples):
        return method(Observation.with_gaps(samples, 1000, [(28, 32)]))[:, 28:32]

    assert torch.autograd.gradcheck(fill, audio.requires_grad_(), fast_mode=True)


def test_an_empty_range_of_pitch_is_refused():
    with pytest.raises(WavemendError, match="lowest_hz must be under highest_hz"):
        load_method("pitch", lowest_hz=500.0)
