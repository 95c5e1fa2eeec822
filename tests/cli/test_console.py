import pytest

from wavemend.cli.console import escape
from wavemend.io.times import format_length


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(2 / 44_100, "0.0454 ms"), (0.2, "200 ms"), (0.9999, "1.00 s"), (10, "10.00 s")],
)
def test_lengths_read_plainly_at_every_scale(seconds, text):
    assert format_length(seconds) == text


def test_only_what_a_terminal_would_obey_is_escaped():
    assert escape("l'été 音 $x\\.wav") == "l'été 音 $x\\.wav"
    assert escape("a\r\x1b\x9b\u202e\udcff") == r"a\r\x1b\x9b\u202e\xff"
