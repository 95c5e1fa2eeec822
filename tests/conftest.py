import os
from collections import Counter, defaultdict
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
        pytest.skip(
            "real recordings and known answers need WAVEMEND_TEST_DATA to name their folder"
        )
    return Path(folder).resolve()


def pytest_terminal_summary(terminalreporter):
    """Name what was skipped and why, so that a green run does not claim more than it checked."""
    by_reason = defaultdict(Counter)
    for report in terminalreporter.stats.get("skipped", []):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        by_reason[reason][report.nodeid.partition("[")[0]] += 1
    for reason, tests in sorted(by_reason.items()):
        terminalreporter.section(f"{tests.total()} skipped: {reason}", sep="-", yellow=True)
        for name, cases in sorted(tests.items()):
            terminalreporter.line(name if cases == 1 else f"{name} ({cases} cases)")
