import numpy as np
import pytest
import soundfile as sf
import torch
from crackle import bursts, gain, music
from scipy import signal, stats

import wavemend
from wavemend import WavemendError, WavemendWarning
from wavemend.cli.main import main
from wavemend.restore.clicks import problem as click_problem

RATE = 44_100
CLEAN = music()
CLICKED = CLEAN + bursts(CLEAN.shape, RATE)


@pytest.fixture
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sf.write("take.wav", CLICKED.T, RATE, "PCM_24")
    return sf.read("take.wav")[0].T


def read(name):
    return sf.read(name)[0].T


def test_only_the_listed_clicks_change(take):
    progress = []
    result = wavemend.declick("take.wav", output="out.wav", on_progress=progress.append)
    listed = np.zeros(take.shape, bool)
    for edit in result.edits:
        listed[edit.channels, round(edit.start * RATE) : round(edit.end * RATE)] = True
        assert (edit.method, edit.label, 0 < edit.confidence <= 1) == ("wiener", "click", True)
    assert np.array_equal(read("out.wav")[~listed], take[~listed])
    assert gain(CLEAN, take, read("out.wav")) > 11
    assert sf.info("out.wav").subtype == "PCM_24"
    assert (progress == sorted(progress), progress[-1]) == (True, 1)


def test_a_file_and_an_array_agree(take):
    wavemend.declick("take.wav", output="out.wav")
    np.testing.assert_allclose(wavemend.declick(take.T, RATE).T, read("out.wav"), atol=2**-23)


def test_small_windows_repair_as_well(monkeypatch):
    whole = gain(CLEAN, CLICKED, wavemend.declick(CLICKED, RATE))
    monkeypatch.setattr(click_problem, "_WINDOW_SAMPLES", 2**14)
    assert gain(CLEAN, CLICKED, wavemend.declick(CLICKED, RATE)) == pytest.approx(whole, abs=1)


def test_gradients_reach_a_tensor():
    audio = torch.tensor(CLICKED[0, :RATE], dtype=torch.float32, requires_grad=True)
    restored = wavemend.declick(audio, RATE)
    changed = restored != audio
    restored[changed].sum().backward()
    assert audio.grad.isfinite().all()
    assert audio.grad[~changed].any()


def test_clean_audio_comes_back_as_it_is():
    with pytest.warns(WavemendWarning, match="No clicks"):
        assert np.array_equal(wavemend.declick(CLEAN, RATE), CLEAN)


def test_samples_that_are_not_finite_are_filled_unless_they_are_a_gap():
    audio = CLEAN.copy()
    audio[0, 30_000:30_003], audio[1, 60_000] = np.nan, np.inf
    assert np.abs(wavemend.declick(audio, RATE) - CLEAN).max() < 0.02
    audio[0, 30_000:40_000] = np.nan
    with pytest.raises(WavemendError, match=r"0:00\.680 .* wavemend repair first"):
        wavemend.declick(audio, RATE)


def test_a_wild_float_is_one_more_click():
    audio = CLICKED.copy()
    audio[0, 40_000], audio[1, 90_000] = 3e38, -1e200
    assert gain(CLEAN, CLICKED, wavemend.declick(audio, RATE)) > 11


def test_audio_that_is_all_undefined_is_refused():
    with pytest.raises(WavemendError, match="no intact audio"):
        wavemend.declick(np.full(500, np.nan), RATE)


def test_a_scans_labels_give_the_same_bytes_and_a_deleted_line_is_left_alone(take, tmp_path):
    assert main(["scan", "take.wav", "--labels-out", "all.txt", "--quiet"]) == 0
    first, *rest = (tmp_path / "all.txt").read_text().splitlines(keepends=True)
    (tmp_path / "some.txt").write_text("".join(rest))
    assert main(["declick", "take.wav", "-o", "found.wav"]) == 0
    for name in ("all", "some"):
        assert main(["declick", "take.wav", "-o", f"{name}.wav", "--labels", f"{name}.txt"]) == 0
    assert (tmp_path / "all.wav").read_bytes() == (tmp_path / "found.wav").read_bytes()
    spared = np.s_[
        int(first.split()[-1]) - 1, slice(*(round(float(t) * RATE) for t in first.split()[:2]))
    ]
    assert np.array_equal(read("some.wav")[spared], take[spared])
    assert not np.array_equal(read("all.wav")[spared], take[spared])


def test_labels_of_dropouts_are_left_to_repair(take, tmp_path, capsys):
    (tmp_path / "labels.txt").write_text("1\t1.5\tdropout, zeros, channel 1\n")
    assert main(["declick", "take.wav", "-o", "out.wav", "--labels", "labels.txt"]) == 0
    assert "wavemend repair fills them" in capsys.readouterr().err
    assert np.array_equal(read("out.wav"), take)


def test_another_method_can_fill_the_clicks():
    clean, clicked = CLEAN[0, :RATE], CLICKED[0, :RATE]
    restored = wavemend.declick(clicked, RATE, method="lsar", options={"order": 256})
    assert gain(clean, clicked, restored) > 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sensitivity", "5"], "from 0 to 1"),
        (["--sensitivity", "nan"], "from 0 to 1"),
        (["--method", "social"], "cannot restore clicks"),
        (["--set", "order=1"], "order"),
        (["--sensitivity", "1", "--labels", "x.txt"], "not allowed with"),
    ],
)
def test_mistakes_leave_nothing(take, tmp_path, capsys, flags, cause):
    assert main(["declick", "take.wav", "-o", "out.wav", *flags]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["take.wav"]


def test_the_treble_of_a_real_78_loses_its_spikes(test_data):
    audio, rate = sf.read(test_data / "audio/damaged/78rpm_1917_stars_and_stripes.flac", 288_000)
    treble = signal.butter(4, 6000, "high", fs=rate, output="sos")
    before, after = (
        stats.kurtosis(signal.sosfilt(treble, version[:, 0]), fisher=False)
        for version in (audio, wavemend.declick(audio, rate))
    )
    assert before > 30
    assert after < 7  # Steady hiss has 3.


def test_the_summary_counts_overlapping_time_once(take, tmp_path, capsys):
    lines = "1\t1.01\tclick, channel 1\n1.005\t1.02\tclick, channel 2\n"
    (tmp_path / "labels.txt").write_text(lines)
    assert main(["declick", "take.wav", "-o", "out.wav", "--labels", "labels.txt"]) == 0
    assert "Removed 2 clicks (20 ms in all)" in capsys.readouterr().err
