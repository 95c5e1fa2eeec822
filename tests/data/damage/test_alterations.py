import numpy as np
import pytest

from wavemend.data.damage.dips import dim
from wavemend.data.damage.intruders import INTRUDERS


@pytest.mark.parametrize("name", INTRUDERS)
@pytest.mark.parametrize("rate", [1000, 8000, 96000])
def test_intruders_have_unit_power(name, rate):
    for seed in range(5):
        sound = INTRUDERS[name](rate // 10, rate, np.random.default_rng(seed))
        assert np.mean(sound**2) == pytest.approx(1)


def test_a_dip_has_its_depth_in_the_bass_and_none_without_depth():
    bass = np.sin(2 * np.pi * 100 * np.arange(4000) / 8000)[None]
    for seed in range(5):
        dimmed = dim(bass, 8000, np.random.default_rng(seed), depth_db=20)
        assert abs(dimmed[0, 1950:2050]).max() == pytest.approx(0.1, rel=0.05)
    assert np.allclose(dim(bass, 8000, np.random.default_rng(0), depth_db=0), bass)
