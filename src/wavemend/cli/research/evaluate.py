"""`eval.py` and `wavemend-eval`: score methods on damaged excerpts of a data set."""

import math
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from tqdm import tqdm

from wavemend.cli.research.compared_methods import (
    as_list,
    build_conditions,
    build_methods,
    choose_baseline,
    read_export_context,
)
from wavemend.cli.research.hydra_app import output_dir, run_app
from wavemend.cli.research.tracked_config import TrackedConfig, chosen_option, find_overrides
from wavemend.data.files import local_path
from wavemend.devices import choose_device
from wavemend.errors import WavemendError, warn_caller
from wavemend.evaluation.exchange import ExternalOutputs, export_inputs
from wavemend.evaluation.experiments.base import ExperimentSetup
from wavemend.evaluation.items import Item, draw_items
from wavemend.evaluation.journal import Journal, read_settings
from wavemend.evaluation.restorers import MethodRestorer, Restorer, Unrepaired
from wavemend.evaluation.results import UNREPAIRED, Results, save_results
from wavemend.evaluation.runner import Evaluation
from wavemend.evaluation.scoring import Scorer
from wavemend.evaluation.sharding import Shard, launch
from wavemend.evaluation.tables import save_tables
from wavemend.evaluation.trials import Condition
from wavemend.methods.base import Method
from wavemend.methods.registry import build
from wavemend.observation import Damage
from wavemend.options import require_between
from wavemend.progress import counting_bar, progress_bar
from wavemend.report.evaluation.experiments import save_output

# A run may be resumed with other values of these.
_FREE_KEYS = {"resume", "device", "devices", "nodes", "logger", "vggish"}
# Their defaults, in eval.yaml or an experiment, changed when `baseline` was added.
_CHANGED_KEYS = ("baseline", "metrics", "methods", "checkpoint", "sampler")


def run(config: DictConfig) -> None:
    settings = TrackedConfig(config)
    if "experiment" in settings:
        _run_experiment(settings)
        return
    if chosen_option("task") == "generate":
        raise WavemendError("task=generate has no original to be scored against; use sample.py")
    is_earlier = settings["export"] is None and _keep_earlier_defaults(settings)
    methods = build_methods(settings, diffusion={"conditional": None} if is_earlier else {})
    conditions = build_conditions(settings, methods)
    if settings["export"] is None:
        _compare(settings, methods, conditions)
    else:
        _export(settings, conditions)


def _keep_earlier_defaults(settings: TrackedConfig) -> bool:
    """A run that began before `baseline` existed goes on with its rows, scores and model."""
    stored = read_settings(_find_folder(settings))
    if stored is None or "baseline" in stored:
        return False
    for key in _CHANGED_KEYS:
        if not find_overrides(f"{key}=", f"{key}."):
            settings[key] = stored.get(key)
    method = settings.peek("method")
    settings["method"] = {key: value for key, value in method.items() if key != "conditional"}
    return True


def _run_experiment(settings: TrackedConfig) -> None:
    device, seed = choose_device(settings["device"]), settings["seed"]
    experiment, corpus = build(settings["experiment"]), build(settings["data"])
    if not experiment.reads_corpus:
        settings.mark_unused("data")
    settings.warn_of_unused()
    with progress_bar(chosen_option("experiment")) as advance, torch.no_grad():
        setup = ExperimentSetup(corpus, seed, device, advance)
        texts = [save_output(output, output_dir()) for output in experiment.run(setup)]
    print(*texts, sep="\n")
    print(f"Saved in {output_dir()}", file=sys.stderr)


def _export(settings: TrackedConfig, conditions: Sequence[Condition]) -> None:
    folder, context = local_path(settings["export"]), read_export_context(settings)
    items = _draw_items(settings)
    settings.warn_of_unused()
    count = export_inputs(items, conditions, folder, context_seconds=context)
    print(f"Exported {count} damaged inputs to {folder}", file=sys.stderr)


def _compare(
    settings: TrackedConfig,
    methods: Mapping[str, Method | ExternalOutputs],
    conditions: Sequence[Condition],
) -> None:
    device, keep_audio = choose_device(settings["device"]), settings["keep_audio"]
    require_between(0, math.inf, keep_audio=keep_audio)
    damage = conditions[0].task.kind
    baseline = choose_baseline(settings, methods, damage)
    scorer = _build_scorer(settings, damage)
    items = _draw_items(settings)
    shard = _launch(settings, device)
    record = _record_settings(settings, scorer)
    binding = {key: value for key, value in record.items() if key not in _FREE_KEYS}
    journal = Journal(shard.folder, binding | {"excerpts": [item.identity for item in items]})
    # The CSV logger only turns W&B off, whatever its options.
    settings.mark_used("logger._target_" if chosen_option("logger") == "csv" else "logger")
    if shard.rank == 0:
        settings.warn_of_unused()
        journal.begin()
    shard.barrier()
    restorers: dict[str, Restorer] = {UNREPAIRED: Unrepaired()}
    for label, each in {**methods, **baseline}.items():
        restorers[label] = MethodRestorer(each, shard.device) if isinstance(each, Method) else each
    evaluation = Evaluation(
        items=items,
        conditions=conditions,
        restorers=restorers,
        scorer=scorer,
        journal=journal,
        keep_audio=keep_audio,
    )
    _run_shard(evaluation, shard)
    shard.barrier()
    if shard.rank == 0:
        named_metrics = find_overrides("metrics=", "metrics.") or chosen_option("experiment")
        _report(evaluation.results(record), methods, one_snr=not named_metrics)


def _build_scorer(settings: TrackedConfig, damage: Damage) -> Scorer:
    scorer = Scorer(as_list(settings["metrics"]), damage, settings)
    if scorer.undefined and find_overrides("metrics=", "metrics."):
        warn_caller(f"leaving out {' and '.join(scorer.undefined)}: not defined for {damage}")
    return scorer


def _draw_items(settings: TrackedConfig) -> list[Item]:
    tracks = build(settings["data"]).tracks("test")
    count, seconds, seed = settings["items"], settings["seconds"], settings["seed"]
    return draw_items(tracks, count=count, seconds=seconds, seed=seed)


def _record_settings(settings: TrackedConfig, scorer: Scorer) -> dict[str, Any]:
    """The configuration to store, without a method or a model that has had no part in the run."""
    left_out = {"_target_"}
    if settings["methods"] is not None:
        left_out.add("method")
    if scorer.whisper is None:
        left_out.add("whisper")
    return {key: value for key, value in settings.peek().items() if key not in left_out}


def _launch(settings: TrackedConfig, device: torch.device) -> Shard:
    devices, nodes = settings["devices"], settings["nodes"]
    if HydraConfig.get().mode is RunMode.MULTIRUN and (devices, nodes) != (1, 1):
        raise WavemendError("a multirun cannot be sharded; use lists, as in methods=[lpc,janssen]")
    return launch(_find_folder(settings), device, devices=devices, nodes=nodes)


def _find_folder(settings: TrackedConfig) -> Path:
    if settings["resume"] is None:
        return output_dir()
    folder = local_path(settings["resume"])
    if read_settings(folder) is None:
        raise WavemendError(f"{folder} holds no run to resume; name a folder that has run.json")
    return folder


def _run_shard(evaluation: Evaluation, shard: Shard) -> None:
    indices = range(shard.rank, len(evaluation.items), shard.size)
    rows = (row for index in indices for row in evaluation.run_item(index))
    total = len(indices) * len(evaluation.conditions) * len(evaluation.restorers)
    try:
        for row in counting_bar("Evaluating", rows, quiet=shard.rank > 0, total=total, unit="row"):
            if row.error:
                where = f"item {row.item} at {row.condition}"
                tqdm.write(f"warning: {row.method} failed on {where}: {row.error}", sys.stderr)
    except KeyboardInterrupt:
        print(f"Stopped. To go on, add resume={shard.folder} to the command", file=sys.stderr)
        raise SystemExit(130) from None


def _report(results: Results, labels: Collection[str], *, one_snr: bool) -> None:
    save_results(results)
    print(save_tables(results, one_snr=one_snr))
    repairs = [row for row in results.rows if row.method in labels]
    if all(row.error for row in repairs):
        raise WavemendError(f"nothing could be scored: {repairs[0].error}")
    # The table need not wait for what the page imports.
    from wavemend.report.evaluation.publish import publish

    publish(results, results.config.get("logger"))
    origin = " (the audio is generated)" if chosen_option("data") == "demo" else ""
    print(f"Saved in {results.folder}{origin}", file=sys.stderr)
    print("report.html there has every metric, plots and players", file=sys.stderr)


def main() -> None:
    run_app("eval", run)
