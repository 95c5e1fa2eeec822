import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from takes import FAST, RATE, ZEROS, music, read, with_dropouts, write

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.cli.main import main
from wavemend.io.audio import write_audio

LEVEL, CLICKS = 9000, (5000, 12_000)


def damage(audio, *kinds):
    audio = audio.clip(-LEVEL, LEVEL) if "clipping" in kinds else audio.copy()
    for at in CLICKS if "click" in kinds else ():
        audio[at : at + 2, 0] += np.array([4000, -3000], np.int16)
    if "dropout" in kinds:
        audio[ZEROS] = 0
    return audio


def error(audio):
    return np.sum(np.square(audio.astype(float) - music(1)))


@pytest.fixture(autouse=True)
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.wav", audio := damage(music(1), "dropout", "clipping", "click"))
    return audio


def restore(*words):
    assert main(["restore", "in.wav", "-o", "out.wav", "--method", "janssen", *words]) == 0
    return read("out.wav")


def test_three_kinds_are_repaired_with_one_summary_and_one_report(take, capsys):
    assert error(restore("--report", "out.json")) < error(take) / 100
    first, *_ = capsys.readouterr().err.splitlines()
    assert first.startswith("Repaired 1 dropout, 2 clicks and ") and "clipped stretch" in first
    with Path("out.json").open() as report:
        labels = {edit["label"].partition(",")[0] for edit in json.load(report)["edits"]}
    assert labels == {"dropout", "click", "clipping"}


@pytest.mark.parametrize(
    ("kind", "own"), [("dropout", "repair"), ("clipping", "declip"), ("click", "declick")]
)
def test_one_kind_alone_is_repaired_as_by_its_own_function(kind, own):
    audio, options = damage(music(1), kind), {"method": "janssen"}
    expected = getattr(wavemend, own)(audio, RATE, **(options if own == "repair" else {}))
    assert error(expected) < error(audio)
    np.testing.assert_array_equal(wavemend.restore(audio, RATE, **options), expected)


def test_a_gap_is_filled_from_audio_whose_clipping_is_restored(take):
    audio, gap = take / 2**15, [(ZEROS.start / RATE, ZEROS.stop / RATE)]
    restored = wavemend.restore(audio, RATE, skip=["click"], method="janssen")
    again = wavemend.repair(restored, RATE, gaps=gap, method="janssen")
    np.testing.assert_allclose(restored, again, atol=1e-9)


def test_scattered_zeros_are_filled_once():
    audio = with_dropouts()
    restored = wavemend.restore(audio, RATE, skip=["click", "clipping"], method="spline")
    np.testing.assert_array_equal(restored, wavemend.repair(audio, RATE, method="spline"))


def test_a_rejected_gap_comes_back_as_it_was(take):
    Path("kept.txt").write_text("")
    np.testing.assert_array_equal(restore("--skip=clipping", "--keep", "kept.txt"), take)


def test_clean_audio_comes_back_bit_for_bit():
    with pytest.warns(WavemendWarning, match="No damage was found") as caught:
        np.testing.assert_array_equal(wavemend.restore(music(1), RATE), music(1))
    assert [warning.filename for warning in caught] == [__file__]


def test_only_restored_peaks_lower_the_recording():
    write_audio("loud.wav", damage(music(1), "dropout").T / 2**13, RATE)
    with pytest.warns(WavemendWarning):
        result = wavemend.restore("loud.wav", output="out.flac", method="spline")
    assert result.gain == 1 and "past full scale" in result.warnings[-1]


def test_what_is_skipped_is_not_taken_for_clicks(take):
    changed = np.flatnonzero(restore("--skip", "dropout", "--skip", "clipping") != take)
    distances = abs(changed[:, None] - CLICKS).min(axis=1)
    assert len(changed) and distances.max() < 20


def test_a_stall_is_reported_and_left(capsys):
    write("in.wav", stalled := np.insert(music(1), 7000, np.zeros((400, 1)), axis=0))
    np.testing.assert_array_equal(restore(), stalled)
    assert "--damage inserted cuts it out" in capsys.readouterr().err


def test_labels_of_every_kind_change_only_their_places(take, capsys):
    places = {
        "dropout, zeros, channel 1": (ZEROS.start, ZEROS.stop),
        "click, channel 1": (CLICKS[0], CLICKS[0] + 2),
        "clipping": (8000, 10_000),
        "my own words": (3000, 3020),
        "added": (13_000, 13_400),
        "dimmed": (14_000, 14_400),
        "inserted": (15_000, 15_100),
    }
    with Path("marks.txt").open("w") as file:
        file.writelines(f"{a / RATE}\t{b / RATE}\t{text}\n" for text, (a, b) in places.items())
    changed = restore("--labels", "marks.txt") != take
    for text, (start, stop) in list(places.items())[:-1]:
        assert changed[start:stop].any() or text in ("added", "dimmed"), text
        changed[start:stop] = False
    assert not changed.any()
    said = capsys.readouterr().err
    assert "what was inserted is left" in said and "1 gap, 1 added sound, 1 dip, 1 dropout" in said


def test_findings_stand_for_labels(take):
    kept = [found for found in wavemend.scan(take, RATE) if found.kind == "dropout"]
    restored = wavemend.restore(take, RATE, findings=kept, method="spline")
    np.testing.assert_array_equal(restored, wavemend.repair(take, RATE, method="spline"))


def test_samples_that_are_not_numbers_are_filled_even_if_dropouts_are_skipped():
    audio = music(1) / 2**15
    audio[4000:4004] = np.nan
    with pytest.warns(WavemendWarning, match="NaN"):
        assert np.isfinite(wavemend.restore(audio, RATE, skip=["dropout", "click"])).all()


@pytest.mark.parametrize(
    ("options", "cause"), [({"skip": "hiss"}, "hiss"), ({"findings": [(1, 2)]}, "wavemend.scan")]
)
def test_a_mistake_is_named(take, options, cause):
    with pytest.raises(WavemendError, match=cause):
        wavemend.restore(take, RATE, **options)


def test_skipping_everything_is_a_mistake(capsys):
    skips = [f"--skip={kind}" for kind in wavemend.restore.label_text.KINDS]
    assert main(["restore", "in.wav", "-o", "out.wav", *FAST, *skips]) == 2
    assert "every kind" in capsys.readouterr().err


def test_the_package_passes_for_the_function():
    assert "skip" in inspect.signature(wavemend.restore).parameters
    assert pickle.loads(pickle.dumps(wavemend.restore)) is wavemend.restore
    program = (
        "from wavemend import restore; import wavemend.restore.results as results, wavemend, sys;"
        "assert restore is wavemend.restore and callable(restore) and 'torch' not in sys.modules;"
        "assert results.Edit is wavemend.Edit"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
