import numpy as np
import pytest
import torch
from signals import tones
from tiny_diffusion import tiny_conditional

from wavemend.diffusion.conditional.matches import find_lags
from wavemend.dsp.ar.extrapolation import extrapolate_gaps
from wavemend.spans import Span


def lose(audio, *gaps):
    missing = np.zeros(len(audio), bool)
    for gap in gaps:
        missing[gap.slice] = True
    return audio * torch.from_numpy(~missing), missing


def noise(length, seed=0):
    return torch.randn(length, generator=torch.Generator().manual_seed(seed))


@pytest.mark.parametrize("rate", [8000, 44_100])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_repeat_is_found_to_the_sample(rate, sign):
    audio = noise(5 * rate)
    audio = audio.unfold(0, 8, 1).mean(dim=1)  # Most of its power is within the search's band.
    gap, lag = Span(0, rate // 10).shifted(5 * rate // 2), sign * (rate + 123)
    around = gap.widened(rate // 4, len(audio))
    audio[around.shifted(lag).slice] = 0.5 * audio[around.slice]
    assert find_lags(*lose(audio, gap), gap, rate)[0] == lag


def test_a_repeat_that_is_lost_too_is_passed_over():
    audio, gap = noise(9000).tile(3), Span(13_000, 13_800)
    assert find_lags(*lose(audio, gap, gap.shifted(-9000)), gap, 8000)[0] == 9000
    assert find_lags(*lose(audio, gap, gap.shifted(9000)), gap, 8000)[0] == -9000


def test_a_rhythm_is_found_where_no_waveform_repeats():
    beats = (torch.arange(40_000) % 7000 < 600) | (torch.arange(40_000) % 7000 // 300 == 9)
    gap = Span(20_800, 21_800)
    lag = find_lags(*lose(noise(40_000) * (beats + 0.02), gap), gap, 8000)[-1]
    assert lag != 0
    assert abs((lag + 3500) % 7000 - 3500) < 250


@pytest.mark.parametrize("length", [100, 20_000])
def test_silence_offers_no_match(length):
    assert find_lags(*lose(torch.zeros(length), Span(40, 50)), Span(40, 50), 8000) == [0, 0, 0]


@pytest.mark.parametrize("rate", [4000, 8000, 22_050])
def test_the_draft_is_lpc_and_its_residual_restores_the_truth(rate):
    clean, gap = tones(1, rate, noise=0)[0].double(), Span(0, rate // 20).shifted(rate // 2)
    bump = torch.hann_window(gap.length) * torch.sin(torch.arange(gap.length) * 2000 / rate)
    clean[gap.slice] += bump
    heard, missing = lose(clean, gap)
    window = tiny_conditional().draft(heard, missing, gap, rate)
    order = round(32 * rate / 8000)
    lpc = extrapolate_gaps(heard, missing, order, 2 * order)
    torch.testing.assert_close(window.draft, lpc[window.span.slice])
    restored = window.restore(window.residual_of(clean[window.span.slice]))
    assert (restored - clean[window.span.slice]).norm() < 0.01 * bump.norm()
