from types import SimpleNamespace

import pytest
from torch.utils.data import DataLoader

from wavemend.training import cpu_time
from wavemend.training.cpu_time import WorkerClock


def spend_a_second_a_batch(worker):
    cpu_time.time = SimpleNamespace(process_time=iter(range(1, 100)).__next__)


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.parametrize(("workers", "seconds"), [(2, 10), (0, 0)])
def test_workers_report_their_cpu_time_also_when_they_are_replaced(workers, seconds):
    """Without workers, the time is the training process's own."""
    clock = WorkerClock(workers)
    loader = DataLoader(
        range(5), num_workers=workers, collate_fn=clock, worker_init_fn=spend_a_second_a_batch
    )
    for _ in range(2):
        assert [batch.item() for batch in loader] == [0, 1, 2, 3, 4]
    assert clock.seconds == seconds
