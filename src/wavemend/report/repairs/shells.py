"""A command as text to paste, in which every word stays one word and nothing is expanded."""

import re
import shlex
from collections.abc import Sequence

# What a page or a terminal would lose, obey or show out of order, and bytes that were not UTF-8.
# A line feed is left as it is, since a substitution would drop it.
_UNPRINTABLE = re.compile("([\1-\t\v-\x1f\x7f-\xa0\u2028-\u202e\u2066-\u2069\udc80-\udcff]+)")
_BARE_IN_POWERSHELL = re.compile(r"[A-Za-z][\w./\\-]*|--?[a-z][a-z-]*", re.ASCII)
_SINGLE_QUOTE = re.compile("['‘’‚‛]")  # PowerShell takes any of these for one


def join_for_posix(words: Sequence[str]) -> str:
    return " ".join(map(_quote_for_posix, words))


def join_for_powershell(words: Sequence[str]) -> str:
    return " ".join(map(_quote_for_powershell, words))


def _quote_for_posix(word: str) -> str:
    quoted = ""
    for number, part in enumerate(_UNPRINTABLE.split(word)):
        if number % 2:
            octal = "".join(f"\\{byte:03o}" for byte in part.encode(errors="surrogateescape"))
            quoted += f"\"$(printf '{octal}')\""
        elif part:
            # zsh expands a leading equals sign, which shlex leaves bare.
            quoted += "\\" * (shlex.quote(part)[0] == "=") + shlex.quote(part)
    return quoted or "''"


def _quote_for_powershell(word: str) -> str:
    if _BARE_IN_POWERSHELL.fullmatch(word):
        return word
    return "'" + _SINGLE_QUOTE.sub(r"\g<0>\g<0>", word) + "'"
