"""The identifiers that go out in a test's configuration and come back in its ratings."""

import re
from collections.abc import Sequence

# webMUSHRA adds the hidden reference by itself, under this name.
REFERENCE = "reference"
ANCHOR = "anchor"
NO_CONDITION = "all trials"


def make_identifiers(labels: Sequence[str]) -> dict[str, str]:
    """A distinct word for each label. webMUSHRA pastes them into HTML without escaping."""
    words: dict[str, str] = {}
    for label in labels:
        word = re.sub(r"[^\w.=+%-]+", "_", label).strip("_") or "unnamed"
        while word in (REFERENCE, ANCHOR, *words.values()):
            word += "+"
        words[label] = word
    return words


def trial_id(condition: str, item: int) -> str:
    return f"item{item}_{condition}"


def condition_of(trial: str) -> str:
    """The condition in a `trial_id`. The trials of a test made elsewhere form one group."""
    match = re.fullmatch(r"item\d+_(.+)", trial)
    return match[1].replace("_", " ") if match else NO_CONDITION
