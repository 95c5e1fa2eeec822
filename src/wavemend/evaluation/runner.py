"""The one pipeline for every method: data, damage, method, metrics."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from torch import Tensor

from wavemend.errors import WavemendError, warn_caller
from wavemend.evaluation.items import Item
from wavemend.evaluation.journal import Journal
from wavemend.evaluation.metrics import frechet_distance
from wavemend.evaluation.restorers import Restorer
from wavemend.evaluation.results import Results, Row, audio_file, original_key
from wavemend.evaluation.scoring import Original, Scorer
from wavemend.evaluation.trials import Condition, Trial, View
from wavemend.io.audio import write_audio
from wavemend.observation import Recording
from wavemend.spans import Span


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Every restorer on every item in every condition. The first `keep_audio` items are saved."""

    items: Sequence[Item]
    conditions: Sequence[Condition]
    restorers: Mapping[str, Restorer]
    scorer: Scorer
    journal: Journal
    keep_audio: int

    def run_item(self, index: int) -> Iterator[Row]:
        """Yield the item's rows, computing and recording those that the journal lacks."""
        item = self.items[index]

        @cache
        def load_recording() -> tuple[Recording, Span]:
            return item.load(self._widest_context())

        @cache
        def load_original() -> Original:
            clean, excerpt = load_recording()
            audio = clean.audio[:, excerpt.slice]
            self._keep(index, original_key(index), audio)
            return Original(item, audio, self.scorer.whisper)

        for condition in self.conditions:
            trial = None
            for label in self.restorers:
                key = self._key(index, condition, label)
                if not self.journal.is_scored(key):
                    row = self._blank_row(index, condition, label)
                    try:
                        trial = trial or Trial(item, condition, *load_recording())
                        row = self._score(row, trial, load_original())
                    except Exception as error:  # noqa: BLE001  Whatever a method raises is a result.
                        row = replace(row, error=_describe(error))
                    self.journal.add_row(key, row)
                yield self.journal.row(key)

    def results(self, config: dict[str, Any]) -> Results:
        """Gather the journal, once every item has been run."""
        cells = product(range(len(self.items)), self.conditions, self.restorers)
        results = Results(
            folder=self.journal.folder,
            config=config,
            provenance=self.journal.provenance,
            axis=self.conditions[0].task.axis.title,
            rows=[self.journal.row(self._key(*cell)) for cell in cells],
        )
        for label, condition in product(self.restorers, self.conditions):
            scored = [row.item for row in results.select(label, condition.label) if not row.error]
            if scored and (distances := self._distances(scored, condition, label)):
                results.set_scores.setdefault(label, {})[condition.label] = distances
        return results

    def _score(self, row: Row, trial: Trial, original: Original) -> Row:
        restorer, task = self.restorers[row.method], trial.condition.task
        view, damaged = trial.view(restorer.context_for(task)), trial.view(0)
        restored, seconds = restorer.restore(trial, view)
        _require_scorable(restored, view)
        restored = restored[:, view.excerpt.slice]
        scores = self.scorer.score(original, restored, damaged)
        return replace(
            row,
            seconds=seconds,
            context_seconds=view.context_seconds,
            scores=scores,
            gaps=_gap_times(damaged),
            audio=self._keep(row.item, self._key(row.item, trial.condition, row.method), restored),
        )

    def _keep(self, index: int, key: str, audio: Tensor) -> str | None:
        """Store the audio's embeddings; and the audio, if the item is one of the first."""
        rate = self.items[index].track.rate
        self.journal.add_embeddings(key, self.scorer.embed(audio, rate))
        if index >= self.keep_audio:
            return None
        name = audio_file(key)
        (self.journal.folder / name).parent.mkdir(exist_ok=True)
        write_audio(self.journal.folder / name, audio.numpy(), rate)
        return name

    def _distances(self, items: list[int], condition: Condition, label: str) -> dict[str, float]:
        originals = [original_key(index) for index in items]
        repairs = [self._key(index, condition, label) for index in items]
        distances = {}
        for metric in self.scorer.embeddings:
            reference, other = (
                np.concatenate([self.journal.embedding(key, metric) for key in keys])
                for keys in (originals, repairs)
            )
            try:
                distances[metric] = frechet_distance(reference, other)
            except WavemendError as error:
                warn_caller(f"no {metric} for {label}: {error}")
        return distances

    def _widest_context(self) -> float:
        return max(
            condition.context_to_load(restorer.context_for(condition.task))
            for condition, restorer in product(self.conditions, self.restorers.values())
        )

    def _blank_row(self, index: int, condition: Condition, label: str) -> Row:
        item = self.items[index]
        return Row(
            method=label,
            condition=condition.label,
            value=condition.value,
            item=index,
            recording=item.track.name,
            start=item.excerpt.start / item.track.rate,
        )

    def _key(self, index: int, condition: Condition, label: str) -> str:
        """Files are named by positions, since a label may hold any character."""
        return f"{index:04d}-c{self.conditions.index(condition)}-m{[*self.restorers].index(label)}"


def _require_scorable(restored: Tensor, view: View) -> None:
    if restored.shape != view.unrepaired.shape:
        raise WavemendError(
            f"the result is shaped {tuple(restored.shape)} and not "
            f"{tuple(view.unrepaired.shape)}, so it cannot be scored sample by sample"
        )
    if not restored.isfinite().all():
        raise WavemendError("the result holds NaN or infinite samples")


def _gap_times(damaged: View) -> tuple[tuple[float, float], ...]:
    observation = damaged.observation
    if observation.bounds is not None or observation.missing.all():
        return ()
    return tuple((a / observation.rate, b / observation.rate) for a, b in observation.gaps())


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, WavemendError) else f"{type(error).__name__}: {error}"
