import base64
import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from browser import opened
from made_up_results import ERROR, MARKUP, RATE, made_up_results
from PIL import Image

from wavemend.evaluation.statistics import Summary, summarise
from wavemend.report.evaluation import examples
from wavemend.report.evaluation.curves import metric_figure
from wavemend.report.evaluation.publish import publish
from wavemend.report.markup import audio_uri
from wavemend.report.plots.thumbnail import HEIGHT, MARK_COLOUR, WIDTH, mel_levels

CSV_LOGGER = {"_target_": "lightning.pytorch.loggers.CSVLogger"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    results = made_up_results(tmp_path_factory.mktemp("é (a, 'b' & $c)"))
    publish(results, CSV_LOGGER)
    return results.folder


@pytest.fixture(scope="module")
def tab(folder, tmp_path_factory):
    with opened(folder / "report.html", tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def each(tab, selector, function):
    """`function` of every element that matches."""
    return tab.evaluate(
        f"Promise.all([...document.querySelectorAll({selector!r})].map({function}))"
    )


def table(tab, section):
    lines = each(tab, f"{section} tbody tr", "r => [...r.cells].map(c => c.textContent)")
    return [tuple(line) for line in lines]


def test_the_players_load_and_play_with_no_error_and_no_request(tab, folder):
    loaded = """a => new Promise((done, fail) => {
        a.onloadedmetadata = () => done(a.duration); a.onerror = () => fail(a.error.message);
        a.load(); })"""
    # The original and three methods in two conditions, less the failure.
    assert each(tab, "audio", loaded) == pytest.approx([1.0] * 7, abs=0.25)
    assert each(tab, "img", "i => i.decode().then(() => i.naturalWidth > 0)") == [True] * 9

    for player in (0, 1):
        tab.evaluate(f"document.querySelectorAll('audio')[{player}].loop = true")
        tab.evaluate(f"document.querySelectorAll('audio')[{player}].play()")
    assert each(tab, "audio", "a => a.paused")[:2] == [True, False]

    tab.screenshot(folder / "screenshot.png")
    assert tab.errors() == []
    assert tab.requests() == [(folder / "report.html").as_uri()]


def test_names_that_hold_markup_stay_text(tab):
    assert each(tab, "script, img[src=x]", "e => e.tagName") == ["SCRIPT"]
    assert each(tab, "audio", "a => a.ariaLabel")[:4] == ["original", "unrepaired", "good", MARKUP]
    assert table(tab, "#failures") == [(MARKUP, "200 ms", "0", f"0 {MARKUP}", ERROR)]


def test_the_page_shows_means_intervals_failures_tests_and_provenance(tab, folder):
    _, good, _, _, _, failing = table(tab, "#summary")
    assert good[1].startswith("20.0019.8")
    assert good[3:] == ("0.250", "0.0", "9 of 9")
    assert failing[1].endswith("1 failed")
    assert failing[-1] == "8 of 9"
    # The best mean at 200 ms is not shaded, because it leaves an item out.
    winners = each(tab, "#summary .best", "c => c.parentElement.cells[0].textContent")
    assert winners == [MARKUP, MARKUP, "good", "good"]
    # Nine differences of one sign give p = 2/2⁹, and there are three pairs.
    assert table(tab, "#tests")[0][:2] == ("unrepaired − good", "−20.00p = 0.012, n = 9")
    assert ("commit", "abc1234") in table(tab, "#provenance")


def test_curves_are_saved_and_another_logger_starts_no_wandb_run(folder):
    assert {path.name for path in (folder / "curves").iterdir()} == {"snr.png", "lsd.png"}
    assert Image.open(folder / "curves/snr.png").width > 1400
    assert not (folder / "wandb").exists()


def test_a_run_in_which_everything_failed_still_has_a_page(tmp_path):
    results = made_up_results(tmp_path, kept=0)
    rows = [replace(row, scores={}, error="no memory") for row in results.rows]
    publish(replace(results, rows=rows), None)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "54 of 54 attempts failed" in page
    assert "No audio was kept" in page


@pytest.mark.parametrize("metric", ["snr", "lsd"])
def test_a_plot_lists_the_best_method_first_and_counts_failures(tmp_path, metric):
    summaries = summarise(made_up_results(tmp_path, gaps_ms=(200.0, 100.0), kept=0))
    figure = metric_figure(summaries, metric, "gap")
    first, *rest = (text.get_text() for text in figure.legends[0].get_texts())
    assert first.endswith("(1 failed)")
    assert rest == ["good", "unrepaired"]
    expected = {"snr": [[100, 20], [200, 19]], "lsd": [[100, 2], [200, 2.1]]}[metric]
    np.testing.assert_allclose(figure.axes[0].lines[1].get_xydata(), expected)


def test_the_bars_of_a_dozen_methods_stand_apart_around_their_value():
    summaries = [
        Summary(f"m{n}", f"{gap} ms", gap, "snr", n, n - 5, n + 5, 9, 0)
        for n in range(12)
        for gap in (10, 100, 1000)
    ]
    lines = metric_figure(summaries, "snr", "gap").axes[0].lines
    decades = np.log10([line.get_xdata() for line in lines])
    assert (np.diff(decades, axis=0) > 0).all()
    np.testing.assert_allclose(decades, [[1, 2, 3]] * 12, atol=0.1)
    assert len({line.get_color() for line in lines}) == 12


def test_one_condition_is_drawn_as_a_dot_for_each_method(tmp_path):
    summaries = summarise(made_up_results(tmp_path, gaps_ms=(100.0,), kept=0))
    figure = metric_figure(summaries, "snr", "gap")
    figure.draw_without_rendering()
    dots = [line.get_xydata()[0] for line in figure.axes[0].lines]
    np.testing.assert_allclose(dots, [[30.1, 0], [20, 1], [0, 2]])


def test_a_long_item_is_cut_around_its_gap_which_is_marked(tmp_path):
    (example,) = examples.choose_examples(made_up_results(tmp_path, gaps_ms=(2000.0,), seconds=30))
    original, unrepaired, _ = example.clips
    assert (example.start, len(original.signal), example.failed) == (23.0, 6 * RATE, [MARKUP])
    assert not unrepaired.signal[2 * RATE : 4 * RATE].any()
    np.testing.assert_array_equal(unrepaired.signal[: 2 * RATE], original.signal[: 2 * RATE])
    marked = (np.asarray(unrepaired.picture)[0] == MARK_COLOUR).all(axis=1)
    np.testing.assert_array_equal(np.flatnonzero(marked), np.arange(WIDTH // 3, 2 * WIDTH // 3))


def test_examples_beyond_the_limit_are_spread_over_items_and_conditions(tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "MOST_CLIPS", 8)
    chosen = examples.choose_examples(made_up_results(tmp_path, kept=3))
    assert [(e.item, e.condition) for e in chosen] == [(0, "100 ms"), (2, "200 ms")]


def test_a_tone_lies_at_its_mel_frequency_and_in_its_half_of_the_picture():
    time = np.arange(44100) / 44100
    levels = mel_levels(np.sin(2 * np.pi * 3000 * time) * (time > 0.5), 44100)
    height = np.log1p(3000 / 700) / np.log1p(22050 / 700)
    assert levels[:, 3 * WIDTH // 4].argmax() == pytest.approx(HEIGHT * (1 - height), abs=1.5)
    assert levels[:, : WIDTH // 2 - 10].max() < levels.max() - 100
    # The end of the excerpt is not drawn as a click.
    assert levels[0, -1] < levels.max() - 80


@pytest.mark.parametrize("rate", [6000, 44100, 96000])
def test_embedded_audio_keeps_its_pitch_and_level_at_any_rate(rate):
    uri = audio_uri(0.5 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate), rate)
    decoded, new_rate = soundfile.read(io.BytesIO(base64.b64decode(uri.partition(",")[2])))
    peak = np.abs(np.fft.rfft(decoded)).argmax() * new_rate / len(decoded)
    assert peak == pytest.approx(440, abs=1)
    assert decoded.std() == pytest.approx(0.5 / np.sqrt(2), rel=0.1)


def test_publishing_without_wandb_does_not_import_it():
    module = "wavemend.report.evaluation.publish"
    code = f"import sys, {module}; print({{'wandb', 'lightning'}} & {{*sys.modules}})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
