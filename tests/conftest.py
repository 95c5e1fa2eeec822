import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.register_profile("thorough", deadline=None, max_examples=1000, database=None)
settings.load_profile("seeded")

# Tests run in parallel processes, whose thread pools would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
torch.set_num_threads(1)


@pytest.fixture(scope="session")
def test_data():
    """The folder of real recordings and reference vectors, which the repository does not hold."""
    folder = os.environ.get("WAVEMEND_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("WAVEMEND_TEST_DATA does not name a folder")
    return Path(folder).resolve()
