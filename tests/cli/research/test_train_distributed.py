"""Jobs of two processes on the CPU, started with the environment that a launcher gives them."""

import multiprocessing
import os
import signal
import subprocess
from pathlib import Path

import pytest
import tiny_training
import torch
from loopback import rendezvous
from tiny_training import curve, state

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="needs POSIX signals")

SLURM = ("trainer=slurm", "trainer.max_steps=6", "checkpoint_every_n_steps=2")
WANDB = ("logger=wandb", "logger.mode=offline", "examples.count=0")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jobs")
    tiny_training.write_chords(folder / "music")
    return folder


def launch(home, ranks, overrides, fault=None):
    """Run one process for each environment in `ranks`, and return their exit codes."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["wavemend.cli.research.train", "torch._dynamo"]
    )  # Imported only once.
    common = {
        **rendezvous(),
        "HOME": str(home),
        "WANDB_ERROR_REPORTING": "false",
    }
    processes = [
        context.Process(target=tiny_training.run_rank, args=(home, common | rank, overrides, fault))
        for rank in ranks
    ]
    try:
        for process in processes:
            process.start()
        for process in processes:
            process.join(timeout=300)
        return [process.exitcode for process in processes]
    finally:
        for process in processes:
            process.kill()


def two_nodes(job, restarts=0):
    shared = {"JOB_ID": job, "RESTART_COUNT": restarts, "NNODES": 2, "NTASKS": 2}
    tasks = [{"NTASKS_PER_NODE": 1, "LOCALID": 0, "PROCID": n, "NODEID": n} for n in range(2)]
    return [{f"SLURM_{key}": str(value) for key, value in (shared | t).items()} for t in tasks]


def job_folder(home, job):
    return home / f"outputs/train/slurm-{job}"


@pytest.fixture(scope="module")
def unbroken(home):
    assert launch(home, two_nodes(1), SLURM, tiny_training.charge_cpu_time_by_the_item) == [0, 0]
    return job_folder(home, 1)


def assert_same_run(folder, expected):
    got, wanted = state(folder), state(expected)
    for key in ("state_dict", "ema", "global_step", "Feed"):
        torch.testing.assert_close(got[key], wanted[key], rtol=0, atol=0)
    (got,), (wanted,) = got["optimizer_states"], wanted["optimizer_states"]
    torch.testing.assert_close(got["state"], wanted["state"], rtol=0, atol=0)
    assert got["param_groups"] == wanted["param_groups"]


def test_two_ranks_train_as_one_device_does_on_twice_the_batch(home, unbroken):
    """Which they could not if they drew the same segments, levels or noise."""
    steps = "trainer.max_steps=6"
    ranks = [{"LOCAL_RANK": "0"}, {"LOCAL_RANK": "1"}]
    options = (steps, "trainer=ddp", "trainer.devices=2", "hydra.run.dir=ddp")
    assert launch(home, ranks, options) == [0, 0]
    assert launch(home, [{}], (steps, "batch_size=4", "hydra.run.dir=single")) == [0]
    for key in ("train/loss", "val/loss"):
        assert curve(home / "ddp", key) == pytest.approx(curve(home / "single", key), rel=1e-4)
    assert state(home / "ddp")["Feed"]["items"] == 24
    assert_same_run(home / "ddp", unbroken)


def test_two_ranks_train_the_conditional_model_as_one_device_does(home):
    options = ("trainer=ddp", "trainer.devices=2", "hydra.run.dir=two")
    ranks = [{"LOCAL_RANK": "0"}, {"LOCAL_RANK": "1"}]
    assert launch(home, ranks, (*tiny_training.CONDITIONAL, *options)) == [0, 0]
    alone = (*tiny_training.CONDITIONAL, "batch_size=4", "hydra.run.dir=one")
    assert launch(home, [{}], alone) == [0]
    for key in ("train/loss", "val/loss"):
        assert curve(home / "two", key) == pytest.approx(curve(home / "one", key), abs=1e-3)


def test_cpu_time_is_summed_over_the_ranks(unbroken):
    assert state(unbroken)["cpu_seconds"] == 24 * 900


def test_a_job_killed_while_saving_is_requeued_and_ends_as_an_unbroken_one(home, unbroken):
    folder = job_folder(home, 2)
    codes = launch(home, two_nodes(2), SLURM + WANDB, tiny_training.kill_while_saving_step_4)
    assert codes[0] == -signal.SIGKILL
    killed = state(folder)
    assert killed["global_step"] == 2
    assert list(folder.glob(".wavemend-*"))

    assert launch(home, two_nodes(2, restarts=1), SLURM + WANDB) == [0, 0]
    assert_same_run(folder, unbroken)
    assert not list(folder.glob(".wavemend-*"))
    logs = [log.name for log in folder.glob("wandb/offline-run-*/*.wandb")]
    assert logs == [f"run-{killed['run_id']}.wandb"] * 2


def test_a_job_near_its_time_limit_saves_and_then_continues_by_itself(home, unbroken):
    folder = job_folder(home, 3)
    assert launch(home, two_nodes(3), SLURM, tiny_training.warn_last_rank_during_step_3) == [75, 0]
    assert state(folder)["global_step"] == 3

    # The checkpoint that the job began from is out of date by now.
    assert launch(home, two_nodes(3, restarts=1), (*SLURM, "resume=older.ckpt")) == [0, 0]
    assert_same_run(folder, unbroken)
    assert list(curve(folder, "train/loss")) == [4, 5, 6]
    assert (folder / "metrics-1.csv").exists()


@pytest.mark.parametrize(("status", "requeued"), [(0, False), (2, False), (75, True)])
def test_the_batch_script_requeues_only_a_job_that_ran_out_of_time(tmp_path, status, requeued):
    programs = {
        "srun": '[ "$1" = --kill-on-bad-exit=1 ] && shift && exec "$@"',
        # SLURM signals the shell around train.py too.
        "python": f'kill -USR1 $PPID; [ "$3" = "a b" ] && exit {status}',
        "scontrol": 'echo "$@"',
    }
    for name, body in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    script = Path(__file__).parents[3] / "scripts/train.sbatch"
    done = subprocess.run(["bash", script, "a b"], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.returncode) == (("requeue 7\n", 0) if requeued else ("", status))
