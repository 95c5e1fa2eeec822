import pytest
import torch

from wavemend.data.demo import Demo
from wavemend.errors import WavemendError
from wavemend.evaluation.experiments.base import ExperimentSetup
from wavemend.evaluation.experiments.perraudin import Picture, Timing, Verification
from wavemend.report.evaluation.experiments import save_output

SIZES = {"tracks": 1, "seconds": 8.0, "gap_seconds": 0.5}


@pytest.fixture(scope="module")
def setup():
    corpus = Demo(pieces={"train": 0, "validation": 0, "test": 1}, seconds=8.0, rate=16_000)
    return ExperimentSetup(corpus, 0, torch.device("cpu"), lambda done: None)


def test_verification_counts_exact_repairs(setup):
    (table,) = Verification(**SIZES, trials=2).run(setup)
    assert table.rows[0] == ["keep_length=true", 2, 2]


def test_the_stages_add_up_to_the_total(setup):
    (table,) = Timing(**SIZES).run(setup)
    *stages, total = (row[1] for row in table.rows)
    assert total == pytest.approx(sum(stages))


def test_the_pictured_transitions_enclose_the_gap(setup, tmp_path):
    (picture,) = Picture(**SIZES).run(setup)
    (leave, first), (last, rejoin) = picture.transitions
    assert leave < picture.gap[0] < picture.gap[1] < rejoin
    assert last - first == pytest.approx(rejoin - leave)
    save_output(picture, tmp_path)
    assert (tmp_path / "graph-1.png").read_bytes().startswith(b"\x89PNG")


def test_a_gap_longer_than_the_recording_is_refused(setup):
    with pytest.raises(WavemendError, match="does not fit"):
        list(Timing(**SIZES | {"gap_seconds": 9.0}).run(setup))
