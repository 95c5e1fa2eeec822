import runpy
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from wavemend.data.corpus import SPLITS
from wavemend.data.prepared import Prepared
from wavemend.errors import WavemendError

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/prepare_corpus.py"))


def write(path, seconds, level=0.5, pause=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    tone = level * np.sin(np.arange(round(8000 * seconds)) / 3)
    soundfile.write(path, np.pad(tone, pause), 8000, "FLOAT")


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    def run():
        monkeypatch.setitem(SCRIPT["main"].__globals__, "GENERATED_SEEDS", ())
        words = [tmp_path / "corpus", "--share", tmp_path / "share"]
        monkeypatch.setattr(sys, "argv", ["prepare_corpus.py", *map(str, words)])
        SCRIPT["main"]()
        return tmp_path / "corpus"

    return run


def test_no_piece_or_speaker_is_in_two_splits_and_nothing_clips(tmp_path, prepare):
    folders = {name: tmp_path / "share" / path for name, path in SCRIPT["PACKAGES"].items()}
    for folder in folders.values():
        folder.mkdir(parents=True, exist_ok=True)
    for number in range(4):
        for version in ("", "_enhanced"):
            write(folders["warzone2100-music"] / f"track{number}{version}.wav", 20, level=1.3)
    with zipfile.ZipFile(folders["ufoai-music"] / "0music.pk3", "w") as archive:
        archive.write(folders["warzone2100-music"] / "track0.wav", "music/dawn.wav")
    for language in ("de", "fr", "uk"):
        write(folders["ktuberling-data"] / language / "hat.wav", 0.5, pause=8000)
        write(folders["tuxpaint-stamps-default"] / f"cat_desc_{language}.wav", 0.5)
    write(folders["tuxpaint-stamps-default"] / "cat.wav", 0.5)  # A miaow.

    root = prepare()
    speech, music = (Prepared(root=root, kinds=[kind]) for kind in ("speech", "music"))
    speakers = [[Path(track.name).name[:2] for track in speech.tracks(split)] for split in SPLITS]
    assert speakers == [["fr"], ["de", "de"], ["uk", "uk"]]  # One French set is really clipped.
    assert all(4000 <= track.frames < 5400 for track in speech.tracks("test"))
    pieces = [
        {Path(track.name).stem.removesuffix("_enhanced") for track in music.tracks(split)}
        for split in SPLITS
    ]
    assert [len(names) for names in pieces] == [3, 1, 1]
    assert len(set.union(*pieces)) == 5
    samples = music.tracks("test")[0].read(0, 8000)[0]
    assert samples == pytest.approx(0.999 * np.sin(np.arange(8000) / 3), abs=1e-4)
    with pytest.raises(WavemendError, match="has no birds; it has music, speech"):
        Prepared(root=root, kinds=["birds"]).tracks("train")


def test_clips_are_joined_without_a_step(tmp_path):
    soundfile.write(path := tmp_path / "hum.wav", 0.5 * np.cos(np.arange(4000) / 20), 8000)
    joined, _ = SCRIPT["join_clips"]([path, path])
    assert np.abs(np.diff(joined[:, 0], prepend=0, append=0)).max() < 0.03


def test_what_is_missing_is_named(tmp_path, prepare, capsys):
    with pytest.raises(SystemExit):
        prepare()
    assert "lacks the packages wesnoth" in capsys.readouterr().err
    with pytest.raises(WavemendError, match="make one with scripts/prepare_corpus"):
        Prepared(root=tmp_path, kinds=["music"]).tracks("train")
