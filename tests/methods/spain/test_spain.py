import numpy as np
import pytest
import torch
from signals import gap_sdr, tones

from wavemend.errors import WavemendError
from wavemend.methods.base import Run
from wavemend.methods.registry import load_method
from wavemend.methods.spain.gabor import Gabor
from wavemend.methods.spain.learning import Deformation, learn_deformation
from wavemend.methods.spain.method import VARIANTS, frames_over
from wavemend.methods.spain.solver import keep_largest, sparse_fill, sparsities
from wavemend.observation import Observation
from wavemend.spans import Span

RATE = 8000


def fourier(length, size):
    return Gabor(torch.ones(length, dtype=torch.float64), length, 1, size, Deformation())


def noise(*shape, dtype=torch.float64):
    return torch.randn(shape, generator=torch.Generator().manual_seed(0), dtype=dtype)


def tone_spectra(seed):
    return torch.fft.rfft(
        tones(0.3, RATE, seed=seed)[0].unfold(0, 256, 64) * torch.hann_window(256)
    )


def matrix_spain(signal, missing, size, tolerance):
    """The algorithm for one frame, with the two-sided DFT written out as a matrix."""
    analysis = np.fft.fft(np.eye(len(signal)), size, axis=0, norm="ortho")
    folded = np.minimum(np.arange(size), size - np.arange(size))
    dual, tried = np.zeros(size), []
    for count in range(1, size // 2 + 2):
        shifted = analysis @ signal + dual
        strongest = np.argsort(-np.bincount(folded, abs(shifted) ** 2))[:count]
        sparse = shifted * np.isin(folded, strongest)
        tried.append((np.linalg.norm(analysis @ signal - sparse), signal))
        if tried[-1][0] <= tolerance:
            break
        signal = np.where(missing, (analysis.conj().T @ (sparse - dual)).real, signal)
        dual = dual + analysis @ signal - sparse
    return min(tried, key=lambda pair: pair[0])[1]


def test_thresholding_counts_a_conjugate_pair_as_one_bin_of_twice_the_energy():
    spectrum = torch.tensor([4, 3j, 1, -5, 2], dtype=torch.complex64)
    assert keep_largest(spectrum, 2).tolist() == [0, 3j, 0, -5, 0]


def test_sparsity_rises_one_at_a_time_without_growth_and_always_ends_at_every_bin():
    assert list(sparsities(5, 0)) == [1, 2, 3, 4, 5]
    assert list(sparsities(15, 0.5)) == [1, 2, 3, 4, 6, 9, 13, 15]


@pytest.mark.parametrize("tolerance", [0.5, 1e-30])
def test_a_batch_whose_rows_stop_apart_matches_the_algorithm_in_matrices(tolerance):
    missing = (torch.arange(32) - torch.tensor([[5], [14], [20]])).abs() < 3
    signals = (noise(3, 32) * torch.tensor([[0.3], [3], [1]])).masked_fill(missing, 0)
    filled = sparse_fill(signals, missing, fourier(32, 64), growth=0, tolerance=tolerance)
    for row, signal, mask in zip(filled, signals.numpy(), missing.numpy(), strict=True):
        np.testing.assert_allclose(row, matrix_spain(signal, mask, 64, tolerance), atol=1e-9)


def test_a_sparse_signal_is_recovered():
    phase = 2 * torch.pi * torch.arange(256, dtype=torch.float64)[None] / 256
    clean, missing = (17 * phase).cos() + (40 * phase).sin() / 2, (phase - 3).abs() < 0.2
    filled = sparse_fill(clean * ~missing, missing, fourier(256, 256), growth=0, tolerance=1e-9)
    torch.testing.assert_close(filled, clean, atol=1e-6, rtol=0)


@pytest.mark.parametrize("length", [1, 2, 7, 16, 41])
def test_the_frames_are_those_that_touch_the_gap(length):
    gap = Span(3, 3 + length)
    stretch, count = frames_over(gap, 16)
    assert stretch.length == 16 + 4 * (count - 1)
    assert 0 < stretch.start + 16 - gap.start <= 4
    assert 0 < gap.stop - (stretch.stop - 16) <= 4


def test_the_learnt_map_is_unitary_and_leaves_the_real_bins_alone():
    deformation = learn_deformation(tone_spectra(0), sweeps=2)
    identity = torch.eye(129, dtype=torch.complex128)
    matrix = deformation.apply(identity)
    torch.testing.assert_close(matrix @ matrix.mH, identity)
    torch.testing.assert_close(deformation.undo(identity), matrix.mH)
    assert torch.equal(matrix[[0, -1]], identity[[0, -1]])


def test_the_learnt_map_sparsifies_frames_that_it_has_not_seen():
    unseen = tone_spectra(1)
    deformation = learn_deformation(tone_spectra(0), sweeps=2)
    assert deformation.apply(unseen).abs().sum() < 0.7 * unseen.abs().sum()


def test_synthesis_undoes_analysis_under_a_learnt_dictionary():
    window = torch.hann_window(256, dtype=torch.float64)
    gabor = Gabor(window, 64, 6, 256, learn_deformation(tone_spectra(0), sweeps=1))
    signal = noise(1, 256 + 5 * 64)
    # The window is zero on the first sample.
    torch.testing.assert_close(gabor.synthesise(gabor.analyse(signal))[:, 1:], signal[:, 1:])


@pytest.mark.parametrize("variant", VARIANTS)
def test_steady_tones_are_restored_alike_at_any_level(variant):
    clean, method = tones(0.6, RATE), load_method("spain", variant=variant)
    loud, faint = (Observation.with_gaps(clean * g, RATE, [(2400, 2480)]) for g in (1, 2**-12))
    restored = method(loud)
    assert gap_sdr(clean, restored, loud.missing) > 20
    torch.testing.assert_close(method(faint) * 2**12, restored)


@pytest.mark.parametrize("variant", VARIANTS)
def test_gradients_are_exact_with_the_discrete_choices_fixed(variant):
    method = load_method("spain", variant=variant, window=16, redundancy=2, sweeps=1)

    def fill(audio):
        return method(Observation.with_gaps(audio, 44_100, [(38, 42)]))[0, 38:42]

    audio = noise(1, 80).requires_grad_()
    assert torch.autograd.grad(fill(audio).sum(), audio)[0].any()
    assert torch.autograd.gradcheck(fill, audio, eps=1e-7, fast_mode=True)


def test_a_gap_longer_than_the_window_fades_and_is_flagged():
    run = Run()
    observation = Observation.with_gaps(tones(2, RATE), RATE, [(500, 580), (4000, 14_000)])
    assert not load_method("spain")(observation, run)[0, 4600:13_400].any()
    assert [note.span for note in run.notes if note.warning] == [(4000, 14_000)]


@pytest.mark.parametrize(
    "option", [{"variant": "x"}, {"growth": -1.0}, {"redundancy": 1.5}, {"window": 10**9}]
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(WavemendError, match=next(iter(option))):
        load_method("spain", **option)
