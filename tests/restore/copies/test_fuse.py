import json

import numpy as np
import pytest
import soundfile as sf
import torch
from omegaconf import OmegaConf

import wavemend
from wavemend.cli.main import main
from wavemend.data.damage.slips import overrun
from wavemend.data.music import generate_piece
from wavemend.evaluation.metrics import sdr
from wavemend.methods.registry import build, load_method
from wavemend.observation import Recording
from wavemend.resources import CONF_DIR
from wavemend.spans import Span

RATE = 16000
CLICK = slice(20_000, 20_030)


@pytest.fixture(scope="module")
def takes():
    """Clean, clicked and later-starting 16-bit stereo, (samples, channels)."""
    music = (generate_piece(3, seconds=6, rate=RATE).T[2 * RATE :] * 20000).astype(np.int16)
    first = music[: 3 * RATE].copy()
    first[CLICK, 0] = np.random.default_rng(0).integers(-30000, 30000, 30)
    return music[: 3 * RATE], first, -music[4321:]


@pytest.fixture
def files(takes, tmp_path):
    paths = tmp_path / "a (é).wav", tmp_path / "b.flac"
    for path, audio in zip(paths, takes[1:], strict=True):
        sf.write(path, audio, RATE)
    return [str(path) for path in paths]


def test_the_command_changes_only_the_damage(takes, files, tmp_path, capsys):
    assert main(["fuse", *files, "-o", str(tmp_path / "out.wav")]) == 0
    fused = sf.read(tmp_path / "out.wav", dtype="int16")[0]
    assert sf.info(tmp_path / "out.wav").subtype == "PCM_16"
    assert np.abs(fused - takes[0].astype(int)).max() < 20
    assert (fused != takes[1]).sum() < 50
    assert f"1 from {files[1]}" in capsys.readouterr().err


def test_arrays_and_files_agree(takes, files, tmp_path):
    result = wavemend.fuse(files, output=tmp_path / "out.wav")
    (edit,) = result.edits
    assert edit.start < CLICK.start / RATE < edit.end
    fused = wavemend.fuse(takes[1:], [RATE, RATE])
    assert fused.dtype == np.int16
    assert np.abs(fused - sf.read(result.output, dtype="int16")[0]).max() <= 1


def test_sound_copies_need_no_edit(takes, files, tmp_path):
    sf.write(files[0], takes[0], RATE)
    assert wavemend.fuse(files, output=tmp_path / "out.wav").edits == ()


def test_mistakes_name_the_file_and_leave_no_output(files, tmp_path, capsys):
    out, noise = tmp_path / "out.wav", str(tmp_path / "noise.wav")
    sf.write(noise, np.random.default_rng(0).uniform(-0.1, 0.1, 2 * RATE), RATE)
    for other, cause in ((noise, "does not match"), (files[0], "is given twice")):
        assert main(["fuse", files[0], other, "-o", str(out)]) == 2
        assert f"{other} {cause}" in capsys.readouterr().err
        assert not out.exists()
    assert main(["fuse", *files, "-o", files[1], "--force"]) == 2


@pytest.mark.parametrize(
    ("copies", "rate", "cause"),
    [
        ([np.zeros(9)], RATE, "two or more"),
        ([np.zeros(9)] * 2, None, "sample rate"),
        ([np.zeros(9)] * 2, [RATE], "one for each"),
        ([np.zeros(9), "b.wav"], RATE, "only paths"),
    ],
)
def test_bad_arguments_are_refused(copies, rate, cause):
    with pytest.raises(wavemend.WavemendError, match=cause):
        wavemend.fuse(copies, rate)


def test_the_copies_task_is_undone_by_fusion():
    task = build(OmegaConf.to_container(OmegaConf.load(CONF_DIR / "task" / "copies.yaml")))
    music = torch.from_numpy(generate_piece(3, seconds=7, rate=RATE)[:1]).double()
    excerpt = Span(2 * RATE, 5 * RATE)
    damaged = task.damage(Recording(music, RATE), excerpt, torch.Generator().manual_seed(0))
    fused = load_method("fusion")(damaged)
    before, after = (
        sdr(music[:, excerpt.slice], x[:, excerpt.slice]) for x in (damaged.audio, fused)
    )
    assert before < 25
    assert after > 35


LOST = [Span(15_000, 15_037), Span(33_000, 33_900)]


def test_reinsert_makes_a_digital_copy_whole_to_the_bit(takes, tmp_path, capsys):
    whole, paths = takes[0], [str(tmp_path / name) for name in ("a.wav", "b.flac", "out.wav")]
    sf.write(paths[0], overrun(whole.T, LOST).T, RATE)
    sf.write(paths[1], whole[777:], RATE)
    assert main(["fuse", *paths[:2], "-o", paths[2]]) == 0
    assert "lost 937 samples, which --reinsert" in capsys.readouterr().err
    assert sf.info(paths[2]).frames == len(whole) - 937

    report = tmp_path / "report.json"
    flags = ["--reinsert", "--force", "--report", str(report)]
    assert main(["fuse", *paths[:2], "-o", paths[2], *flags]) == 0
    assert "2 places; the output is 937 samples (58.6 ms) longer" in capsys.readouterr().err
    assert np.array_equal(sf.read(paths[2], dtype="int16")[0], whole)
    edits = json.loads(report.read_text())["edits"]
    places = [(edit["start_sample"], edit["end_sample"], edit["length_change"]) for edit in edits]
    assert places == [(15_000, 15_000, 37), (32_963, 32_963, 900)]


def test_reinsert_on_arrays_also_mends_the_damage(takes):
    fused = wavemend.fuse([overrun(takes[1].T, LOST).T, takes[2]], RATE, reinsert=True)
    assert fused.dtype == np.int16
    assert np.abs(fused - takes[0].astype(int)).max() < 40
