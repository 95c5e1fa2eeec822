from itertools import pairwise, product

import numpy as np
import pytest
import soundfile
import torch
from scipy import ndimage, signal

from wavemend.cli.main import main
from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.graph.edges import Edges, Nodes
from wavemend.methods.graph.features import decimated_mix, frame_features, itersine
from wavemend.methods.graph.frames import Framing, Hole, find_holes
from wavemend.methods.graph.graphs import EdgeRule, full_graph
from wavemend.methods.graph.splice import Splice, paste
from wavemend.methods.graph.transitions import Objective
from wavemend.methods.registry import load_method
from wavemend.observation import Observation
from wavemend.spans import Span

RATE = 8000


def melody(seconds, *, seed=0, rate=RATE, channels=1):
    """Ten random notes a second, so that no passage comes twice."""
    random = np.random.default_rng(seed)
    pitches = random.uniform(200, 2500, (channels, 3, round(10 * seconds))).repeat(rate // 10, -1)
    return torch.from_numpy(0.1 * np.sin(2 * np.pi * pitches.cumsum(-1) / rate).sum(1))


def repair(audio, gaps, rate=RATE, **options):
    run = Run()
    return load_method("graph", **options)(Observation.with_gaps(audio, rate, gaps), run), run.notes


def test_itersine_is_a_tight_window_with_the_right_derivative():
    window, slope = itersine(1024)
    assert torch.allclose(window.square().view(8, 128).sum(0), torch.tensor(4.0).double())
    assert torch.allclose(torch.gradient(window)[0], slope, atol=2e-5)


def test_decimation_keeps_a_low_tone_in_place_and_removes_one_that_would_alias():
    time = torch.arange(4001.0)
    mix = decimated_mix((torch.sin(0.1 * time) + torch.sin(2 * time))[None], 4)
    torch.testing.assert_close(mix[10:-10], torch.sin(0.1 * time[::4])[10:-10], atol=5e-3, rtol=0)


@pytest.mark.parametrize("length", [5, 1024, 5001])
def test_decimation_is_scipys(length):
    audio = melody(1)[:, :length]
    expected = signal.decimate(audio[0].numpy(), 4, ftype="fir")
    np.testing.assert_allclose(decimated_mix(audio, 4), expected, atol=1e-6)


def test_channels_of_opposite_polarity_do_not_cancel():
    audio = melody(1)
    assert torch.allclose(decimated_mix(torch.cat([audio, -audio]), 1), 2 * audio[0].float())


def test_features_give_a_tones_level_and_its_offset_from_each_bin():
    phase = 2 * torch.pi * torch.arange(50_000).double() / 1024
    tone = (torch.sin(100.25 * phase) + 0.1 * torch.sin(300.25 * phase)).float()
    usable = torch.arange(300) != 7
    features = frame_features(tone, usable, window=1024, hop=128, range_db=50, phase_weight=1.5)
    level, frequency = features[256].view(2, -1)
    assert level[[100, 300, 200]].tolist() == pytest.approx([1, 0.6, 0], abs=1e-3)
    assert (frequency[99:102] / frequency[100]).tolist() == pytest.approx([5, 1, -3], rel=0.01)
    assert frequency[100] > 0
    assert frequency[200] == 0
    assert float(features[:, 513:].abs().max()) == pytest.approx(1.5)
    assert not features[7].any()


def test_full_graph_follows_the_papers_equations_written_densely():
    features = torch.randn(600, 3, generator=torch.Generator().manual_seed(0)).double()
    distances = torch.cdist(features, features).square().numpy()
    distances[np.abs(np.subtract.outer(range(600), range(600))) <= 2] = np.inf
    near = distances <= np.sort(distances)[:, 19:20]
    initial = np.where(near, np.exp(-distances / distances[near].mean()), 0)
    weights = signal.convolve2d(initial, np.diag(signal.windows.bartlett(9)), "same")
    expected = weights * (weights >= np.maximum(0.9, ndimage.maximum_filter(weights, 3)))

    nodes = Nodes(features, np.ones(600, bool), apart=2)
    edges = full_graph(nodes, EdgeRule(neighbours=20, kernel=8, threshold=0.9))
    found = np.zeros_like(expected)
    found[edges.frames, edges.matches] = edges.weights
    assert len(edges) > 100
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("equal", [False, True])
def test_transitions_minimise_equation_4(equal):
    random = np.random.default_rng(1)
    usable = np.ones(300, bool)
    usable[[*range(40, 60), 170]] = False
    sides = [
        [
            (random.integers(*rows), random.integers(60, 300), random.uniform(2, 20))
            for _ in range(90)
        ]
        for rows in ((10, 40), (60, 90))
    ]
    sides = [[edge for edge in side if usable[edge[1]]] for side in sides]
    cost, *expected = min(
        (
            abs((k1 - l0) - (l1 - k0)) + 0.5 * (40 - l0 + k1 - 60) + 100 * (1 / w0 + 1 / w1),
            (l0, k1),
            (k0, l1),
        )
        for (l0, k0, w0), (k1, l1, w1) in product(*sides)
        if l1 - k0 >= 9 and usable[k0:l1].all() and (k1 - l0 == l1 - k0 or not equal)
    )
    hole = Hole(Span(0, 0), Span(10, 40), Span(60, 90))
    objective = Objective(hole, ndimage.label(usable)[0], 9, 0.5, 100)
    search = objective.best_pair_of_equal_length if equal else objective.best_pair
    best = search(*(Edges(*map(np.array, zip(*side, strict=True))) for side in sides))
    assert [best.target, best.source] == expected
    assert best.cost == pytest.approx(cost)


def test_crossfade_equals_splicing_stft_frames():
    audio, window = melody(1), itersine(64)[0]
    frames = torch.stft(audio, 64, 8, window=window, return_complex=True)
    # torch.stft centres its frames, so its frame n + 4 starts at sample 8n.
    frames[..., 104:204] = frames[..., 504:604].clone()
    pasted = paste(audio, [Splice(Span(800, 1656), Span(4000, 4856), 1)], Framing(8, 64))
    assert torch.allclose(pasted, torch.istft(frames, 64, 8, window=window), atol=1e-12)


def test_neighbouring_holes_never_share_a_sample_and_always_have_room():
    framing = Framing(4, 32)
    for distance in range(1, 200):
        gaps = [Span(500, 510), Span(510 + distance, 520 + distance)]
        usable = framing.usable(gaps, 2000)
        holes = find_holes(gaps, framing, frames=len(usable), reach=1000)
        for side in (side for hole in holes for side in (hole.before, hole.after)):
            assert side.length
            assert usable[side.slice].all()
        for left, right in pairwise(holes):
            assert left.after.stop - 1 + framing.overlap - 1 <= right.before.start


@pytest.mark.parametrize("keep_length", [True, False])
@pytest.mark.parametrize("rate", [RATE, 22_050])
def test_a_piece_played_twice_is_restored_exactly(keep_length, rate):
    clean = melody(9, rate=rate, channels=2)[:, :-77].repeat(1, 2)
    gaps = [(2 * rate, 3 * rate), (3 * rate + 50, 3 * rate + 99), (15 * rate, 16 * rate)]
    restored, notes = repair(clean, gaps, rate, keep_length=keep_length)
    assert torch.equal(restored, clean)
    assert [(note.confidence, note.warning) for note in notes] == [(pytest.approx(1), None)] * 2


def verse_with_a_longer_repeat():
    """A, B, C, then A, D, C, where D is 0.1 s longer than B."""
    a, b, c, d = (melody(s, seed=i, channels=2) for i, s in enumerate([3, 0.5, 3, 0.6]))
    return torch.cat([a, b, c, a, d, c], 1), torch.cat([a, d, c, a, d, c], 1)


def test_the_free_objective_takes_a_passage_of_another_length():
    clean, expected = verse_with_a_longer_repeat()
    gaps = [(24_000, 28_000)]
    assert torch.equal(repair(clean, gaps, keep_length=False)[0], expected)
    assert repair(clean, gaps)[0].shape == clean.shape


def test_the_command_writes_a_stereo_file_of_the_new_length(tmp_path):
    clean, expected = verse_with_a_longer_repeat()
    source, output = tmp_path / "in.wav", tmp_path / "out.wav"
    soundfile.write(source, clean.T.numpy(), RATE, "DOUBLE")
    gaps = ["--gap", "3-3.5", "--gap", "7.5-8"]
    options = ["--method", "graph", "--set", "keep_length=false"]
    assert not main(["repair", str(source), "-o", str(output), *gaps, *options])
    np.testing.assert_array_equal(soundfile.read(output)[0].T, expected)


@pytest.mark.parametrize("keep_length", [True, False])
def test_a_relaxed_search_still_finds_the_copy_and_says_that_it_is_weak(keep_length):
    clean = melody(4).repeat(1, 2)
    restored, (note,) = repair(clean, [(9000, 15_000)], threshold=99.0, keep_length=keep_length)
    assert torch.equal(restored, clean)
    assert "weak" in note.warning


def test_audio_beyond_the_noted_span_is_untouched_and_the_gap_is_as_loud_as_the_rest():
    clean = melody(8)
    restored, (note,) = repair(clean, [(30_000, 38_000)])
    changed = (restored != clean)[0].nonzero()
    assert note.span.start <= changed.min() <= changed.max() < note.span.stop
    assert 0.9 < restored[:, 30_000:38_000].std() / clean.std() < 1.1


@pytest.mark.parametrize("gap", [(0, 400), (6000, 18_000), (23_000, 24_000)])
def test_a_gap_that_nothing_fits_is_extrapolated_with_a_warning(gap):
    clean = melody(3)
    restored, (note,) = repair(clean, [gap])
    assert torch.equal(restored, load_method("lpc")(Observation.with_gaps(clean, RATE, [gap])))
    assert (note.span, note.used) == (gap, "lpc")
    assert "extrapolated" in note.warning


@pytest.mark.parametrize("keep_length", [True, False])
def test_silence_stays_silent(keep_length):
    assert not repair(torch.zeros(1, 40_000), [(20_000, 21_000)], keep_length=keep_length)[0].any()


@pytest.mark.parametrize("keep_length", [True, False])
def test_gradients_reach_the_intact_samples(keep_length):
    noise = torch.randn(1, 260, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    method = load_method("graph", window=8, hop=2, kernel=10, neighbours=8, keep_length=keep_length)

    def restore(audio):
        return method(Observation.with_gaps(audio, RATE, [(60, 70)]))

    # An exact copy would tie the edges, and the smallest change would then alter the choice.
    audio = (noise[:, :130].repeat(1, 2) + 0.05 * noise.flip(1)).requires_grad_()
    assert torch.autograd.gradcheck(restore, audio, fast_mode=True)
    (gradient,) = torch.autograd.grad(restore(audio)[0, 65], audio)
    assert gradient[0].nonzero().tolist() == [[195]]


@pytest.mark.parametrize("option", [{"hop": 100}, {"neighbours": 0}, {"distance_cost": -1.0}])
def test_bad_options_are_refused_by_name(option):
    with pytest.raises(WavemendError, match=next(iter(option))):
        load_method("graph", **option)
