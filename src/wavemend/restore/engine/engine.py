"""Running a method over a recording window by window, whether it is in memory or in a file."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.io.times import format_time
from wavemend.methods.base import Insertion, Note, Run
from wavemend.methods.concurrent import map_in_threads
from wavemend.observation import Damage, Observation
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.engine.setup import set_up
from wavemend.restore.engine.single_precision import observe_in_single_precision, restore_precision
from wavemend.restore.engine.windows import Window, plan_windows, window_sizes
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.restore.results import Edit, join_edits
from wavemend.restore.settings import Settings
from wavemend.spans import Span, find_overlapping

# Over all channels (134 MB in float64). Gaps in a larger window are filled in float32.
_MOST_DOUBLE_SAMPLES = 2**24


class Problem(NamedTuple):
    """What a kind's `pose` gives: a damaged recording that can be observed a stretch at a time.

    Attributes:
        damage: Sorted, separate stretches where any channel needs restoring.
        observe: Gives what is known about a stretch, from its samples and its place.
        window_samples: Where chained damage is cut, if not at the usual size.
    """

    audio: Audio
    damage: Sequence[Span]
    observe: Callable[[Tensor, Span], Observation]
    window_samples: int | None = None


class _Job(NamedTuple):
    window: Window
    observation: Observation
    run: Run


class _Outcome(NamedTuple):
    job: _Job
    spans: list[Span]
    pieces: Sequence[Tensor]


class Engine:
    """Restores one problem. `edits` and `insertions` fill up as `replacements` is consumed."""

    def __init__(self, problem: Problem, settings: Settings, on_progress: OnProgress) -> None:
        self.problem, self.settings, self.on_progress = problem, settings, on_progress
        self.signal, self.home = problem.audio.signal, problem.audio.device
        self.method, self.device, self.references = set_up(settings, self.home)
        self.edits: list[Edit] = []
        self.insertions: list[Insertion] = []

    @property
    def rewrites_everything(self) -> bool:
        """Whether the only replacement is the whole recording, perhaps with a new length."""
        whole = math.isinf(self.method.context_seconds) and bool(self.problem.damage)
        return whole and not self.method.keeps_intact

    def replacements(self) -> Iterator[Replacement]:
        """The restored stretches in order, computed as they are asked for."""
        sizes = window_sizes(self.method, self.signal, self.problem.window_samples)
        windows = plan_windows(self.problem.damage, self.signal.frames, sizes)
        stages = split_progress(self.on_progress, *(len(window.damage) for window in windows))
        if self.method.is_thread_safe and len(windows) > 1:
            # The reading and writing of one window then hide behind the work on others.
            outcomes = map_in_threads(self._restore, map(self._prepare, windows))
        else:
            outcomes = map(self._restore, map(self._prepare, windows, stages))
        yield from chain.from_iterable(map(self._collect, outcomes, stages))

    def _prepare(self, window: Window, on_progress: OnProgress | None = None) -> _Job:
        is_large = self._is_large_with_gaps(window.extent)
        observe = partial(observe_in_single_precision, self._observe) if is_large else self._observe
        observation = observe(window.extent)
        if self.references:
            observation = replace(observation, references=self.references)
        needed = window.owned.shifted(-window.extent.start)
        return _Job(window, observation, Run(int(self.settings.seed), on_progress, needed=needed))

    def _restore(self, job: _Job) -> _Outcome:
        return _Outcome(job, *self._cut(job.window, self.method(job.observation, job.run)))

    def _collect(self, outcome: _Outcome, on_progress: OnProgress) -> list[Replacement]:
        """The replacements share no memory with the window, which is freed before the next."""
        (window, observation, run), spans, pieces = outcome
        self.edits += self._list_edits(window, observation, run.notes)
        self.insertions += (
            Insertion(window.extent.start + found.at, found.audio.to(self.home), found.source)
            for found in run.insertions
        )
        if self._is_large_with_gaps(window.extent):
            exact = (self.problem.observe(self.problem.audio.read(span), span) for span in spans)
            pieces = list(map(restore_precision, pieces, exact))
        on_progress(1)
        return list(map(Replacement, spans, pieces))

    def _cut(self, window: Window, restored: Tensor) -> tuple[list[Span], Sequence[Tensor]]:
        """What the window may change, and copies of the restored audio there, at home."""
        if self.rewrites_everything:
            spans, parts = [window.extent], [restored]
        elif restored.shape != (self.signal.channels, window.extent.length):
            raise RuntimeError("only a method that reads the whole recording may change its length")
        else:
            spans = window.damage if self.method.keeps_intact else [window.owned]
            parts = [restored[:, span.shifted(-window.extent.start).slice] for span in spans]
        audio = torch.cat(parts, dim=1)
        if not audio.isfinite().all():
            place = format_time(window.damage[0].start / self.signal.rate)
            name = self.settings.method_name
            raise WavemendError(f"{name} found no finite repair near {place}; try another method")
        return spans, audio.to(self.home).split([part.shape[1] for part in parts], dim=1)

    def _observe(self, span: Span) -> Observation:
        return self.problem.observe(self.problem.audio.read(span).to(self.device), span)

    def _is_large_with_gaps(self, extent: Span) -> bool:
        return (
            extent.length * self.signal.channels > _MOST_DOUBLE_SAMPLES
            and self.method.keeps_intact
            and self._observe(Span(extent.start, extent.start + 1)).damage is Damage.GAPS
        )

    def _list_edits(self, window: Window, seen: Observation, notes: list[Note]) -> list[Edit]:
        """The method's notes on this window's own damage, and a plain edit for the rest."""
        offset, rate = window.extent.start, self.signal.rate

        def as_edit(note: Note) -> Edit:
            start, end = ((at + offset) / rate for at in note.span)
            return Edit(start, end, note.channels, note.used, note.confidence, note.warning)

        damage = [span.shifted(-offset) for span in window.damage]
        noted: dict[Span, list[Note]] = {}
        for note in notes:
            for span in find_overlapping(damage, note.span):
                noted.setdefault(span, []).append(note)
        if seen.bounds:  # One for each stretch, since a declipper may write a note for every run.
            groups = ((replace(note, span=span) for note in noted[span]) for span in noted)
            edits = [reduce(join_edits, map(as_edit, group)) for group in groups]
        else:
            edits = [as_edit(note) for note in notes if find_overlapping(damage, note.span)]
        missing = seen.missing.cpu().numpy()
        for span in set(damage) - set(noted):
            channels = tuple(np.flatnonzero(missing[:, span.slice].any(axis=1)).tolist())
            edits.append(as_edit(Note(span, channels, self.settings.method_name)))
        return sorted(edits, key=attrgetter("start", "end", "channels"))
