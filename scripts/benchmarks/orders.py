"""The SDR that `restore` gains, beside its steps in each order and each kind's own command."""

import argparse
import itertools
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scoring import Means, read_excerpts
from torch import Tensor

import wavemend
from wavemend.data.damage.clicks import add_clicks
from wavemend.data.damage.dropouts import mute
from wavemend.dsp.sdr import sdr
from wavemend.restore.chain import run_steps
from wavemend.restore.everything import Scope, plan_restore
from wavemend.restore.gaps import run as filling
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.inputs.arrays import ArrayInput
from wavemend.restore.settings import Settings
from wavemend.spans import Span

OWN: dict[str, Callable[..., Any]] = {
    "dropout": wavemend.repair,
    "clipping": wavemend.declip,
    "click": wavemend.declick,
}
CLIPPED_SHARE, CLICKS_A_SECOND, DROPOUT_SECONDS = 0.02, 5, 0.015


def damage(clean: Tensor, rate: int, kinds: Collection[str], clips_last: bool) -> Tensor:
    """A dropout in the loudest part of each second. Clicks come before the overload, or after."""
    audio, rng = clean.numpy().copy(), np.random.default_rng(0)
    level = np.quantile(abs(audio), 1 - CLIPPED_SHARE) if "clipping" in kinds else np.inf
    if not clips_last:
        audio = audio.clip(-level, level)
    if "click" in kinds:
        count = CLICKS_A_SECOND * audio.shape[1] // rate
        add_clicks(audio, rate, rng, count=count, spread=0.8, centre=np.log(0.5 * audio.std()))
    if clips_last:
        audio = audio.clip(-level, level)
    for second in Span(0, audio.shape[1]).split(rate) if "dropout" in kinds else ():
        places = list(second.split(round(DROPOUT_SECONDS * rate)))[5:-5]
        mute(audio, max(places, key=lambda place: float(clean[:, place.slice].std())))
    return torch.from_numpy(audio)


def compare_orders(clean: Tensor, rate: int, clips_last: bool, table: Means) -> None:
    damaged = damage(clean, rate, OWN, clips_last)
    settings = Settings(method=filling.DEFAULT_METHOD)
    own = plan_restore(Scope(), settings)
    kinds = {
        "dropouts": [filling.step(Marking(), settings)],
        "clipping": [step for step in own if step.history.startswith("declip")],
        "clicks": [step for step in own if step.history.startswith("declick")],
    }
    plans = {"restore": own} | {
        ", ".join(order): [step for kind in order for step in kinds[kind]]
        for order in itertools.permutations(kinds)
    }
    for name, steps in plans.items():
        run_steps(recording := ArrayInput(damaged, rate), steps, None)
        table.add(name, "SDR gained", sdr(clean, recording.result) - sdr(clean, damaged))


def compare_alone(clean: Tensor, rate: int, table: Means) -> None:
    for kind, function in OWN.items():
        damaged = damage(clean, rate, [kind], clips_last=False)
        own, restored = function(damaged, rate), wavemend.restore(damaged, rate)
        for column, audio in {"Its own command": own, "restore": restored}.items():
            table.add(kind, column, sdr(clean, audio) - sdr(clean, damaged))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="undamaged recordings, taken in mono")
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--only", choices=("orders", "alone"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    orders, alone = Means("Order"), Means("Damage")
    for number, (audio, rate) in enumerate(read_excerpts(arguments.folder, arguments.seconds)):
        clean = audio.mean(dim=0, keepdim=True)
        if arguments.only != "alone":
            compare_orders(clean, rate, number % 2 == 1, orders)
        if arguments.only != "orders":
            compare_alone(clean, rate, alone)
    print(orders, alone, sep="\n\n")


if __name__ == "__main__":
    main()
