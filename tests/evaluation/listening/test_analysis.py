"""Every rating here is simulated."""

import json
from itertools import product

import pytest

from wavemend.cli.research.listen import main
from wavemend.errors import WavemendError, WavemendWarning
from wavemend.evaluation.listening.analysis import compare, find_unreliable_listeners, group_scores
from wavemend.evaluation.listening.ratings import Rating, read_ratings
from wavemend.report.evaluation.listening import box_plots

HEADER = (
    "session_test_id,listener,session_uuid,trial_id,"
    "rating_stimulus,rating_score,rating_time,rating_comment\n"
)


def simulated(listeners=7):
    """Everyone prefers `good` to `poor`, each by a margin of their own."""
    ratings = []
    for n, gap, item in product(range(listeners), (200, 50), range(2)):
        scores = {"reference": 100, "good": 70 + 2 * n + item, "poor": 40 + n, "anchor": 5}
        ratings += [Rating(f"sim{n}", f"item{item}_{gap}_ms", *each) for each in scores.items()]
    return ratings


def as_csv(ratings):
    line = 'test,"code é",{},{},{},{},5120,\n'
    return HEADER + "".join(line.format(*rating) for rating in ratings)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "mushra.csv").write_bytes(text.encode(encoding))
    return read_ratings(tmp_path / "mushra.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: "Simulated\r\n\r\n" + text.replace(",", ";").replace(";5;", ";5,0;"),
        lambda text: text.replace(",", "\t").replace("rating_score", "Rating Score"),
        lambda text: text.replace("5120,", '5120,"dull, then\na ""click"""'),
        lambda text: text.replace("listener,session_uuid", "age,email"),
        lambda text: text + HEADER,
    ],
)
def test_ratings_are_read_however_they_were_saved(tmp_path, save, encoding):
    assert read(tmp_path, save(as_csv(simulated(2))), encoding) == simulated(2)


def test_a_session_sent_twice_counts_once(tmp_path):
    with pytest.warns(WavemendWarning, match="16 repeated rows"):
        assert read(tmp_path, as_csv(2 * simulated(1))) == simulated(1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        (HEADER, "no ratings"),
        ("trial_id,rating_stimulus,rating_score\nt,a,1", "tells the listeners apart"),
        (HEADER + "x,,sim,t,a,101", "line 2: the score '101'"),
        (HEADER + "x,,sim,t,a,nan", "line 2: the score 'nan'"),
        (HEADER + "x,,sim,t,a", "line 2: the score ''"),
        (HEADER + "x,,,t,a,1", "line 2 lacks"),
        (HEADER + "x,,sim,t,a,1\nx,,sim,t,a,2", "line 3: sim rates a in t a second time"),
        (HEADER + 'x,,sim,t,a,1,9,"open\nx,,sim,t,b,2', "line 2: a quotation"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(WavemendError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("misses", "score", "excluded"), [(3, 0, []), (4, 89, ["sim"]), (20, 90, [])]
)
def test_screening_allows_fifteen_percent_below_ninety(misses, score, excluded):
    ratings = [Rating("sim", f"t{n}", "reference", score if n < misses else 100) for n in range(20)]
    assert find_unreliable_listeners(ratings) == excluded


def test_seven_listeners_who_agree_give_the_exact_p_value():
    tests = compare("50 ms", group_scores(simulated())["50 ms"])
    (test,) = (test for test in tests if (test.stimulus, test.other) == ("poor", "good"))
    assert (test.difference, test.listeners, test.pages) == (-33.5, 7, 14)
    assert test.p == pytest.approx(2 / 2**7)
    assert test.p_holm == pytest.approx(5 * test.p)
    assert test.p_pooled < test.p


def test_only_shared_pages_are_compared_and_ties_prove_nothing():
    scores = {("sim0", "t"): 50.0, ("sim1", "t"): 60.0}
    stimuli = {"a": scores, "b": scores | {("sim1", "u"): 0.0}, "c": {("sim2", "t"): 9.0}}
    (test,) = compare("", stimuli)
    assert (test.difference, test.pages, test.p, test.p_pooled) == (0, 2, 1, 1)


def test_the_boxes_stand_at_the_medians_in_the_order_of_the_conditions():
    panels = box_plots(group_scores(simulated())).axes
    assert [axes.get_title() for axes in panels] == ["50 ms", "200 ms"]
    labels = [label.get_text() for label in panels[0].get_xticklabels()]
    medians = [
        line.get_ydata()[0]
        for line in panels[0].lines
        if line.get_linewidth() == 1.5 and len(line.get_ydata())
    ]
    assert dict(zip(labels, medians, strict=True)) == {
        "anchor": 5,
        "good": 76.5,
        "poor": 43,
        "reference": 100,
    }


def test_the_command_screens_reports_and_replaces_only_when_forced(tmp_path, capsys):
    careless = [Rating("sim9", "item0_50_ms", name, 20) for name in ("reference", "$_{ é")]
    path = tmp_path / "mushra.csv"
    path.write_text(as_csv(simulated(3) + careless), encoding="utf-8")
    assert main(["analyse", str(path)]) == 0
    out, err = capsys.readouterr()
    assert "left out sim9" in err and out == (tmp_path / "ratings.md").read_text(encoding="utf-8")
    assert (tmp_path / "ratings.png").read_bytes().startswith(b"\x89PNG")
    stored = json.loads((tmp_path / "ratings.json").read_text())
    assert (stored["listeners"], stored["excluded"]) == (3, ["sim9"])
    assert [summary["median"] for summary in stored["summaries"][:4]] == [5, 72.5, 41, 100]

    assert main(["analyse", str(path), "--keep-all"]) == 2
    assert main(["analyse", str(path), "--keep-all", "--force"]) == 0
    assert json.loads((tmp_path / "ratings.json").read_text())["listeners"] == 4

    path.write_text(as_csv(careless), encoding="utf-8")
    assert main(["analyse", str(path), "-o", str(tmp_path / "none")]) == 2
    assert "--keep-all" in capsys.readouterr().err and not (tmp_path / "none").exists()
