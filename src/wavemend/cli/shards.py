"""Splitting a folder between machines that do not talk to each other."""

import hashlib
import re
import unicodedata
from argparse import ArgumentTypeError
from pathlib import PurePath
from typing import NamedTuple


class Shard(NamedTuple):
    """Part `number` of `total`, counted from 1."""

    number: int
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def holds(self, name: PurePath) -> bool:
        """Only a file's own name within the folder counts, so no other file can move it.

        Users' unfinished runs depend on this split: it must never change.
        """
        digest = hashlib.sha256(fold_name(name).encode(errors="surrogateescape")).digest()
        return int.from_bytes(digest[:8], "big") % self.total == self.number - 1


def fold_name(name: PurePath) -> str:
    """The same for all spellings that some disk takes for one name."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", name.as_posix()).casefold())


def parse_shard(text: str) -> Shard:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ArgumentTypeError(f"give I/N with I from 1 to N, such as 2/8, not {text!r}")
    return Shard(int(match[1]), int(match[2]))
