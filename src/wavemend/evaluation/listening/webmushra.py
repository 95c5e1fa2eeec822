"""Writing trials as a test for webMUSHRA (Schoeffler et al., 2018)."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from wavemend.errors import WavemendError, warn_caller
from wavemend.evaluation.listening.names import REFERENCE
from wavemend.evaluation.listening.trials import MushraTrial
from wavemend.io.audio import write_audio

# MUSHRA's limit for an excerpt, which webMUSHRA's `strict` checks.
_LONGEST_SECONDS = 12.0

# Text in the layout of webMUSHRA's own examples, since its parser reads only a subset of YAML.
_TEST = """\
testname: Listening test
testId: "{name}"
bufferSize: 2048
stopOnErrors: true
showButtonPreviousPage: true
remoteService: service/write.php
pages:
  - type: generic
    id: instructions
    name: Instructions
    content: "{instructions}"
  - type: volume
    id: volume
    name: Volume
    content: Put on headphones, and set a comfortable volume for the whole test.
    stimulus: {example}
    defaultVolume: 0.5
  -
    - random
{trials}
  - type: finish
    name: Thank you
    content: Enter the code that you were given, and send your ratings.
    showResults: false
    writeResults: true
    questionnaire:
      - type: text
        label: Listener code
        name: listener
"""
_TRIAL = """\
    - type: mushra
      id: "{id}"
      name: Similarity to the reference
      content: Rate how similar each version sounds to the reference.
      showWaveform: true
      enableLooping: true
      strict: {strict}
      randomize: true
      showConditionNames: false
      createAnchor35: false
      createAnchor70: false
      reference: {reference}
      stimuli:"""
_INSTRUCTIONS = (
    "Each page has a reference and several versions of it. Rate how similar each version sounds "
    "to the reference, from 0 to 100. One of them is the reference itself, so give at least one "
    "a rating of 100. You may loop any part."
)


def write_test(trials: Iterable[MushraTrial], folder: Path) -> tuple[str, int]:
    """Make `folder`, whole or not at all, with a `configs` folder to merge into webMUSHRA's.

    Returns the test's name and its number of trials.
    """
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise WavemendError(f"{folder} exists and is not an empty folder; choose a new name")
    folder = folder.resolve()
    # This is what webMUSHRA would make of the name for its folder of results.
    name = re.sub(r"[^a-z0-9_]+", "-", folder.name.lower()).strip("-") or "test"
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".wavemend-", dir=folder.parent) as scratch:
            count = _write_configs(trials, Path(scratch), name)
            folder.mkdir(exist_ok=True)
            Path(scratch, "configs").rename(folder / "configs")
    except OSError as error:
        raise WavemendError(
            f"cannot write {folder}: {error.strerror}; choose another folder"
        ) from None
    return name, count


def _write_configs(trials: Iterable[MushraTrial], root: Path, name: str) -> int:
    (root / "configs" / name).mkdir(parents=True)
    written = [_write_trial(trial, root, name) for trial in trials]
    if not written:
        raise WavemendError(
            "the run kept no audio to compare; run eval.py with keep_audio=N for N items"
        )
    pages, references = zip(*written, strict=True)
    text = _TEST.format(
        name=name, instructions=_INSTRUCTIONS, example=references[0], trials="\n".join(pages)
    )
    (root / "configs" / f"{name}.yaml").write_text(text, encoding="utf-8")
    return len(pages)


def _write_trial(trial: MushraTrial, root: Path, name: str) -> tuple[str, str]:
    """Write the audio, named by its checksum. Return the trial's page and its reference's file."""
    files = {}
    for stimulus, signal in trial.signals.items():
        files[stimulus] = f"configs/{name}/{hashlib.sha256(signal.tobytes()).hexdigest()[:16]}.wav"
        # webMUSHRA can play a mono file to the left ear alone.
        stereo = signal.repeat(2, axis=0) if len(signal) == 1 else signal
        write_audio(root / files[stimulus], stereo, trial.rate, subtype="PCM_24")
    strict = trial.signals[REFERENCE].shape[-1] <= _LONGEST_SECONDS * trial.rate
    if not strict:
        warn_caller(f"excerpts over {_LONGEST_SECONDS:g} s depart from the MUSHRA recommendation")
    reference = files.pop(REFERENCE)
    head = _TRIAL.format(id=trial.id, strict=str(strict).lower(), reference=reference)
    stimuli = [f'        "{stimulus}": {file}' for stimulus, file in files.items()]
    return "\n".join([head, *stimuli]), reference
