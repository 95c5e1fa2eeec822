"""docs/architecture.md names real files, and its kind of damage works."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import torch
from takes import RATE, music

from wavemend import observation, spans
from wavemend.restore import step
from wavemend.restore.chain import run_steps
from wavemend.restore.engine import engine
from wavemend.restore.inputs.arrays import ArrayInput
from wavemend.restore.settings import Settings

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


def test_every_path_exists():
    paths = set(re.findall(r"`([\w/]+(?:/|\.py))`", PAGE))
    places = ROOT, ROOT / "src/wavemend"
    assert len(paths) > 50
    assert [path for path in paths if not any((place / path).exists() for place in places)] == []


def test_the_example_of_a_kind_fills_its_spikes():
    names = {"partial": partial}
    for module in (spans, observation, step, engine):
        names |= vars(module)
    exec(re.search(r"```python\n(# locate.*?)```", PAGE, re.DOTALL)[1], names)
    clean = music() / 2**15
    audio = clean.copy()
    audio[3000, 1], audio[9000, 0] = 5, -7
    recording = ArrayInput(torch.from_numpy(audio), RATE)
    edits = run_steps(recording, [names["step"](1, Settings(method="lpc"))], None).edits
    assert [(round(edit.start * RATE), edit.channels) for edit in edits] == [
        (3000, (1,)),
        (9000, (0,)),
    ]
    np.testing.assert_allclose(recording.result, clean, atol=0.01)
