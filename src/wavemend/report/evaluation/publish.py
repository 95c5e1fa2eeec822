"""Publishing an evaluation: its curves, its page and its W&B run.

conf/eval.yaml has `- logger: wandb` among its defaults, the group that training uses, and
`logger=csv` turns W&B off.
"""

from collections.abc import Mapping
from typing import Any

from wavemend.atomic import write_text
from wavemend.evaluation.results import Results
from wavemend.evaluation.statistics import paired_tests, summarise
from wavemend.report.evaluation.curves import save_curves
from wavemend.report.evaluation.examples import choose_examples
from wavemend.report.evaluation.page import evaluation_page

_WANDB_LOGGER = "wavemend.report.wandb_run.wandb_logger"


def publish(results: Results, logger_config: Mapping[str, Any] | None) -> None:
    """Write report.html and curves/*.png in the results' folder, then log to W&B if asked to."""
    summaries, tests = summarise(results), paired_tests(results)
    plots = save_curves(summaries, results.axis, results.folder / "curves")
    examples = choose_examples(results)
    page = evaluation_page(results, summaries, tests, plots, examples)
    write_text(results.folder / "report.html", page)

    options = dict(logger_config or {})
    if options.pop("_target_", None) == _WANDB_LOGGER:
        # W&B and Lightning take seconds to import.
        from wavemend.report.evaluation.wandb_evaluation import evaluation_panels, log_evaluation

        log_evaluation(
            results, options, lambda: evaluation_panels(results, summaries, tests, plots, examples)
        )
