import torch

from wavemend.dsp.bands import band_slices, triangular_bands


def test_the_slices_of_the_bands_cover_each_once():
    bands = triangular_bands(torch.linspace(0, 48_000, 20_000), 1, 10_000, 32)
    covered = torch.zeros_like(bands)
    for number, part in band_slices(bands):
        covered[number, part] += bands[number, part]
    assert torch.equal(covered, bands)
