import threading
import tracemalloc
import weakref

import numpy as np
import torch

from wavemend.methods.base import Method, Note
from wavemend.observation import Observation
from wavemend.restore.engine import engine, single_precision
from wavemend.restore.engine.engine import Engine, Problem
from wavemend.restore.inputs.base import Audio
from wavemend.restore.inputs.signals import array_signal
from wavemend.restore.settings import Settings
from wavemend.spans import Span

CPU = torch.device("cpu")


class Ones(Method):
    context_seconds = 0.01

    def __init__(self):
        super().__init__()
        self.seen, self.results = [], []

    def estimate(self, observation, run):
        self.seen.append((observation.audio.dtype, observation.length))
        run.notes += [Note(gap, (0,), "ones", 0.5) for gap in observation.gaps() if run.needs(gap)]
        return torch.ones_like(observation.audio)

    def forward(self, observation, run):
        assert not any(result() is not None for result in self.results), "a window was kept"
        restored = super().forward(observation, run)
        self.results = [weakref.ref(restored)]
        return restored


def engine_for(audio, damage, method, *, rate=8000, reads=None, window_samples=None):
    missing = torch.zeros_like(audio, dtype=torch.bool)
    missing[0, np.concatenate([np.arange(*span) for span in damage])] = True

    def read(extent):
        if reads is not None:
            reads.append(extent.length)
        return audio[:, extent.slice]

    def observe(samples, extent):
        return Observation(samples, rate, missing[:, extent.slice])

    problem = Problem(Audio(array_signal(audio, rate), read, CPU), damage, observe, window_samples)
    return Engine(problem, Settings(method=method), id)


def test_a_large_window_is_single_precision_and_intact_samples_stay_exact(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_DOUBLE_SAMPLES", 100)
    monkeypatch.setattr(single_precision, "_BLOCK_SAMPLES", 64)
    audio, method, reads = torch.rand(2, 1000, dtype=torch.float64), Ones(), []
    ((span, restored),) = engine_for(audio, [Span(500, 510)], method, reads=reads).replacements()
    assert method.seen == [(torch.float32, 170)]
    assert max(reads) == 32
    assert (restored[0] == 1).all()
    assert torch.equal(restored[1], audio[1, span.slice])


def test_a_window_read_in_blocks_is_the_same(monkeypatch):
    monkeypatch.setattr(single_precision, "_BLOCK_SAMPLES", 64)
    whole = Observation.with_gaps(torch.rand(2, 500), 8000, [(90, 140), (400, 401)])
    assembled, expected = (
        single_precision.observe_in_single_precision(whole.excerpt, Span(7, 450)),
        whole.excerpt(Span(7, 450)),
    )
    assert torch.equal(assembled.audio, expected.audio)
    assert torch.equal(assembled.missing, expected.missing)


def test_replacements_do_not_keep_their_windows():
    damage = [Span(at, at + 3) for at in (1000, 3000, 5000)]
    replacements = list(engine_for(torch.rand(1, 6000), damage, Ones()).replacements())
    assert [audio.untyped_storage().nbytes() for _, audio in replacements] == [12] * 3


def test_many_short_spans_are_read_about_once_and_take_little_memory():
    count, reads = 5000, []
    audio, damage = (
        torch.zeros(1, 50 * count),
        [Span(at, at + 2) for at in range(9, 50 * count, 50)],
    )
    restoring = engine_for(audio, damage, Ones(), reads=reads, window_samples=10_000)
    tracemalloc.start()
    try:
        assert sum(1 for _ in restoring.replacements()) == count
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(restoring.edits) == count
    assert sum(reads) < 1.05 * audio.numel()
    assert peak < 300 * count


class Doubles(Method):
    context_seconds = 0.01

    def __init__(self):
        super().__init__()
        self.threads = set()

    def estimate(self, observation, run):
        self.threads.add(threading.current_thread())
        run.notes += [Note(gap, (0,), "doubles", 0.5) for gap in observation.gaps()]
        return 2 * observation.audio.roll(10)


def test_only_a_thread_safe_method_gets_windows_at_once_and_the_result_is_the_same():
    audio = torch.rand(1, 9000, requires_grad=True)
    damage, outcomes = [Span(at, at + 3) for at in range(500, 9000, 1000)], []
    torch.set_num_threads(2)
    try:
        for is_safe in (False, True):
            method = Doubles()
            method.is_thread_safe = is_safe
            restoring = engine_for(audio, damage, method)
            spans, pieces = zip(*restoring.replacements(), strict=True)
            (slope,) = torch.autograd.grad(torch.cat(pieces).sum(), audio)
            outcomes.append((spans, torch.cat(pieces).tolist(), restoring.edits, slope.tolist()))
            assert (threading.current_thread() in method.threads) != is_safe
            assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(1)
    assert outcomes[0] == outcomes[1]
    assert slope.sum() == 2 * 3 * len(damage)
