import numpy as np
import pytest
import torch
from scipy.linalg import convolution_matrix, solve_toeplitz

from wavemend.dsp.ar.batched import extrapolate_rows, interpolate_rows, yule_walker
from wavemend.dsp.ar.burg import burg, burg_rows
from wavemend.dsp.correlation import autocorrelate
from wavemend.spans import Span


def random(*shape, dtype=torch.complex128):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(0))


def fit(rows, order):
    return yule_walker(autocorrelate(rows, order + 1), floor=1e-9)[0]


def test_burg_rows_agrees_with_the_fit_of_one_signal():
    rows = random(2, 50, dtype=torch.float64)
    known = torch.ones(2, 50, dtype=torch.bool)
    known[1, 20:30] = False
    for model, row, mask in zip(burg_rows(rows, 5, known), rows, known, strict=True):
        torch.testing.assert_close(model, burg(row, 5, mask.numpy()))


def test_yule_walker_solves_the_normal_equations():
    row = random(40).numpy()
    lags = np.correlate(row, row, "full")[39:45]
    model = fit(torch.from_numpy(row)[None], 5)[0]
    np.testing.assert_allclose(model[1:], solve_toeplitz(lags[:-1], -lags[1:]), atol=1e-7)


def test_a_complex_exponential_is_continued():
    row = torch.exp(0.7j * torch.arange(30, dtype=torch.float64))[None]
    model = torch.tensor([[1, -np.exp(0.7j)]])
    torch.testing.assert_close(extrapolate_rows(row[:, :20], model, 10), row[:, 20:])


@pytest.mark.parametrize("hole", [Span(10, 22), Span(0, 2), Span(29, 30)])
def test_interpolation_is_the_least_squares_solution(hole):
    rows = random(3, 30)
    models = fit(rows, 4)
    for row, model, fill in zip(rows, models, interpolate_rows(rows, hole, models), strict=True):
        errors, row = convolution_matrix(model.numpy(), 30), row.numpy().copy()
        row[hole.slice] = 0
        np.testing.assert_allclose(fill, np.linalg.lstsq(errors[:, hole.slice], -errors @ row)[0])


def test_gradients_pass_through_model_and_fill():
    def fill(rows):
        return interpolate_rows(rows, Span(4, 8), fit(rows, 2))

    assert torch.autograd.gradcheck(fill, random(2, 12).requires_grad_())
