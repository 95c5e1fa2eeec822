import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from signals import gap_sdr, tones

from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.omp import method as method_module
from wavemend.methods.omp.dictionary import Dictionary, inner_product
from wavemend.methods.omp.pursuit import pursue
from wavemend.methods.omp.refit import project, refit
from wavemend.methods.registry import load_method
from wavemend.observation import Bounds, Observation
from wavemend.spans import Span

RATE = 8000
N = 64
DICTIONARIES = {"dct": Dictionary(N, 2 * N, 1), "gabor": Dictionary(N, N, 2)}


@pytest.fixture(params=DICTIONARIES)
def name(request):
    return request.param


def matrix(dictionary):
    """Eq. 10 and 16 written out: (atoms, N)."""
    size = dictionary.frequencies
    angle = np.pi / size * np.outer(np.arange(size) + 0.5, np.arange(dictionary.length) + 0.5)
    return np.vstack([np.cos(angle), np.sin(angle)][: dictionary.phases])


def plain_omp(dictionary, frame, reliable, steps):
    """Table 1, with a least-squares fit for every candidate."""
    atoms, size, support = matrix(dictionary), dictionary.frequencies, []
    masked, residual = atoms[:, reliable].T, frame[reliable]
    for _ in range(steps):
        misfits = [np.linalg.lstsq(masked[:, j::size], residual)[1][0] for j in range(size)]
        support += range(np.argmin(misfits), len(atoms), size)
        fit = np.linalg.lstsq(masked[:, support], frame[reliable])[0]
        residual = frame[reliable] - masked[:, support] @ fit
    return support, fit @ atoms[support]


def test_the_fast_transforms_are_the_papers_atoms(name):
    dictionary, random = DICTIONARIES[name], np.random.default_rng(0)
    atoms, frame, fit = matrix(dictionary), random.normal(size=N), random.normal(size=2 * N)
    assert np.allclose(dictionary.atoms(torch.arange(2 * N)), atoms)
    assert np.allclose(dictionary.analyse(frame[None]).ravel(), atoms @ frame)
    assert np.allclose(dictionary.synthesise(fit.reshape(1, dictionary.phases, -1)), fit @ atoms)
    reliable = random.random(N) > 0.3
    spectrum = dictionary.mask_spectra(reliable[None])[0]
    gram = [[inner_product(spectrum, i, j) for j in range(2 * N)] for i in range(2 * N)]
    assert np.allclose(gram, atoms * reliable @ atoms.T)


def test_a_batch_agrees_with_plain_omp(name):
    dictionary, random = DICTIONARIES[name], np.random.default_rng(1)
    frames, reliable = random.normal(size=(3, N)), random.random((3, N)) > 0.2
    selections = pursue(dictionary, frames, reliable, 12, np.zeros(3))
    for frame, mask, selection in zip(frames, reliable, selections, strict=True):
        support, expected = plain_omp(dictionary, frame, mask, 12)
        assert selection.support.tolist() == support
        fitted = refit(dictionary, selection, torch.tensor(frame), torch.tensor(~mask), None)
        assert np.allclose(fitted, expected)


def test_each_frame_stops_when_it_is_explained_or_out_of_samples():
    dictionary = DICTIONARIES["gabor"]
    atoms, noise = matrix(dictionary), np.random.default_rng(0).normal(size=N)
    frames = np.stack([0 * noise, atoms[9] + atoms[N + 9], noise, noise, noise])
    reliable = np.arange(N) % np.array([[1], [1], [1], [13], [N]]) == 0
    selections = pursue(dictionary, frames, reliable, 10, np.full(5, 1e-20))
    assert [len(selection.support) for selection in selections] == [0, 2, 20, 4, 0]


def test_a_sparse_frame_is_recovered_exactly(name):
    clean = torch.tensor([0.3, -0.2, 0.1]).double() @ torch.tensor(
        matrix(DICTIONARIES[name])[[11, 40, 90]]
    )
    observation = Observation.with_gaps(clean[None], 1000, [(20, 28), (50, 52)])
    restored = load_method("omp", dictionary=name, tolerance=1e-20)(observation)
    assert torch.allclose(restored[0], clean, atol=1e-10)


@pytest.mark.parametrize("level", [1, 1e-4])
def test_fills_tones_whatever_their_level(name, level):
    clean = level * tones(0.3, RATE)
    observation = Observation.with_gaps(clean, RATE, [(1200, 1240)])
    restored = load_method("omp", dictionary=name)(observation)
    assert gap_sdr(clean, restored, observation.missing) > 12


def test_projection_solves_the_quadratic_programme():
    random = np.random.default_rng(2)
    point, rows = random.normal(size=6), random.normal(size=(15, 6))
    floors = rows @ random.normal(size=6) - 0.1
    expected = minimize(
        lambda u: np.square(u - point).sum(),
        point,
        constraints={"type": "ineq", "fun": lambda u: rows @ u - floors},
        tol=1e-12,
    ).x
    assert not np.allclose(expected, point)
    assert np.allclose(project(*map(torch.tensor, (point, rows, floors))), expected, atol=1e-5)


def test_infeasible_bounds_keep_the_free_fit():
    point, rows = torch.tensor([0.5, 2.0]), torch.tensor([[1.0, 0], [-1, 0]])
    assert torch.equal(project(point, rows, torch.tensor([1.0, 0])), point)


def test_the_refit_itself_meets_the_bounds(name):
    seen = Observation.with_clipping(tones(N / RATE, RATE, noise=0.03)[:1], RATE, -0.1, 0.1)
    frame, missing, dictionary = seen.audio[0], seen.missing[0], DICTIONARIES[name]
    (selection,) = pursue(dictionary, seen.audio.numpy(), ~seen.missing.numpy(), 16, np.zeros(1))
    bounds = Bounds(*(bound[0] for bound in seen.bounds))
    free, held = (refit(dictionary, selection, frame, missing, b) for b in (None, bounds))
    assert not torch.allclose(free, free.clamp(*bounds))
    assert torch.allclose(held, held.clamp(*bounds))


def test_constraints_hold(name):
    clean = tones(0.1, RATE, noise=0.01)
    seen = Observation.with_clipping(clean, RATE, -0.07, 0.08)
    free, floored, boxed = (
        load_method("omp", dictionary=name, constraint=constraint, ceiling=1.5).estimate(
            seen, Run()
        )
        for constraint in ("none", "min", "minmax")
    )
    assert not torch.equal(free, free.clamp(*seen.bounds))
    assert torch.equal(floored, floored.clamp(*seen.bounds))
    assert torch.equal(boxed, boxed.clamp(*seen.bounds).clamp(1.5 * -0.07, 1.5 * 0.08))
    assert floored.max() > 1.5 * 0.08


def test_constraints_help(name):
    clean = tones(0.1, RATE, noise=0.02)
    seen = Observation.with_clipping(clean, RATE, -0.2, 0.2)
    free, held = (
        gap_sdr(clean, load_method("omp", dictionary=name, constraint=c)(seen), seen.missing)
        for c in ("none", "minmax")
    )
    assert held > free


@pytest.mark.parametrize("constraint", ["none", "min", "minmax"])
def test_gradients_are_exact(name, constraint):
    small = {"frame_ms": 4.0, "overlap": 0.5, "sparsity": 0.5, "ceiling": 2.0}
    method = load_method("omp", dictionary=name, constraint=constraint, **small)
    audio = tones(48 / RATE, RATE, noise=0.03).requires_grad_()

    def restore(audio):
        seen = Observation.with_clipping(audio, RATE, -0.15, 0.15)
        return method.estimate(seen, Run())[seen.missing]

    assert torch.autograd.grad(restore(audio).sum(), audio)[0].any()
    assert torch.autograd.gradcheck(restore, audio, fast_mode=True)


def test_only_damaged_frames_are_solved_in_bounded_batches(monkeypatch):
    batches = []

    def spy(dictionary, frames, *rest):
        batches.append(len(frames))
        return pursue(dictionary, frames, *rest)

    monkeypatch.setattr(method_module, "pursue", spy)
    gaps = [(at, at + 1) for at in range(1000, 21_000, 1000)]
    load_method("omp", frame_ms=8.0)(Observation.with_gaps(tones(3, RATE), RATE, gaps))
    assert batches == [64, 4 * len(gaps) - 64]


def test_a_gap_longer_than_a_frame_is_noted():
    run, gaps = Run(), [(100, 110), (400, 600)]
    seen = Observation.with_gaps(tones(0.1, RATE, channels=2), RATE, gaps)
    restored = load_method("omp", frame_ms=8.0)(seen, run)
    (note,) = run.notes
    assert (note.span, note.channels) == (Span(400, 600), (0, 1))
    assert "8 ms" in note.warning
    assert not restored[:, 470:530].any()


@pytest.mark.parametrize(
    ("option", "value"),
    [("dictionary", "wavelet"), ("constraint", "max"), ("ceiling", 1.0), ("overlap", 1.0)],
)
def test_a_bad_option_is_named(option, value):
    with pytest.raises(WavemendError, match=option):
        load_method("omp", **{option: value})


def test_frames_too_large_for_memory_are_refused():
    with pytest.raises(WavemendError, match="frame_ms"):
        load_method("omp", frame_ms=9e3)(Observation.with_gaps(tones(9, RATE), RATE, [(9, 10)]))


def test_both_dictionaries_get_the_same_number_of_atoms(name, monkeypatch):
    sizes = []

    def spy(dictionary, selection, frame, *rest):
        sizes.append(len(selection.support))
        return frame

    monkeypatch.setattr(method_module, "refit", spy)
    noise = tones(N / RATE, RATE, noise=1.0)
    load_method("omp", dictionary=name)(Observation.with_gaps(noise, RATE, [(9, 10)]))
    assert sizes == [N // 4]
