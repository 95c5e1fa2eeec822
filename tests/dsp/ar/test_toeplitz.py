import numpy as np
import pytest
import torch
from ar_process import MODEL, process
from scipy import linalg

from wavemend.dsp.ar.toeplitz import ToeplitzInverse


@pytest.mark.parametrize("size", [1, 3, 700])
def test_toeplitz_inverse(size):
    band, vector = np.correlate(MODEL, MODEL, "full")[4:], process(size)
    expected = np.linalg.solve(linalg.toeplitz(np.pad(band, (0, size))[:size]), vector)
    np.testing.assert_allclose(ToeplitzInverse(torch.tensor(band), size)(vector), expected, 1e-7)
