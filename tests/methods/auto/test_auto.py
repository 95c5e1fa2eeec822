import numpy as np
import pytest
import torch
from signals import gap_sdr, tones

from wavemend.data.music import generate_piece
from wavemend.data.voice import generate_voice
from wavemend.methods.auto.batch import Batch
from wavemend.methods.auto.cells import Cells
from wavemend.methods.auto.level import limit_peaks
from wavemend.methods.base import Run
from wavemend.methods.exemplar.site import Site
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.spans import Span

RATE = 8000


def white(seconds, seed=0, channels=1):
    generator = torch.Generator().manual_seed(seed)
    return torch.randn(channels, round(seconds * RATE), generator=generator, dtype=torch.float64)


def music(seconds):
    return torch.from_numpy(generate_piece(3, seconds=seconds, rate=RATE)).double()


def drums(seconds):
    return white(seconds) * (0.002 + torch.exp(-(torch.arange(seconds * RATE) % 3100) / 250))


SOUNDS = {
    "music": lambda seconds: music(seconds)[:1],
    "voice": lambda seconds: torch.from_numpy(generate_voice(0, seconds=seconds, rate=RATE))[None],
    "drums": drums,
    "noise": lambda seconds: 0.1 * white(seconds),
    "near silence": lambda seconds: (0.6 * white(seconds)).round() / 2**15,
}


def repair(clean, gaps, effort="normal"):
    run = Run()
    return load_method("auto", effort=effort)(
        Observation.with_gaps(clean, RATE, gaps), run
    ), run.notes


def test_the_grid_gives_back_the_gap_and_keeps_its_energy():
    site = Site.around(Observation.with_gaps(white(1), RATE, []), Span(3000, 3601), (0,), 500)
    batch = Batch.of([site])
    cells, inside, framed = Cells(batch), torch.zeros_like(batch.audio), batch.framed.slice
    torch.testing.assert_close(
        cells.waveform(cells.spectra(batch.audio[..., framed])), batch.audio[..., site.inside]
    )
    inside[..., site.inside] = batch.audio[..., site.inside]
    energy = cells.gram(cells.spectra(inside[None, ..., framed])).sum() * 2 * batch.hop
    assert energy == pytest.approx(float(inside.square().sum()), rel=0.02)


@pytest.mark.parametrize("effort", ["fast", "normal"])
@pytest.mark.parametrize("sound", SOUNDS)
def test_fills_neither_burst_nor_fall_silent(sound, effort):
    clean = SOUNDS[sound](8)
    gaps = [(8000, 8300), (16_000, 18_400), (30_000, 44_000)]
    restored, _ = repair(clean, gaps, effort)
    for start, stop in gaps:
        fill = restored[0, start:stop]
        assert fill.abs().max() <= 1.2501 * clean.abs().max()
        sides = min(clean[0, start - 320 : start].std(), clean[0, stop : stop + 320].std())
        assert fill.unfold(0, 300, 150).std(dim=1).min() > 0.15 * sides


def test_a_burst_is_turned_down_and_the_rest_left_alone():
    site = Site.around(Observation.with_gaps(white(1), RATE, []), Span(3000, 4000), (0,), 500)
    fill = 0.01 * white(1)[:, :1000]
    fill[:, 500:520] *= 100
    result = limit_peaks(site, fill, torch.tensor(0.1))
    assert result.abs().max() <= 0.125 + 1e-6
    assert torch.equal(result[:, :450], fill[:, :450])


def test_it_beats_janssen_on_music():
    clean, gaps = music(24)[:1], [(at, at + 800) for at in range(20_000, 180_000, 27_000)]
    observation = Observation.with_gaps(clean, RATE, gaps)
    scores = [
        gap_sdr(clean, load_method(name)(observation), observation.missing)
        for name in ("auto", "janssen")
    ]
    assert scores[0] > scores[1] + 1


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_a_panned_source_stays_where_it_is(effort):
    restored, _ = repair(torch.tensor([[1.0], [-0.4]]) * music(5)[:1], [(16_000, 18_000)], effort)
    torch.testing.assert_close(restored[1], -0.4 * restored[0], atol=1e-5, rtol=0)


def test_a_wide_image_stays_wide():
    restored, _ = repair(white(4, channels=2), [(16_000, 19_000)])
    assert abs(np.corrcoef(restored[:, 16_000:19_000])[0, 1]) < 0.2


@pytest.mark.parametrize("length", [2, 160])
def test_confidence_tells_predictable_from_unpredictable(length):
    gaps = [(8000, 8000 + length)]
    (steady,), (noisy,) = (
        repair(clean, gaps)[1] for clean in (tones(2, RATE, noise=0.003), white(2))
    )
    assert steady.confidence > 0.9
    assert noisy.confidence < steady.confidence - 0.3


def test_the_level_does_not_matter():
    clean, gaps = music(4)[:1], [(16_000, 16_400)]
    torch.testing.assert_close(
        repair(2**-20 * clean, gaps)[0] * 2**20, repair(clean, gaps)[0], atol=1e-4, rtol=0
    )


def test_two_samples_in_every_five_are_restored():
    clean = tones(1, RATE, noise=1e-4)
    observation = Observation.with_gaps(clean, RATE, [(at, at + 2) for at in range(3000, 4000, 5)])
    assert gap_sdr(clean, load_method("auto")(observation), observation.missing) > 30


def test_a_channel_with_nothing_intact_gets_a_warning():
    clean, run = white(1, channels=2), Run()
    missing = torch.tensor([[True], [False]]).expand_as(clean)
    load_method("auto")(Observation(clean, RATE, missing), run)
    assert "no intact audio" in run.notes[0].warning


def test_threads_change_nothing():
    clean, gaps = music(4)[:1], [(at, at + 300) for at in (8000, 16_000, 24_000)]
    alone = repair(clean, gaps)
    torch.set_num_threads(2)
    try:
        together = repair(clean, gaps)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(1)
    assert torch.equal(together[0], alone[0])
    assert together[1] == alone[1]


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    ("effort", "rate", "length", "used"),
    [
        ("fast", 2000, 1, "prediction"),
        ("fast", 500, 6, "% prediction"),
        ("normal", 500, 6, "match"),
    ],
)
def test_gradients_are_exact(effort, rate, length, used, channels):
    phrase, hiss, direction = (white(1, seed, channels)[:, :300] for seed in (1, 2, 3))
    audio = phrase[:, :100].repeat(1, 3) + 0.3 * hiss
    method, run, gap = load_method("auto", effort=effort), Run(), Span(140, 140 + length)

    # Along one direction through all the samples, since a whole Jacobian would take minutes.
    def fill(step):
        observation = Observation.with_gaps(audio + step * direction, rate, [gap])
        return method(observation, run)[:, gap.slice][:, [0, -1]]

    assert torch.autograd.gradcheck(fill, audio.new_zeros(1).requires_grad_())
    assert used in run.notes[0].used


def test_channels_that_are_alike_or_silent_have_finite_gradients():
    audio = (torch.tensor([[1], [1], [0], [0]]) * white(0.04)).requires_grad_()
    restored = load_method("auto", effort="fast")(Observation.with_gaps(audio, 500, [(140, 146)]))
    (gradient,) = torch.autograd.grad(restored[0, 140:146].sum(), audio)
    assert gradient.isfinite().all()
    assert gradient[0, 139] != 0
