"""Running a method over a recording window by window, whether it is in memory or in a file."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.io.times import format_time
from wavemend.methods.base import Note, Run
from wavemend.observation import Damage, Observation
from wavemend.progress import OnProgress
from wavemend.restore.engine.setup import set_up
from wavemend.restore.engine.single_precision import observe_in_single_precision, restore_precision
from wavemend.restore.engine.windows import Window, plan_windows, window_sizes
from wavemend.restore.inputs.base import Audio, Replacement
from wavemend.restore.results import Edit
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


class Engine:
    """Restores one problem. `edits` fills up as `replacements` is consumed."""

    def __init__(self, problem: Problem, settings: Settings, on_progress: OnProgress) -> None:
        self.problem, self.settings, self.on_progress = problem, settings, on_progress
        self.signal, self.home = problem.audio.signal, problem.audio.device
        self.method, self.device, self.references = set_up(settings, self.home)
        self.edits: list[Edit] = []

    @property
    def rewrites_everything(self) -> bool:
        """Whether the only replacement is the whole recording, perhaps with a new length."""
        whole = math.isinf(self.method.context_seconds) and bool(self.problem.damage)
        return whole and not self.method.keeps_intact

    def replacements(self) -> Iterator[Replacement]:
        """The restored stretches in order, computed as they are asked for."""
        windows = self._windows()
        total, done = sum(len(window.damage) for window in windows), 0
        for window in windows:
            progress = partial(self._progress, done / total, len(window.damage) / total)
            needed = window.owned.shifted(-window.extent.start)
            replacements = self._restore(
                window, Run(int(self.settings.seed), progress, needed=needed)
            )
            progress(1)
            done += len(window.damage)
            yield from replacements

    def _windows(self) -> list[Window]:
        sizes = window_sizes(
            self.method,
            rate=self.signal.rate,
            channels=self.signal.channels,
            frames=self.signal.frames,
            usual_samples=self.problem.window_samples,
        )
        return plan_windows(self.problem.damage, self.signal.frames, sizes)

    def _restore(self, window: Window, run: Run) -> list[Replacement]:
        """The replacements share no memory with the window, which is freed before the next."""
        is_large = self._is_large_with_gaps(window.extent)
        observe = partial(observe_in_single_precision, self._observe) if is_large else self._observe
        observation = observe(window.extent)
        if self.references:
            observation = replace(observation, references=self.references)
        restored = self.method(observation, run)
        spans, pieces = self._pieces(window, restored)
        self.edits += self._edits(window, observation, run.notes)
        if is_large:
            pieces = [
                restore_precision(piece, self.problem.observe(self.problem.audio.read(span), span))
                for span, piece in zip(spans, pieces, strict=True)
            ]
        return list(map(Replacement, spans, pieces))

    def _pieces(self, window: Window, restored: Tensor) -> tuple[list[Span], Sequence[Tensor]]:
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

    def _edits(self, window: Window, observation: Observation, notes: list[Note]) -> list[Edit]:
        """The method's notes on this window's own damage, and a plain edit for the rest."""
        offset, rate = window.extent.start, self.signal.rate
        damage = [span.shifted(-offset) for span in window.damage]
        notes = [note for note in notes if find_overlapping(damage, note.span)]
        if observation.bounds:
            notes = _join_notes(notes, damage)
        noted = {span for note in notes for span in find_overlapping(damage, note.span)}
        missing = observation.missing.cpu().numpy()
        for span in set(damage) - noted:
            channels = tuple(np.flatnonzero(missing[:, span.slice].any(axis=1)).tolist())
            notes.append(Note(span, channels, self.settings.method_name))
        return [
            Edit(
                start=(note.span.start + offset) / rate,
                end=(note.span.stop + offset) / rate,
                channels=note.channels,
                method=note.used,
                confidence=note.confidence,
                warning=note.warning,
            )
            for note in sorted(notes, key=lambda note: (note.span, note.channels))
        ]

    def _progress(self, before: float, share: float, fraction: float) -> None:
        self.on_progress(min(1.0, before + share * fraction))


def _join_notes(notes: list[Note], damage: list[Span]) -> list[Note]:
    """One note for each stretch that has any, since a method may write one for every run."""
    groups: dict[Span, list[Note]] = {}
    for note in notes:
        for span in find_overlapping(damage, note.span):
            groups.setdefault(span, []).append(note)
    return [
        Note(
            span,
            tuple(sorted({channel for note in group for channel in note.channels})),
            group[0].used,
            min((note.confidence for note in group if note.confidence is not None), default=None),
            next((note.warning for note in group if note.warning), None),
        )
        for span, group in groups.items()
    ]
