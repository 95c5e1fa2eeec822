"""Splices and periodic errors, from the scan to the repaired samples."""

import numpy as np
import pytest
import soundfile as sf

import wavemend
from wavemend.cli.main import main
from wavemend.data.damage.slips import overrun
from wavemend.spans import Region, Span

RATE, SEAM = 44_100, 20_000


def chord():
    rng, time = np.random.default_rng(0), np.arange(RATE) / RATE
    pitches = np.array([[131.3], [221.3], [329.1], [587.9], [1433.1]])
    waves = np.sin(2 * np.pi * (pitches * time + rng.random((2, 5, 1)))) / np.sqrt(pitches)
    return (waves.sum(axis=1) + 1e-4 * rng.standard_normal((2, RATE))).astype(np.float32)


def spliced():
    return overrun(chord(), [Span(SEAM, SEAM + 441)])


def buzzing():
    audio = chord()
    audio[1, 3000:30_000:64] += 0.05
    return audio


def test_a_splice_is_its_own_kind_and_no_click():
    (finding,) = wavemend.scan(spliced(), RATE)
    assert (finding.kind, finding.detail, finding.channels) == ("splice", "", (0, 1))
    assert wavemend.scan(spliced(), RATE, kinds="splice") == (finding,)
    assert wavemend.scan(spliced(), RATE, kinds=["dropout", "click"]) == ()


def test_a_splice_is_smoothed_in_place():
    before, after = spliced(), wavemend.repair(spliced(), RATE)
    changed = np.flatnonzero((after != before).any(axis=0))
    assert SEAM - 120 < changed[0] < changed[-1] < SEAM + 120
    bends = [np.abs(np.diff(audio, 2)).max() for audio in (chord(), after, before)]
    assert bends[1] < 2 * bends[0] < bends[2] / 5
    assert np.abs(after).max() < 1.2 * np.abs(before).max()


def test_restore_can_skip_a_splice_and_still_fill_a_dropout():
    audio = spliced()
    audio[:, 5000:5300] = 0
    restored = wavemend.restore(audio, RATE, skip=["splice", "clipping"], method="lpc")
    assert np.flatnonzero((restored != audio).any(axis=0))[[0, -1]].tolist() == [5000, 5299]


def test_only_the_wrong_samples_of_a_period_change_even_with_padding():
    restored = wavemend.repair(buzzing(), RATE, pad_ms=1)
    np.testing.assert_array_equal(restored != buzzing(), buzzing() != chord())
    assert np.abs(restored - chord()).max() < 1e-3


def test_the_labels_of_a_scan_give_the_bytes_of_a_search(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    audio = spliced()
    audio[1, 3000:9000:64] += 0.05
    sf.write("in.wav", audio.T, RATE, "PCM_24")
    main(["scan", "in.wav", "--labels-out", "found.txt"])
    texts = [line.split("\t")[2] for line in (tmp_path / "found.txt").read_text().splitlines()]
    assert texts == [
        "dropout, wrong samples, one in every 64, channel 2",
        "splice, channels 1 and 2",
    ]
    main(["repair", "in.wav", "-o", "searched.wav"])
    assert "and 1 splice (" in capsys.readouterr().err
    main(["repair", "in.wav", "-o", "labelled.wav", "--labels", "found.txt"])
    np.testing.assert_array_equal(sf.read("searched.wav")[0], sf.read("labelled.wav")[0])
    assert (tmp_path / "searched.wav").read_bytes() == (tmp_path / "labelled.wav").read_bytes()


@pytest.mark.parametrize("period", [0, 1, 7])
@pytest.mark.parametrize("origin", [0, 10, 13, 24, 50])
def test_a_region_keeps_its_phase_in_any_window(period, origin):
    window = np.arange(origin, origin + 60)
    held = window[Region(Span(10, 39), (0,), period=period).slice_from(origin)]
    assert held.tolist() == [at for at in range(10, 39, period or 1) if at >= origin]
