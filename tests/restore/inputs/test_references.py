import numpy as np
import pytest
import soundfile as sf

import wavemend
from wavemend.cli.main import main

RATE = 8000
NOISE = np.random.default_rng(0).uniform(-0.2, 0.2, 3 * RATE).astype("f4")


def test_the_command_borrows_from_a_reference_and_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sf.write("take.wav", NOISE[RATE:], RATE, "FLOAT")
    sf.write("other.wav", NOISE, RATE, "FLOAT")
    words = ["repair", "take.wav", "--gap=1-1.2", "--effort", "fast", "--reference", "other.wav"]
    assert main([*words, "-o", "out.wav"]) == 0
    np.testing.assert_allclose(sf.read("out.wav")[0], NOISE[RATE:], atol=1e-6)
    assert (
        "1.00  0:01.000     200 ms  the same audio from other.wav at 2.00 s"
        in capsys.readouterr().err
    )
    assert main([*words, "-o", "other.wav", "--force"]) == 2


def test_a_reference_may_be_an_array():
    restored = wavemend.repair(NOISE[RATE:], RATE, gaps=[(1, 1.2)], references=[(NOISE, RATE)])
    np.testing.assert_allclose(restored, NOISE[RATE:], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"references": [(NOISE, RATE)], "method": "lpc"}, "lpc cannot use references"),
        ({"references": [NOISE]}, "a pair of audio and its sample rate"),
        ({"references": "nope.wav"}, "nope.wav does not exist"),
        ({"options": {"effort": "some"}}, "fast, normal, best"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(wavemend.WavemendError, match=cause):
        wavemend.repair(NOISE, RATE, gaps=[(1, 1.2)], **arguments)
