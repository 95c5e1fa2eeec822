"""--keep: rejected places are the input's, and all else is the earlier output's."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from takes import COMB, FAST, HELD, RATE, ZEROS, music, read, with_dropouts, write

from wavemend import WavemendError
from wavemend.cli.main import main
from wavemend.data.damage.slips import overrun
from wavemend.data.music import generate_piece
from wavemend.io.labels.files import write_labels
from wavemend.io.times import Mark
from wavemend.restore.chain import restore_file
from wavemend.restore.inputs.base import Replacement
from wavemend.restore.results import Edit
from wavemend.restore.review import name_edit, place_edit
from wavemend.restore.settings import Settings
from wavemend.restore.step import Located, Step, Work
from wavemend.spans import Span


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def label(edit, rate=RATE):
    start, stop = place_edit(edit, rate)
    return Mark(start / rate, stop / rate, "a label", name_edit(edit))


def first_run(*words):
    assert main([*words, "-o", "all.wav", "--report", "all.json"]) == 0
    fields = "start", "end", "channels", "method", "label", "damage"
    edits = json.loads(Path("all.json").read_text())["edits"]
    return [Edit(**{name: edit.get(name) for name in fields}) for edit in edits]


def keep(edits, *words, rate=RATE):
    write_labels(Path("kept.txt"), [label(edit, rate) for edit in edits])
    assert main([*words, "-o", "kept.wav", "--keep", "kept.txt", "--force"]) == 0
    return read("kept.wav")


def clicked():
    audio = music()
    for at, channel in (3000, 0), (3100, 0), (7000, 1), (11_000, 0):
        audio[at : at + 3, channel] += 15_000
    return audio


def clipped():
    audio = music() // 2
    for start in (1000, 7000, 13_000):
        audio[start : start + 800] *= 4
    return audio.clip(-13_000, 13_000)


def altered():
    audio = music()
    audio[3000:4000] += (8000 * np.sin(2 * np.arange(1000))).astype(np.int16)[:, None]
    audio[8000:9000] //= 8
    Path("marks.txt").write_text(
        "0.375\t0.5\tadded: a beep\n1\t1.125\tdimmed\n1.5\t1.51\tbox\n\\\t100\t600\n"
    )
    return audio


@pytest.mark.parametrize(
    ("damaged", "words"),
    [
        (with_dropouts, ["repair", *FAST]),
        (clicked, ["declick"]),
        (clipped, ["declip", "--method", "spline"]),
        (altered, ["repair", "--labels", "marks.txt", *FAST]),
    ],
)
def test_any_kind_can_be_rejected_and_the_rest_keeps_its_bytes(damaged, words, capsys):
    write("in.wav", before := damaged())
    edits = first_run(*words, "in.wav")
    assert len(edits) >= 3
    for kept, rejected in (edits[::2], edits[1::2]), (edits[1::2], edits[::2]):
        expected = read("all.wav")
        for edit in rejected:
            place = place_edit(edit, RATE).slice, edit.channels
            assert (expected[place] != before[place]).any()
            expected[place] = before[place]
        np.testing.assert_array_equal(keep(kept, *words, "in.wav"), expected)
        assert f"Kept {len(kept)} repair" in capsys.readouterr().err


def test_the_level_stays_until_no_peak_needs_the_room():
    write("in.wav", before := (2.5 * clipped()).astype(np.int16))
    words = "declip", "in.wav", "--method", "spline"
    edits = first_run(*words)
    gain = json.loads(Path("all.json").read_text())["gain"]
    assert gain < 1
    for edit in edits:
        now, place = keep([edit], *words), place_edit(edit, RATE).slice
        np.testing.assert_array_equal(now[place], read("all.wav")[place])
        now[place] = gain * before[place]
        np.testing.assert_allclose(now, gain * before, atol=2)
    np.testing.assert_array_equal(keep([], *words), before)


def test_a_rejected_cut_is_not_made():
    write("in.wav", before := music())
    words = "repair", "in.wav", "--damage=inserted", "--gap=0.25-0.5", "--gap=1-1.5"
    _, second = first_run(*words)
    np.testing.assert_array_equal(keep([second], *words), np.delete(before, np.s_[8000:12_000], 0))


def test_rejected_samples_of_another_copy_are_not_put_in():
    rate, lost = 16_000, [Span(15_000, 15_037), Span(33_000, 33_900)]
    whole = (generate_piece(3, seconds=5, rate=rate).T[2 * rate :] * 20_000).astype(np.int16)
    clicked = whole.copy()
    clicked[24_000:24_030, 0] = 25_000
    sf.write("a.wav", overrun(clicked.T, lost).T, rate)
    sf.write("b.wav", whole[777:], rate)
    words = "fuse", "a.wav", "b.wav", "--reinsert"
    *_, last = first_run(*words)
    np.testing.assert_array_equal(keep([last], *words, rate=rate), overrun(clicked.T, lost[:1]).T)


def painting(*places, fade=0, longer=0):
    """A step that sets each (start, stop, value) in the first channel, and `fade` samples more."""
    edits = [Edit(start / RATE, stop / RATE, (0,), "paint") for start, stop, _ in places]

    def paint(audio):
        for start, stop, value in places:
            span = Span(start - fade, stop + fade)
            samples = audio.read(Span(span.start, span.stop + longer))
            samples[0] = value / 2**15
            yield Replacement(span, samples)

    return edits, Step(
        locate=lambda *_: Located(found=None, is_damaged=True),
        run=lambda audio, *_: Work(paint(audio), lambda: edits),
        settings=Settings(method="paint"),
        shares=(1, 1),
    )


def test_a_repair_within_another_has_its_own_say_and_a_fade_goes_with_its_repair():
    write("in.wav", np.zeros((1000, 1), np.int16))
    (outer, apart), first = painting((100, 500, 1), (600, 700, 2), fade=20)
    (inner,), second = painting((295, 305, 3))

    def levels(*kept, **changes):
        marks = [label(edit)._replace(**changes) for edit in kept]
        restore_file(Path("in.wav"), Path("out.wav"), [first, second], keep=marks, force=True)
        return read("out.wav")[[90, 200, 300, 510, 590, 650, 710], 0].tolist()

    assert levels(outer, inner, apart) == [1, 1, 3, 1, 2, 2, 2]
    assert levels(outer) == levels(outer, text="reworded") == [1, 1, 0, 1, 0, 0, 0]
    assert levels(inner, apart) == [0, 0, 3, 0, 2, 2, 2]


def test_a_method_that_changes_the_length_is_refused():
    write("in.wav", music())
    _, step = painting((100, 500, 1), longer=5)
    with pytest.raises(WavemendError, match="changed the length"):
        restore_file(Path("in.wav"), Path("out.wav"), [step], keep=[])


def test_an_editors_range_keeps_what_it_holds_and_a_stray_one_is_named(capsys):
    write("in.wav", before := with_dropouts())
    words = ["repair", "in.wav", "-o", "out.wav", "--keep", "kept.txt", *FAST]
    Path("kept.txt").write_text("1.8\t1.9\n")
    assert main(words) == 2
    assert "line 1 of kept.txt matches no repair" in capsys.readouterr().err
    assert not Path("out.wav").exists()
    Path("kept.txt").write_text("0\t1\tthese are fine\n1.8\t1.9\n")
    assert main(words) == 0
    assert "no repair was made at the label on line 2" in capsys.readouterr().err
    changed = read("out.wav") != before
    assert changed[ZEROS].any() and changed[HELD].any() and not changed[COMB].any()


def test_a_rejected_nan_stays_filled():
    audio = music() / 2**15
    audio[ZEROS] = np.nan
    write("in.wav", audio, "FLOAT")
    keep([], "repair", "in.wav", *FAST)
    assert np.isfinite(read("kept.wav", "f4")).all()
