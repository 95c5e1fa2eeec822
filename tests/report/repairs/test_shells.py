import os
import shutil
import subprocess

import pytest

from wavemend.report.repairs.shells import join_for_posix, join_for_powershell

WORDS = [
    *("", " a  b ", "it's", '"x"', "$(touch hit)", "`touch hit`", "${HOME}", "~", "*", "a;b&c|d"),
    *("back\\", "!!", "{a,b}", "#", "=ls", "%s", "ends\n", "\r\t\x1b[2J", "é\u202e", "caf\udce9"),
]


@pytest.mark.parametrize("shell", ["sh", "bash"])
def test_a_posix_shell_reads_the_same_words(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not on PATH")
    command = join_for_posix(["printf", r"%s\0", *WORDS])
    assert command.replace("\n", "").isprintable()
    printed = subprocess.check_output([shell, "-c", command], cwd=tmp_path)
    assert os.fsdecode(printed).split("\0")[:-1] == WORDS
    assert not any(tmp_path.iterdir())


def test_powershell_gets_verbatim_strings():
    words = ["wavemend", "-o", r"tapes\a.wav", "it's $(x) `y", "l’été", "--set=a.b", "1e3", "a,b"]
    assert join_for_powershell(words) == (
        r"wavemend -o tapes\a.wav 'it''s $(x) `y' 'l’’été' '--set=a.b' '1e3' 'a,b'"
    )
