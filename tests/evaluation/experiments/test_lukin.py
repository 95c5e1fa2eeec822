import torch

from wavemend.evaluation.experiments.base import ExperimentSetup
from wavemend.evaluation.experiments.lukin import LukinCase


def test_the_residual_restores_the_level_and_spectrum_of_a_noisy_chord():
    setup = ExperimentSetup(None, 0, torch.device("cpu"), lambda done: None)
    table, comparison = LukinCase(case="chord", gap_ms=100, snr_db=10).run(setup)
    level, lsd = ({row[0]: row[column] for row in table.rows} for column in (1, 3))
    assert abs(level["sinusoidal"]) < 1 < -level["partials_joint"]
    assert lsd["sinusoidal"] < min(lsd["partials_joint"], lsd["lsar"])
    assert list(comparison.signals) == ["original", *level]
