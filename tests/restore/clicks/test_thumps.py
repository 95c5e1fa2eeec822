import numpy as np
import pytest
import soundfile as sf
from crackle import gain, music

import wavemend
from wavemend.cli.main import main

RATE, START = 44_100, 60_000
CLEAN = music()


def knocked(*, bang, starts=(START,)):
    time, noise = np.arange(RATE // 4) / RATE, np.zeros(CLEAN.shape)
    knock = 5 * np.exp(-time / 0.04) * np.sin(2 * np.pi * 33 * time)
    knock[:40] += bang * np.random.default_rng(0).standard_normal(40)
    for start in starts:
        noise[:, start : start + len(knock)] += CLEAN.std() * knock
    return CLEAN + noise


def thumps(audio):
    return [found for found in wavemend.scan(audio, RATE, kinds="click") if found.detail]


def test_the_thump_goes_with_its_crack_and_nothing_else_changes():
    cracked = knocked(bang=4)
    restored = wavemend.declick(cracked, RATE)
    assert gain(CLEAN, cracked, restored) > 15
    changed = np.flatnonzero((restored != cracked).any(axis=0))
    assert START - 20 <= changed[0] < changed[-1] <= START + 0.3 * RATE


def test_a_crack_is_found_on_each_turn_of_a_78():
    starts = [20_000 + turn * round(RATE * 60 / 78) for turn in range(3)]
    found = thumps(knocked(bang=4, starts=starts))
    assert [thump.start * RATE for thump in found] == pytest.approx(starts, abs=20)


def test_a_low_note_without_a_bang_is_no_thump():
    assert not thumps(knocked(bang=0))


@pytest.mark.parametrize("command", ["declick", "repair"])
def test_a_thumps_label_keeps_the_music_under_it(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sf.write("in.wav", knocked(bang=4).T, RATE, "FLOAT")
    label = f"{START / RATE - 0.001}\t{START / RATE + 0.3}\tclick, with a thump, channels 1 and 2\n"
    (tmp_path / "labels.txt").write_text(label)
    assert main([command, "in.wav", "-o", "out.wav", "--labels", "labels.txt"]) == 0
    assert gain(CLEAN, knocked(bang=4), sf.read("out.wav")[0].T) > 15
    assert "with subtract" in capsys.readouterr().err


def test_undefined_samples_hold_a_thump_back_with_a_warning():
    cracked = knocked(bang=4)
    cracked[0, START - 5000] = np.nan
    with pytest.warns(wavemend.WavemendWarning, match="thumps were left"):
        assert np.isfinite(wavemend.declick(cracked, RATE)).all()


def test_a_click_that_falls_on_one_drum_of_several_is_no_thump():
    drums = knocked(bang=0, starts=[15_000, 105_000]) - CLEAN
    assert not thumps(knocked(bang=4) + drums)


def test_restore_calls_a_thump_by_its_name(tmp_path, capsys):
    sf.write(source := tmp_path / "in.wav", 0.5 * knocked(bang=4).T, RATE, "FLOAT")
    assert main(["restore", str(source), "-o", str(tmp_path / "out.wav")]) == 0
    summary = "".join(capsys.readouterr())
    assert "1 thump" in summary
    assert "added" not in summary
