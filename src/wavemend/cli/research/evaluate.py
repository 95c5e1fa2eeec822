"""`eval.py` and `wavemend-eval`: score methods on damaged excerpts of a data set."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from tqdm import tqdm

from wavemend.cli.research.compared_methods import (
    as_list,
    configured_conditions,
    configured_methods,
)
from wavemend.cli.research.experiment import chosen, plain
from wavemend.cli.research.hydra_app import output_dir, run_app
from wavemend.data.files import local_path
from wavemend.devices import choose_device
from wavemend.errors import WavemendError
from wavemend.evaluation.entrants import Entrant, MethodEntrant, Unrepaired
from wavemend.evaluation.exchange import Outputs, export_inputs
from wavemend.evaluation.experiments.base import Setting
from wavemend.evaluation.items import Item, draw_items
from wavemend.evaluation.journal import Journal
from wavemend.evaluation.results import UNREPAIRED, Results, save_results
from wavemend.evaluation.runner import Evaluation
from wavemend.evaluation.scoring import Scorer
from wavemend.evaluation.sharding import Shard, launch
from wavemend.evaluation.tables import save_tables
from wavemend.evaluation.trials import Condition
from wavemend.methods.base import Method
from wavemend.methods.registry import build
from wavemend.options import require_between
from wavemend.progress import counting_bar, progress_bar
from wavemend.report.evaluation.experiments import save_finding

# A run may be resumed with other values of these.
_FREE_KEYS = {"resume", "device", "devices", "nodes", "logger", "vggish"}


def run(config: DictConfig) -> None:
    device = choose_device(config.device)
    if "experiment" in config:
        _run_experiment(config, device)
        return
    if chosen("task") == "generate":
        raise WavemendError("task=generate has no original to be scored against; use sample.py")
    require_between(0, math.inf, export_context=config.export_context, keep_audio=config.keep_audio)
    compared = configured_methods(config)
    conditions = configured_conditions(config, compared)
    tracks = build(plain(config.data)).tracks("test")
    items = draw_items(tracks, count=config["items"], seconds=config.seconds, seed=config.seed)
    if config.export is None:
        _compare(config, device, compared, items, conditions)
    else:
        folder = local_path(config.export)
        count = export_inputs(items, conditions, folder, context_seconds=config.export_context)
        print(f"Exported {count} damaged inputs to {folder}", file=sys.stderr)


def _run_experiment(config: DictConfig, device: torch.device) -> None:
    experiment, corpus = build(plain(config.experiment)), build(plain(config.data))
    with progress_bar(chosen("experiment")) as advance, torch.no_grad():
        setting = Setting(corpus, config.seed, device, advance)
        texts = [save_finding(finding, output_dir()) for finding in experiment.run(setting)]
    print(*texts, sep="\n")
    print(f"Saved in {output_dir()}", file=sys.stderr)


def _compare(
    config: DictConfig,
    device: torch.device,
    compared: Mapping[str, Method | Outputs],
    items: Sequence[Item],
    conditions: Sequence[Condition],
) -> None:
    settings = _settings(config)
    scorer = Scorer(as_list(settings["metrics"]), conditions[0].task.kind, settings)
    shard = _launch(config, device)
    binding = {key: value for key, value in settings.items() if key not in _FREE_KEYS}
    if scorer.whisper is None:
        del binding["whisper"]
    journal = Journal(shard.folder, binding | {"excerpts": [item.identity for item in items]})
    if shard.rank == 0:
        journal.begin()
    shard.barrier()
    entrants: dict[str, Entrant] = {UNREPAIRED: Unrepaired()}
    for label, each in compared.items():
        entrants[label] = MethodEntrant(each, shard.device) if isinstance(each, Method) else each
    evaluation = Evaluation(
        items=items,
        conditions=conditions,
        entrants=entrants,
        scorer=scorer,
        journal=journal,
        keep_audio=config.keep_audio,
    )
    _run_shard(evaluation, shard)
    shard.barrier()
    if shard.rank == 0:
        _report(evaluation.results(settings))


def _settings(config: DictConfig) -> dict[str, Any]:
    """The configuration, without the default `method` where a list has taken its place."""
    unused = {"_target_"} if config.methods is None else {"_target_", "method"}
    return {key: value for key, value in plain(config).items() if key not in unused}


def _launch(config: DictConfig, device: torch.device) -> Shard:
    folder = output_dir() if config.resume is None else local_path(config.resume)
    if config.resume is not None and not (folder / "run.json").is_file():
        raise WavemendError(f"{folder} holds no run to resume; name a folder that has run.json")
    if HydraConfig.get().mode is RunMode.MULTIRUN and (config.devices, config.nodes) != (1, 1):
        raise WavemendError("a multirun cannot be sharded; use lists, as in methods=[lpc,janssen]")
    return launch(folder, device, devices=config.devices, nodes=config.nodes)


def _run_shard(evaluation: Evaluation, shard: Shard) -> None:
    indices = range(shard.rank, len(evaluation.items), shard.size)
    rows = (row for index in indices for row in evaluation.run_item(index))
    total = len(indices) * len(evaluation.conditions) * len(evaluation.entrants)
    try:
        for row in counting_bar("Evaluating", rows, quiet=shard.rank > 0, total=total, unit="row"):
            if row.error:
                where = f"item {row.item} at {row.condition}"
                tqdm.write(f"warning: {row.method} failed on {where}: {row.error}", sys.stderr)
    except KeyboardInterrupt:
        print(f"Stopped. To go on, add resume={shard.folder} to the command", file=sys.stderr)
        raise SystemExit(130) from None


def _report(results: Results) -> None:
    save_results(results)
    print(save_tables(results))
    repairs = [row for row in results.rows if row.method != UNREPAIRED]
    if all(row.error for row in repairs):
        raise WavemendError(f"nothing could be scored: {repairs[0].error}")
    # The table need not wait for what the page imports.
    from wavemend.report.evaluation.publish import publish

    publish(results, results.config.get("logger"))
    print(f"Saved in {results.folder}", file=sys.stderr)


def main() -> None:
    run_app("eval", run)
