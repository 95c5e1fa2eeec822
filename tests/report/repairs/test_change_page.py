import os
import subprocess
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

import numpy as np
import pytest
import soundfile
import takes
from audio_files import RATE, tones
from browser import opened

from wavemend.cli.main import main
from wavemend.io.audio import write_audio
from wavemend.report.repairs import change_page
from wavemend.report.repairs.changes import write_report
from wavemend.report.repairs.folder import FolderReport
from wavemend.report.repairs.outcomes import Failed, Restored, Scanned, Skipped
from wavemend.restore.results import Edit, Finding, Result

NAME = "<img src=x onerror=hit=1> \"é' &amp; {{ 7*7 }} {% raw %} ${x} <!--<script> #? \udce9"
LABEL = f"</script></title><script>hit=1</script>{NAME}"
CLICK = 2 * RATE
EDITS = (
    Edit(1, 1.02, (0, 1), "exemplar", 0.9, label="splice"),
    Edit(CLICK / RATE, (CLICK + 16) / RATE, (1,), LABEL, 0.2, LABEL, LABEL),
    Edit(3, 3.001, (0,), "spline"),
)
# Notes what each player is given, and measures what reaches the loudspeaker.
LISTEN = """
window.started = [];
const { start } = AudioBufferSourceNode.prototype, { connect } = GainNode.prototype;
AudioBufferSourceNode.prototype.start = function (when, offset) {
    started.push({ buffer: this.buffer, offset });
    start.call(this, when, offset);
};
GainNode.prototype.connect = function (to) {
    connect.call(this, window.meter = new AnalyserNode(this.context));
    return connect.call(this, to);
};
window.until = async (test) => {
    for (let tries = 0; !test(); tries++) {
        if (tries > 3000) throw new Error(`never: ${test}`);
        await new Promise((done) => setTimeout(done, 10));
    }
};
window.sounding = () => {
    const samples = new Float32Array(meter.fftSize);
    meter.getFloatTimeDomainData(samples);
    return samples.some((value) => Math.abs(value) > 0.05);
};
"""


def spelled(text):
    return str(text).replace("\udce9", r"\xe9")


def save(path, audio, rate=RATE, subtype="PCM_16"):
    soundfile.write(os.fsencode(path), audio.T, rate, subtype)
    return path


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    clean = np.rint(tones(4 * RATE) * 2**15) / 2**15
    clicked = clean.copy()
    clicked[1, CLICK] += 0.5
    output = save(folder / f"{NAME} out.wav", clean)
    return Restored(save(folder / f"{NAME}.wav", clicked), Result(output, RATE, EDITS, (LABEL,)))


@pytest.fixture(scope="module")
def browser(restored, tmp_path_factory):
    page = restored.source.with_name("report.html")
    write_report(page, command="declick", outcome=restored)
    with opened(page, tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards checks that it ran no one's markup and asked for nothing."""
    pages = []

    def visit(page):
        pages.append(page.as_uri())
        browser.open(page)
        browser.evaluate(LISTEN)
        return browser

    yield visit
    assert browser.errors() == []
    assert browser.requests() == pages[-1:]
    assert browser.evaluate("typeof hit") == "undefined"


@pytest.fixture
def tab(visit, restored):
    return visit(restored.source.with_name("report.html"))


@pytest.fixture
def page_of(visit, tmp_path):
    def page_of(source, output, edits, gain=1.0):
        result = Result(output, RATE, tuple(edits), (), gain)
        outcome = Restored(source, result)
        write_report(tmp_path / "page.html", command="repair", outcome=outcome, rerun=["again"])
        return visit(tmp_path / "page.html")

    return page_of


def texts(tab, selector):
    return tab.evaluate(f"[...document.querySelectorAll({selector!r})].map(e => e.textContent)")


def text(tab, selector):
    (only,) = texts(tab, selector)
    return " ".join(only.split())


def column(tab, number):
    return texts(tab, f"#list td:nth-child({number})")


def enter(tab, selector, value):
    tab.evaluate(f"""{{ const field = document.querySelector({selector!r}); field.value = {value!r};
        for (const kind of ["input", "change"]) field.dispatchEvent(new Event(kind)); }}""")


def play(tab, name):
    """Press a player of the first card, and return the samples that it plays."""
    count = tab.evaluate("started.length")
    tab.click(f"[data-play={name}]")
    tab.evaluate(f"until(() => started.length > {count})")
    return np.array(tab.evaluate("[...started.at(-1).buffer.getChannelData(0)]"))


def test_text_stays_text(tab):
    assert text(tab, "h1") == spelled(f"{NAME}.wav")
    assert tab.evaluate("document.title") == spelled(f"{NAME}.wav · wavemend declick")
    for place in ("#warnings li", "#card-0 .label", "#card-0 .warning"):
        assert text(tab, place) == spelled(LABEL)
    assert texts(tab, "#list tbody tr:first-child .words") == [spelled(LABEL)] * 3
    tab.click("#card-0 .locate")
    assert text(tab, "#chosen span").count(spelled(LABEL)) == 3
    decoded = "Promise.all([...document.images].map(i => i.decode().then(() => i.naturalWidth)))"
    assert tab.evaluate(decoded) == [480] * 6


def test_the_players_sound_the_very_samples_and_switch_in_place(tab, restored):
    tab.click("#loop")
    before = play(tab, "before")
    tab.evaluate("until(sounding)")
    after, removed = play(tab, "after"), play(tab, "removed")
    (at,) = np.flatnonzero(removed)
    assert removed[at] == 0.5
    for heard, path in (before, restored.source), (after, restored.result.output):
        real = soundfile.read(os.fsencode(path))[0][CLICK - 1000 : CLICK + 1000, 1]
        np.testing.assert_array_equal(heard[at - 1000 : at + 1000], real)
    assert tab.evaluate("started[1].offset") > 0
    assert texts(tab, "[aria-pressed=true]") == ["Removed"]

    tab.click("#loop")
    tab.click("#card-1 .after .picture", across=0.75)
    tab.evaluate("until(() => started.length == 4)")
    assert tab.evaluate("started[3].offset / started[3].buffer.duration") == pytest.approx(
        0.75, 0.01
    )
    tab.evaluate("until(() => !document.querySelector('[aria-pressed=true]'))")


def test_the_keyboard_moves_between_cards_and_plays(tab):
    tab.click("#loop")
    tab.press("j", "j", "j", "k", "a")
    tab.evaluate("until(() => started.length && sounding())")
    assert texts(tab, "#card-1 [aria-pressed=true]") == ["After"]
    for count, side in enumerate(["Before", "After"], start=2):
        tab.press("s")
        tab.evaluate(f"until(() => started.length == {count})")
        assert texts(tab, "#card-1 [aria-pressed=true]") == [side]
    tab.press("Escape")
    tab.click("#search")
    tab.press("s", "p", "l", "i", "c")
    assert column(tab, 7) == ["splice"]
    tab.press("b")
    assert text(tab, "#range") == "Nothing matches"
    assert texts(tab, "[aria-pressed=true]") == []


def test_the_timeline_marks_each_channel_and_leads_to_the_players(tab):
    def colours(across):
        return tab.evaluate(f"""{{ const c = document.querySelector("canvas");
            const pixels = c.getContext("2d").getImageData({across} * c.width + 1, 0, 1, c.height);
            [...new Uint32Array(pixels.data.buffer)] }}""")

    low = 0xFF1A3BD1  # ABGR
    rows = np.flatnonzero(np.array(colours(0.5)) == low) / len(colours(0.5))
    assert 0.4 < rows.min() < rows.max() < 0.6
    assert low not in colours(0.25)

    tab.click("canvas", across=0.5, down=0.1)
    assert text(tab, "#chosen span").startswith("Click a mark")
    tab.click("canvas", across=0.5, down=0.5)
    assert text(tab, "#chosen span").startswith("0:02.000 · 1 ms · channel 2 · confidence 0.20")
    tab.press("ArrowLeft", "+", "+")
    assert text(tab, "#chosen span").startswith("0:01.000 · 20 ms · channels 1, 2")
    assert low not in colours(0.5)
    enter(tab, "#pan", "0.5")
    assert low in colours(0.5)
    tab.press("Enter")
    assert tab.evaluate("document.activeElement.id") == "card-2"


def test_it_fits_a_phone_and_follows_the_dark_scheme(tab):
    paper = "getComputedStyle(document.querySelector('section')).backgroundColor"
    assert tab.evaluate(paper) == "rgb(255, 255, 255)"
    tab.emulate(width=360, scheme="dark")
    assert tab.evaluate(paper) == "rgb(25, 31, 41)"
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_ten_thousand_clicks_make_a_small_page_with_a_working_list(page_of, tmp_path):
    rate, random = 44_100, np.random.default_rng(0)
    clean = random.normal(0, 0.1, (2, 1_000_100))
    clicked, starts = clean.copy(), range(100, 1_000_100, 100)
    clicked[:, 100::100] += 0.4
    edits = [
        Edit(at / rate, (at + 9) / rate, (i % 2,), "spline", confidence // 100 / 100)
        for i, (at, confidence) in enumerate(zip(starts, random.permutation(10_000), strict=True))
    ]
    source, output = save(tmp_path / "a.wav", clicked, rate), save(tmp_path / "b.wav", clean, rate)
    tab = page_of(source, output, edits)
    assert (tmp_path / "page.html").stat().st_size < 4_000_000
    cards = len(texts(tab, ".card"))
    assert cards >= 15
    assert f"only these {cards} of the 10,000 repairs" in text(tab, "#left-out")
    assert text(tab, "#range") == "1–25 of 10,000"

    tab.click("#next")
    assert column(tab, 1)[-1] == "50"
    tab.click("[data-key=confidence]")
    tab.click("[data-key=confidence]")
    assert set(column(tab, 5)) == {"0.99"}
    enter(tab, "#page", "9999")
    assert text(tab, "#range") == "9,976–10,000 of 10,000"
    enter(tab, "#show", "medium")
    assert text(tab, "#range") == "1–25 of 3,000"
    enter(tab, "#channel", "1")
    assert set(column(tab, 4)) == {"2"}

    # The first in time is in channel 1 and has no players, so the filters must give way.
    tab.evaluate("document.querySelector('canvas').focus()")
    tab.press("ArrowRight", "Enter")
    assert texts(tab, "tr.chosen td")[1] == "0:00.002"


def test_the_page_says_what_its_list_leaves_out(page_of, restored, monkeypatch):
    monkeypatch.setattr(change_page, "MOST_LISTED", 2)
    tab = page_of(restored.source, restored.result.output, EDITS)
    assert column(tab, 2) == ["0:02.000", "0:03.000"]
    assert "leave out 1." in text(tab, "#unlisted")


@pytest.mark.parametrize(("rate", "channels"), [(1000, 1), (11_025, 20), (176_400, 2)])
def test_any_rate_and_channel_count_plays_at_its_pitch(page_of, tmp_path, rate, channels):
    source = save(tmp_path / "a.wav", tones(rate, channels, rate), rate)
    tab = page_of(source, source, [Edit(0.5, 0.51, (channels - 1,), "spline")])
    tab.click("#loop")
    heard = play(tab, "after")
    tab.evaluate("until(sounding)")
    assert tab.evaluate("started[0].buffer.duration") == pytest.approx(1, abs=1e-3)
    assert np.abs(np.fft.rfft(heard)).argmax() == 220 + 70 * (channels - 1)


def test_nan_high_peaks_a_gain_a_lossy_output_and_a_long_edit_are_explained(page_of, tmp_path):
    loud = 5 * tones(12 * RATE)
    write_audio(tmp_path / "b.ogg", loud / 4, RATE)
    loud[:, 2 * RATE : 10 * RATE] = np.nan
    source = save(tmp_path / "a.wav", loud, subtype="FLOAT")
    tab = page_of(source, tmp_path / "b.ogg", [Edit(2, 10, (0, 1), "lpc")], gain=0.25)
    for words in ("lowered by 12 dB", "lossy", "first and last 2 s", "NaN", "dB quieter"):
        assert words in text(tab, "#cards")
    before, after = play(tab, "before"), play(tab, "after")
    assert np.abs(after).max() <= 1
    assert after[:RATE] == pytest.approx(before[:RATE], abs=0.05)


def test_an_output_of_another_length_has_nothing_removed_to_play(page_of, restored, tmp_path):
    tab = page_of(restored.source, save(tmp_path / "b.wav", tones(5 * RATE)), EDITS[:1])
    assert texts(tab, "[data-play]") == ["Before", "After"]
    assert "Removed" not in text(tab, "#left-out")
    assert "cannot be rejected" in text(tab, "#left-out") and not texts(tab, ".keep, #review")
    assert len(play(tab, "after")) > len(play(tab, "before")) + RATE


def test_no_edits_in_one_silent_sample(page_of, tmp_path):
    source = save(tmp_path / "a.wav", np.zeros((1, 1)))
    tab = page_of(source, source, [])
    assert text(tab, "#nothing") == "Nothing was repaired"
    tab.click("canvas")
    tab.press("ArrowRight", "Enter", "+", "j")
    assert len(texts(page_of(source, source, [Edit(0, 1 / RATE, (0,), "lpc")]), ".card")) == 1


def test_a_scan_has_no_after(visit, restored, tmp_path):
    findings = [Finding(1, 1.1, (0,), "dropout", LABEL), Finding(2, 2.001, (1,), "click", "", 0.3)]
    write_report(
        tmp_path / "a.html", command="scan", outcome=Scanned(restored.source, findings, [])
    )
    tab = visit(tmp_path / "a.html")
    assert texts(tab, "[data-play]") == ["Play", "Play"]
    assert texts(tab, ".total small")[1:] == ["dropout: 1", "click: 1"]
    assert texts(tab, "#list td.words") == ["click", "", "dropout", spelled(LABEL)]
    assert np.abs(np.diff(play(tab, "before"))).max() > 0.4


def save_and_read_command(tab, folder):
    """Save the labels into `folder`, and give the words that a shell makes of the command."""
    labels = tab.download("#save", folder)
    script = 'wavemend() { printf "%s\\0" "$@"; }; ' + texts(tab, "#command")[0]
    words = os.fsdecode(subprocess.check_output(["sh", "-c", script])).split("\0")[:-1]
    assert words[-1] == labels.name == text(tab, "#labels-name")
    return words


def test_the_command_that_a_page_shows_undoes_the_rejected_repairs(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(change_page, "MOST_LISTED", 3)
    monkeypatch.setattr(change_page, "MOST_CARDS", 2)
    name, before = f"-$(touch hit) {NAME}.wav", takes.music()
    takes.write("in.wav", before)
    Path("in.wav").rename(name)
    gaps = ["--gap=0.25-0.252", "--gap=0.5-0.51", "--gap", "1-1.008", "--gap", "1.5-1.509"]
    flags = ["-oall.wav", *gaps, "--channel", "2", *takes.FAST, "--report", "a.html", "--force"]
    assert main(["repair", *flags, "--", name]) == 0
    tab = visit(tmp_path / "a.html")
    assert column(tab, 2) == ["0:00.500", "0:01.500", "0:01.000"]
    whole = text(tab, "#labels-name")

    tab.click("#card-0 .keep")
    tab.press("j", "x", "x", "j", "x")
    tab.reload()
    assert text(tab, "#keys a") == "2 of 4 kept, not saved yet"
    ticks = tab.evaluate("[...document.querySelectorAll('.keep')].map(box => +box.checked)")
    assert (ticks[:2], ticks[2:]) == ([0, 1], [0, 1, 0])
    enter(tab, "#show", "rejected")
    assert column(tab, 2) == ["0:00.500", "0:01.000"]

    words = save_and_read_command(tab, tmp_path)
    assert words[-1] != whole and main(words) == 0
    expected = takes.read("all.wav")
    for place in (slice(4000, 4080), slice(8000, 8064)):
        assert (expected[place] != before[place]).any()
        expected[place] = before[place]
    np.testing.assert_array_equal(takes.read("all-reviewed.wav"), expected)
    assert not Path("hit").exists()


def test_a_scans_page_saves_the_scans_own_labels(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    takes.write("in.wav", takes.with_dropouts())
    flags = ["--kind=dropout", "--labels-out=all.txt", "--report=a.html"]
    assert main(["scan", "in.wav", *flags]) == 0
    tab = visit(tmp_path / "a.html")
    tab.press("x", "x")
    *words, labels = save_and_read_command(tab, tmp_path)
    assert words == ["restore", "in.wav", "-o", "in-restored.wav", "--labels"]
    assert Path(labels).read_text().splitlines() == Path("all.txt").read_text().splitlines()[:2]


def test_the_same_call_gives_the_same_page(restored, tmp_path):
    pages = tmp_path / "a.html", tmp_path / "b.html"
    for page in pages:
        write_report(page, command="repair", outcome=restored)
    assert pages[0].read_bytes() == pages[1].read_bytes()


def test_an_index_puts_the_worst_first_and_keeps_a_file_that_is_skipped_later(
    visit, restored, tmp_path
):
    index, folder = tmp_path / f"{NAME}.html", restored.source.parent
    report = FolderReport(index, "repair", folder)
    output = restored.result.output
    longer = Restored(output, Result(output, RATE, (Edit(1, 3, (0,), "lpc", 0.9),), ()))
    outcomes = [Skipped(folder / "c", "too"), longer, restored, Failed(folder / "in/b.wav", LABEL)]
    for outcome in [*outcomes, Skipped(restored.source, "done before")]:
        report.note(outcome)
    report.draw(restored, [output], ())
    report.write([*(outcome.source for outcome in outcomes), folder / "waits.wav"])

    tab = visit(index)
    rows = np.reshape([" ".join(cell.split()) for cell in texts(tab, "td")], (4, -1)).tolist()
    assert rows == [
        ["in/b.wav", "failed", "", "", "", "", "", spelled(LABEL)],
        [spelled(f"{NAME}.wav"), "done", "1", "0", "1", "1", "22 ms", spelled(LABEL)],
        [spelled(output.name), "done", "0", "0", "1", "0", "2.00 s", "It has no page."],
        ["c", "skipped", "", "", "", "", "", "too"],
    ]
    assert text(tab, "#waiting dd") == "1"
    (page,) = map(linked, tab.evaluate("[...document.querySelectorAll('td a')].map(a => a.href)"))
    assert linked(visit(page).evaluate("document.querySelector('.kicker a').href")) == index


def linked(address):
    return Path(os.fsdecode(unquote_to_bytes(urlsplit(address).path)))
