from pathlib import Path

import pytest

from wavemend.cli.main import _parser
from wavemend.cli.rerun import repeat_command
from wavemend.io.stand_ins import FOLDER_PREFIX, INPUT, OUTPUT

PIPES = f"{FOLDER_PREFIX}1"


@pytest.mark.parametrize(
    ("typed", "source", "output", "repeated"),
    [
        (
            "declip --level=0.7:0.8 --float --jobs 2 --shard 1/3 in -o out --skip-existing",
            "in/a.flac",
            "out/a.wav",
            "declip in/a.flac --level 0.7:0.8 --float -o out/a-reviewed.wav",
        ),
        (
            "repair a --reference b c --checkpoint=-x --keep old.txt -o a-reviewed.wav",
            "a",
            "a-reviewed.wav",
            "repair a --reference b --reference c --checkpoint=-x -o a-reviewed-again.wav",
        ),
        (
            "fuse --reinsert -o ./-f.wav --removed r.wav -- -a -b -",
            "-a",
            "-f.wav",
            "fuse ./-a ./-b - --reinsert -o ./-f-reviewed.wav",
        ),
        (
            "restore - -o -",
            f"{PIPES}/{INPUT}",
            f"{PIPES}/{OUTPUT}",
            "restore - -o piped-reviewed.wav",
        ),
    ],
)
def test_the_command_keeps_what_decides_the_result(typed, source, output, repeated):
    words = typed.split()
    command = repeat_command(words[0], _parser().parse_args(words), Path(source), Path(output))
    assert command == ["wavemend", *repeated.split(), "--keep"]
