import numpy as np
import pytest
import yaml
from signals import tones

from wavemend.cli.research.listen import main
from wavemend.evaluation.listening.names import condition_of
from wavemend.evaluation.listening.trials import match_levels
from wavemend.evaluation.results import (
    UNREPAIRED,
    Results,
    Row,
    audio_file,
    original_key,
    save_results,
)
from wavemend.io.audio import read_audio, write_audio

RATE = 8000
GAP = slice(1000, 1800)


def filled(share):
    def repair(clean):
        restored = clean.copy()
        restored[:, GAP] *= share
        return restored

    return repair


METHODS = {"faint": filled(0.2), "good": filled(0.9), "loud": lambda x: 2 * filled(0.5)(x)}


def make_run(folder, methods=METHODS, *, seconds=0.5, gains=(1.0, 0.05)):
    """An item for each gain, in two conditions. A method that is None has failed."""
    (folder / "audio").mkdir(parents=True)
    rows = []
    for item, gain in enumerate(gains):
        clean = gain * tones(seconds, RATE, seed=item).numpy()
        write_audio(folder / audio_file(original_key(item)), clean, RATE)
        for value in (50, 200):
            for method, repair in {UNREPAIRED: filled(0), **methods}.items():
                audio = repair and f"audio/{len(rows)}.wav"
                if audio:
                    write_audio(folder / audio, repair(clean), RATE)
                place = {"condition": f"{value} ms", "value": value, "item": item, "start": 0.0}
                rows.append(Row(method=method, recording="tones", audio=audio, **place))
    save_results(Results(folder=folder, config={}, provenance={}, axis="gap (ms)", rows=rows))
    return folder


def export(run, folder, *flags):
    assert main(["export", str(run), "-o", str(folder), *flags]) == 0
    (path,) = (folder / "configs").glob("*.yaml")
    pages = yaml.safe_load(path.read_text(encoding="utf-8"))["pages"]
    assert pages[2][0] == "random" and pages[-1]["type"] == "finish"
    assert (folder / pages[1]["stimulus"]).is_file()
    return pages[2][1:]


def rms_db(signal):
    return 10 * np.log10(np.mean(signal**2))


def test_each_page_has_every_method_and_the_anchor_at_one_level(tmp_path):
    folder = tmp_path / "Écoute (1), $x & 'y'"
    pages = export(make_run(tmp_path / "run"), folder)
    assert [condition_of(page["id"]) for page in pages] == ["50 ms"] * 2 + ["200 ms"] * 2
    shares = {"anchor": 0, "faint": 0.2, "good": 0.9, "loud": 0.5}
    for page in pages:
        assert page["randomize"] and page["strict"] and not page["showConditionNames"]
        assert list(page["stimuli"]) == list(shares)
        reference = read_audio(folder / page["reference"])[0]
        assert rms_db(np.delete(reference, GAP, axis=1)) == pytest.approx(-26, abs=0.01)
        for name, file in page["stimuli"].items():
            assert name not in file and UNREPAIRED not in file
            expected = filled(shares[name])(reference)
            np.testing.assert_allclose(read_audio(folder / file)[0], expected, atol=1e-6)


def test_every_file_has_the_signal_in_both_ears(tmp_path):
    export(make_run(tmp_path / "run"), tmp_path / "test")
    files = list((tmp_path / "test").rglob("*.wav"))
    assert len(files) > len(METHODS)
    for file in files:
        left, right = read_audio(file)[0]
        assert left.any() and np.array_equal(left, right)


def test_a_clipped_anchor_is_made_as_loud_as_the_reference():
    clean = tones(0.5, RATE).numpy()
    matched = match_levels(
        {"reference": clean, "anchor": clean.clip(-0.02, 0.02), "mute": 0 * clean}
    )
    assert rms_db(matched["anchor"]) == pytest.approx(rms_db(matched["reference"]))
    assert not matched["mute"].any()


def test_a_burst_lowers_its_whole_page_instead_of_clipping(tmp_path, capsys):
    page = export(make_run(tmp_path / "run", {"wild": filled(50)}), tmp_path / "test")[0]
    wild, reference = (
        read_audio(tmp_path / "test" / file)[0]
        for file in (page["stimuli"]["wild"], page["reference"])
    )
    assert np.abs(wild).max() == pytest.approx(0.99, abs=1e-5)
    np.testing.assert_allclose(wild, filled(50)(reference), atol=1e-4)
    assert "so that wild cannot clip" in capsys.readouterr().err


def test_odd_labels_stay_distinct_and_safe_in_html(tmp_path):
    labels = ["reference", "anchor", "a'<b>", 'a"b', "12", "no", "é: {x}"]
    page = export(make_run(tmp_path / "run", dict.fromkeys(labels, filled(1))), tmp_path / "t")[0]
    expected = ["anchor", "reference+", "anchor+", "a_b", "a_b+", "12", "no", "é_x"]
    assert list(page["stimuli"]) == expected


def test_failures_silence_and_long_excerpts_are_reported(tmp_path, capsys):
    run = make_run(tmp_path / "run", {"good": filled(1), "broken": None}, seconds=13, gains=(1, 0))
    (page,) = export(run, tmp_path / "test", "--condition", "200 ms")
    assert list(page["stimuli"]) == ["anchor", "good"] and not page["strict"]
    said = capsys.readouterr().err
    assert "lacks broken" in said and "item1_200_ms is left out" in said and "over 12 s" in said


def test_methods_can_be_chosen_when_there_are_too_many(tmp_path, capsys):
    run = make_run(tmp_path / "run", {f"m{n}": filled(1) for n in range(11)}, gains=[1])
    assert main(["export", str(run), "-o", str(tmp_path / "test")]) == 2
    assert "--method" in capsys.readouterr().err
    page = export(run, tmp_path / "test", "--method", "m3", "--method", "m10")[0]
    assert list(page["stimuli"]) == ["anchor", "m3", "m10"]


@pytest.mark.parametrize(
    ("spoil", "flags", "remedy"),
    [
        (lambda run: (run / "results.json").unlink(), [], "folder that eval.py wrote"),
        (lambda run: (run / "audio").rename(run / "moved"), [], "keep_audio"),
        (lambda run: write_audio(run / "audio/14.wav", np.ones(9), RATE), [], "14.wav"),
        (lambda run: None, ["--method", "god"], "'good'"),
        (lambda run: None, ["--condition", "200"], "'200 ms'"),
        (lambda run: None, ["-o", "run"], "not an empty folder"),
        (lambda run: None, ["-o", "run/results.json/test"], "cannot write"),
    ],
)
def test_a_mistake_leaves_nothing(tmp_path, monkeypatch, capsys, spoil, flags, remedy):
    monkeypatch.chdir(tmp_path)
    spoil(make_run(tmp_path / "run"))
    assert main(["export", "run", "-o", "test", *flags]) == 2
    assert remedy in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
