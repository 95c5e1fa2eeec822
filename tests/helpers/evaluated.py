"""Methods of a pretend user, and eval.py run on a small folder."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import soundfile
import torch
from signals import tones

from wavemend.cli.research import evaluate
from wavemend.methods.base import Method
from wavemend.observation import Damage

RATE = 8000
SMALL = ("data=folder", "data.root=music", "data.split=false", "items=3", "seconds=1", "gaps=2")
NO_REPORT = "wavemend.report.evaluation.publish", SimpleNamespace(publish=lambda *_: None)
seen = []


class Spy(Method):
    """Records its input, and fills with noise from the global generator."""

    handles = frozenset(Damage)

    def __init__(self, context=0.0):
        super().__init__()
        self.context = context

    @property
    def context_seconds(self):
        return self.context

    def estimate(self, observation, run):
        seen.append((observation.excerpt(run.needed), observation.length))
        return 0.01 * torch.randn_like(observation.audio)


class Troubled(Spy):
    """Its second call goes wrong, as long as a file named `trouble` says how."""

    calls = 0

    def estimate(self, observation, run):
        self.calls += 1
        trouble = Path("trouble")
        if self.calls == 2 and trouble.exists():
            if trouble.read_text() == "nan":
                return observation.audio * torch.nan
            raise {"crash": RuntimeError("out of luck"), "stop": KeyboardInterrupt()}[
                trouble.read_text()
            ]
        return super().estimate(observation, run)


def write_music(folder, names=("a", "b", "c")):
    folder.mkdir()
    for seed, name in enumerate(names):
        audio = tones(3, RATE, noise=1e-3, seed=seed).T
        soundfile.write(folder / f"{name}.wav", audio, RATE, "FLOAT")


def run_rank(home, environment, words):
    os.chdir(home)
    os.environ.update(environment)
    sys.argv = ["eval.py", *words]
    sys.modules.update([NO_REPORT])
    evaluate.main()
