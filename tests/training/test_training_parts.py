import itertools
import signal
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from wavemend.errors import WavemendError
from wavemend.training.checkpoints import SafeCheckpointIO
from wavemend.training.data_module import DataModule
from wavemend.training.ema import update_average
from wavemend.training.items import SegmentItems
from wavemend.training.trainer import choose_accelerator, choose_precision


def items(seed):
    segments = SimpleNamespace(draw=lambda rng: torch.ones(16))
    return SegmentItems(
        segments, levels={"sigma_max": 9.0, "sigma_min": 1.0, "rho": 2.0}, seed=seed
    )


def test_an_item_depends_on_its_seed_and_index_alone():
    torch.testing.assert_close(items(0)[7], items(0)[7], rtol=0, atol=0)
    assert len({items(seed)[index].noise[0].item() for seed in (0, 1) for index in (0, 1)}) == 4


def test_items_have_either_polarity_unit_noise_and_levels_uniform_in_position():
    clean, sigma, noise = map(torch.stack, zip(*(items(0)[n] for n in range(1000)), strict=True))
    assert clean.abs().eq(1).all()
    assert abs(clean.mean()) < 0.1
    assert noise.std() == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(sigma.sqrt().sort().values, np.linspace(1, 3, 1000), atol=0.1)


def test_ranks_share_out_the_items_that_follow_a_checkpoint():
    def indices(rank):
        data_module = DataModule(items(0), [], batch_size=2, workers=0)
        strategy = SimpleNamespace(root_device=torch.device("cpu"))
        data_module.trainer = SimpleNamespace(
            global_step=5,
            global_rank=rank,
            world_size=2,
            accumulate_grad_batches=1,
            strategy=strategy,
        )
        data_module.load_state_dict({"step": 5, "items": 30})
        return list(itertools.islice(data_module.train_dataloader().sampler, 3))

    assert (indices(0), indices(1)) == ([30, 32, 34], [31, 33, 35])


@pytest.mark.skipif(not hasattr(signal, "sigwaitinfo"), reason="needs a signal's sender")
def test_a_worker_outlives_the_sigterm_of_a_scheduler_but_not_that_of_its_parent():
    data = DataModule(range(100), [], batch_size=1, workers=1)
    data.trainer = SimpleNamespace(
        global_step=0,
        global_rank=0,
        world_size=1,
        accumulate_grad_batches=1,
        strategy=SimpleNamespace(root_device=torch.device("cpu")),
    )
    batches = iter(data.train_dataloader())
    next(batches)
    (worker,) = batches._workers
    subprocess.run(["sh", "-c", f"kill -TERM {worker.pid}"], check=True)
    assert [next(batches).item() for _ in range(20)] == list(range(1, 21))
    worker.terminate()
    worker.join(timeout=60)
    assert worker.exitcode == 0


@pytest.mark.parametrize(("decay", "lag"), [(0.9999, 99.9), (0.9, 9.0), (0.0, 0.0)])
def test_the_average_of_a_ramp_lags_by_a_tenth_of_the_run_or_by_its_time_constant(decay, lag):
    average, model = (torch.nn.Linear(1, 1, bias=False).double() for _ in range(2))
    for step in range(1000):
        torch.nn.init.constant_(model.weight, step)
        update_average(average, model, step=step, decay=decay)
    assert (model.weight - average.weight).item() == pytest.approx(lag)


def test_a_failed_save_keeps_the_previous_checkpoint(tmp_path):
    path, good = tmp_path / "last.ckpt", {"wavemend_format": 1, "optimizer_states": []}
    SafeCheckpointIO().save_checkpoint(good, path)
    with pytest.raises(TypeError):
        SafeCheckpointIO().save_checkpoint({"unsavable": (n for n in ())}, path)
    assert list(tmp_path.iterdir()) == [path]
    assert SafeCheckpointIO().load_checkpoint(path) == good


def test_resuming_runs_no_pickled_code(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    torch.save({"optimizer_states": Marker()}, tmp_path / "last.ckpt")
    with pytest.raises(WavemendError, match="cannot resume"):
        SafeCheckpointIO().load_checkpoint(tmp_path / "last.ckpt")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("accelerator", "cuda", "bfloat16", "expected"),
    [
        ("auto", False, False, "32-true"),
        ("cpu", True, True, "32-true"),
        ("auto", True, True, "bf16-mixed"),
        ("gpu", True, False, "16-mixed"),
    ],
)
def test_precision_suits_the_hardware(monkeypatch, accelerator, cuda, bfloat16, expected):
    monkeypatch.setattr("torch.cuda.is_available", lambda: cuda)
    monkeypatch.setattr("torch.cuda.device_count", lambda: int(cuda))
    monkeypatch.setattr("torch.cuda.is_bf16_supported", lambda including_emulation: bfloat16)
    assert choose_precision(choose_accelerator(accelerator)) == expected
