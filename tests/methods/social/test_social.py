import pytest
import torch
from signals import gap_sdr, tones

from wavemend.dsp.stft import istft, stft
from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.methods.social import method, solver
from wavemend.methods.social.shrinkage import mid_and_side, shrink, shrink_in_place, tight_windows
from wavemend.observation import Observation

RATE = 8000


def declipped(clean, low, high, rate=RATE, **options):
    observation = Observation.with_clipping(clean, rate, low, high)
    return load_method("social", **{"iterations": 60} | options)(observation), observation


def gain(clean, restored, observation):
    missing = observation.missing
    return gap_sdr(clean, restored, missing) - gap_sdr(clean, observation.unrepaired, missing)


def test_synthesis_undoes_analysis_between_the_end_blocks():
    signal = tones(0.1, RATE, noise=0.1, channels=2)
    analysis, synthesis = tight_windows(80, signal)
    restored = istft(stft(signal, analysis, 80), synthesis, 80)
    torch.testing.assert_close(restored[:, 80:-80], signal[:, 80:-80])


@pytest.mark.parametrize("hop", [64, 1024])
def test_a_unit_sinusoid_has_unit_coefficients(hop):
    signal = torch.cos(torch.pi / 2 * torch.arange(4 * hop))
    peak = stft(signal, tight_windows(hop, signal)[0], hop).abs().max()
    assert peak == pytest.approx(1, abs=1e-3)


def test_a_weak_coefficient_survives_only_among_strong_ones():
    spectra = torch.full((1, 3, 3), 2j)
    assert shrink(spectra, 1.0)[0, 1, 1] == pytest.approx(2j * (1 - 1 / 4))
    spectra[0, 1, 1] = 0.5
    assert shrink(spectra, 1.0)[0, 1, 1].real > 0.3
    assert not shrink(spectra * (spectra == 0.5), 1.0).any()


@pytest.mark.parametrize("frames", [1, 2, 7])
def test_shrinking_in_place_gives_the_same_spectra(frames):
    generator = torch.Generator().manual_seed(0)
    spectra = torch.randn(2, frames, 33, dtype=torch.complex64, generator=generator)
    expected = shrink(spectra, 0.7)
    assert 0 < expected.count_nonzero() < expected.numel()
    shrink_in_place(spectra, 0.7)
    torch.testing.assert_close(spectra, expected)


def test_mid_and_side_is_its_own_inverse():
    stereo = tones(0.01, RATE, channels=2)
    torch.testing.assert_close(mid_and_side(mid_and_side(stereo)), stereo)


@pytest.mark.parametrize("rate", [RATE, 22050])
@pytest.mark.parametrize(("low", "high"), [(-0.2, 0.2), (-0.08, 0.1), (-torch.inf, 0.15)])
def test_recovers_tones_within_the_bounds(rate, low, high):
    clean = tones(1, rate)
    restored, observation = declipped(clean, low, high, rate)
    assert gain(clean, restored, observation) > 20
    assert torch.equal(restored, restored.clamp(*observation.bounds))


def test_the_result_scales_with_each_channel():
    clean, scale = tones(0.5, RATE, noise=0.01, channels=2), torch.tensor([[2.0**-12], [2.0**15]])
    plain, _ = declipped(clean, -0.15, 0.15, iterations=10)
    level = 0.15 * scale.double()
    scaled, _ = declipped(clean * scale, -level, level, iterations=10)
    torch.testing.assert_close(scaled / scale, plain)


def test_an_intact_channel_helps_one_that_resembles_it():
    clean = tones(0.5, RATE, noise=0.05).repeat(2, 1)
    level = torch.tensor([[0.25], [torch.inf]])
    alone = gain(clean[:1], *declipped(clean[:1], -0.25, 0.25))
    assert gain(clean, *declipped(clean, -level, level)) > alone + 1


def test_leaving_out_intact_stretches_costs_no_accuracy(monkeypatch):
    time = torch.arange(2 * RATE)
    swell = sum(torch.exp(-(((time - at) / 400) ** 2)) for at in (4000, 11000))
    clean = tones(2, RATE, noise=0.001) * (1 + 2 * swell)
    skipping = gain(clean, *declipped(clean, -0.4, 0.4, window_ms=32.0))
    monkeypatch.setattr(solver, "REACH", 200)
    assert skipping > gain(clean, *declipped(clean, -0.4, 0.4, window_ms=32.0)) - 0.5 > 20


@pytest.mark.parametrize("length", [1, 2, 50])
def test_copes_with_short_audio_that_is_all_clipped_beside_silence(length):
    audio = torch.tensor([[1.0], [0.0]]).repeat(1, length)
    restored, _ = declipped(audio, -0.5, 0.5, iterations=10)
    assert ((restored[0] >= 0.5) & (restored[0] < 2)).all()
    assert not restored[1].any()


@pytest.mark.parametrize("low", [-0.15, -torch.inf])
def test_gradients_are_exact(low):
    clean = tones(0.008, RATE, noise=0.02, channels=2)
    clean[1] += clean[0]

    def restore(audio):
        return declipped(audio, low, 0.15, iterations=3, window_ms=2.0, stop_db=30.0)[0]

    assert torch.autograd.gradcheck(restore, clean.requires_grad_(), fast_mode=True)


@pytest.mark.parametrize(
    "options", [{"iterations": 0}, {"window_ms": 1e9}, {"stop_db": 10.0}, {"stop_db": 900.0}]
)
def test_refuses_bad_options_by_name(options):
    with pytest.raises(WavemendError, match=next(iter(options))):
        load_method("social", **options)


def test_each_stretch_has_a_confidence_that_follows_its_error():
    noise = torch.randn(1, RATE // 2, generator=torch.Generator().manual_seed(0)).double()
    steady = tones(0.5, RATE, noise=0.001)
    clean = torch.cat([0.8 * steady / steady.abs().max(), 0 * noise, 0.7 * noise], dim=1)
    observation, run = Observation.with_clipping(clean, RATE, -0.6, 0.6), Run()
    restored = load_method("social", iterations=60)(observation, run)
    sdrs = [
        gap_sdr(*(x[:, note.span.slice] for x in (clean, restored, observation.missing)))
        for note in run.notes
    ]
    easy, hard = run.notes
    assert sdrs[0] > sdrs[1] + 10
    assert 1 >= easy.confidence > 0.95 > hard.confidence > 0


def test_many_channels_of_a_large_window_are_restored_as_each_is_alone(monkeypatch):
    monkeypatch.setattr(method, "_MOST_SAMPLES_AT_ONCE", 100)
    clean = tones(0.3, RATE, noise=0.01, channels=3)
    clean = clean / clean.abs().amax(dim=1, keepdim=True) * torch.tensor([[1], [0.1], [0.8]])
    restored, _ = declipped(clean, -0.5, 0.5, iterations=5)
    alone = [declipped(row[None], -0.5, 0.5, iterations=5)[0] for row in clean]
    assert torch.equal(restored, torch.cat(alone))
