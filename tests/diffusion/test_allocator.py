import sys
from types import SimpleNamespace

import pytest
from tiny_diffusion import TINY

from wavemend.cli import main, process
from wavemend.cli.research.hydra_app import run_app
from wavemend.diffusion import allocator
from wavemend.diffusion.denoiser import Denoiser


@pytest.fixture
def tunings(monkeypatch):
    """The calls of mallopt, in a process on glibc in which no command has run."""
    calls = []
    libc = SimpleNamespace(mallopt=lambda *setting: calls.append(setting))
    monkeypatch.setattr(allocator, "_allowed", False)
    monkeypatch.setattr(allocator, "ctypes", SimpleNamespace(CDLL=lambda name: libc))
    monkeypatch.setattr(allocator, "platform", SimpleNamespace(libc_ver=lambda: ("glibc", "2")))
    return calls


def prepare_a_wide_model(*_):
    model = Denoiser(**TINY | {"widths": [8, 64]})
    model.set_modes(precision="float32", compile=False, save_memory=False)


def test_the_library_leaves_its_hosts_allocator_alone(tunings):
    prepare_a_wide_model()
    assert not tunings


def test_the_command_tunes_its_own(tunings, monkeypatch):
    monkeypatch.setattr(main, "main", prepare_a_wide_model)
    monkeypatch.setattr(main, "exit_quickly", sys.exit)
    monkeypatch.setattr(process, "gc", SimpleNamespace(set_threshold=int, callbacks=[]))
    with pytest.raises(SystemExit):
        main.console()
    # glibc's top pad, mmap threshold and trim threshold; then the model's, which must come last.
    assert tunings == [(-2, 2**26), (-3, 2**25), (-1, 2**26), (-4, 0), (-1, 2**31 - 1)]


def test_the_research_commands_tune_their_own(tunings, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["sample.py"])
    run_app("sample", prepare_a_wide_model)
    assert len(tunings) == 2
