import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mutations import mutated

from wavemend import WavemendError
from wavemend.io.formats.limits import MAX_HOURS, MAX_RATE, MIN_RATE
from wavemend.io.labels.files import format_labels, read_labels, write_labels
from wavemend.io.times import Mark

GAPS = [(2.5, 2.75), (61, 61.125)]
AUDITION = "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
REAPER = "#,Name,Start,End,Length,Color\n"
FORMS = {
    "audacity": "2.500000\t2.750000\tdrop, then; hiss\n61.000000\t61.125000\t\n",
    "audacity numbered": "2.5\t2.75\t1\n61\t61.125\t2\n",
    "audacity spectral": "2,5\t2,75\tété\n\\\t80,0\t900,0\n61,0\t61,125\tb\n\\\t-1\t-1\n",
    "audacity stray quote": '2.5\t2.75\t12" disc\n61\t61.125\t"b\n',
    "reaper": REAPER + 'R1,"x, y",0:02.500,0:02.750,0:00.250,FF0000\nR2,,1:01,1:01.125,0.125,\n',
    "audition": AUDITION
    + "#1\t0:02.500\t0:00.250\tdecimal\tCue\nb\t1:01\t0:00.125\tdecimal\tCue\n",
    "audition samples": AUDITION + "a\t20000\t2000\t8000 Hz\tCue\nb\t488000\t1000\t8000 Hz\tCue\n",
    "sonic visualiser": "TIME,VALUE,DURATION,LABEL\n2.5,440,0.25,a\n61,440,0.125,b\n",
    "sonic visualiser bare": "2.5,1,0.25,\n61,2,0.125,\n",
    "spreadsheet": "Reel 4, side B;;\n;;\nNote;Start Time (s);END\nx;2,5;2,75\n;61;61,125\n",
    "milliseconds": "start_ms,duration (ms)\n2500,250\n61000,125\n",
    "quoted decimal commas": 'start,end\n"2,5","2,75"\n61,"61,125"\n',
    "cell of two lines": 'start,end,note\n2.5,2.75,"a\nb\n"\n61,61.125,"c\n"\n',
    "spaces": "Dropouts\n# by ear\n  2,5   2,75  loud pop\n1:01 1:01,125\n",
}


def read(tmp_path, content):
    path = tmp_path / "marks (é).txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_labels(path)


def times(labels):
    return np.array([mark[:2] for mark in labels.marks])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_gaps_in_any_encoding(tmp_path, form):
    for encoding in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]:
        for newline in ["\n", "\r\n", "\r"]:
            labels = read(tmp_path, FORMS[form].replace("\n", newline).encode(encoding))
            np.testing.assert_allclose(times(labels), GAPS)
            assert not labels.warnings


@pytest.mark.parametrize(
    "text", ["2.5\t2.75\ta\n9\t9\tb\n", REAPER + "R1,a,2.5,2.75,0.25\nM1,b,0:09.000,,\n"]
)
def test_points_are_skipped_with_a_warning(tmp_path, text):
    labels = read(tmp_path, text)
    assert times(labels).tolist() == [[2.5, 2.75]]
    assert "point" in labels.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\t2\n\n3\tlater\n", "line 3: 'later' is not a time"),
        ("l.5\t2\n3\t4\n", "line 1: 'l.5' is not a time"),
        ("1\t2\n3\n", "line 2: column 2 is empty"),
        ("#VALUE!\t2\n3\t4\n", "line 1: '#VALUE!' is not a time"),
        ("start,end\n#N/A,2\n3,4\n", "line 2: '#N/A' is not a time"),
        (AUDITION + "a\t8000\t80\t\tCue\n", "line 2: the time format ''"),
        ("5\t4\n", "line 1: the end, 4 s, is before"),
        ("2.5,3,0.25\n", "line 1: the numbers could be"),
        ("2.5,3,0.25,a\n", "line 1: the numbers could be"),
        ("Anfang;Dauer\n1;2\n", "line 1: cannot tell which columns"),
        ("start (samples),end (samples)\n1,2\n", "line 1: cannot tell which columns"),
        ("start,end\n2,5,2,75\n", "line 2: there are more numbers"),
        ("start;end\n0.5;1,250\n", "line 2: '1,250' is ambiguous"),
        ("start ms;end ms\n500;1,250\n", "line 2: '1,250' is ambiguous"),
        ('start,end,note\n1,2,"a\n3,4,b\n', "line 2: a quotation mark"),
        (REAPER + "R1,a,5.1.00,5.2.00,0.1.00\n", "line 2: '5.1.00' counts bars and beats"),
        (AUDITION + "a\t0:01:02\t0:00:01\t75 fps\tCue\n", "line 2: the time format '75 fps'"),
        ("Name\tStart\tDuration\na\t8000\t80\n", "line 2: '8000' could be seconds or samples"),
        (REAPER + "R1,a,8000,8080,80\n", "line 2: '8000' could be seconds or samples"),
        ("1\t1\ta\n", "only points"),
        ("hello\n", "line 1: cannot tell"),
        (b"PK\x03\x04\x14\x00\x06\x00" + b"x" * 99, "not a text file"),
    ],
)
def test_a_broken_or_ambiguous_file_names_the_line_and_cause(tmp_path, content, message):
    with pytest.raises(WavemendError, match=r"marks \(é\)") as refusal:
        read(tmp_path, content)
    assert message in str(refusal.value)


@pytest.mark.parametrize("row", ["1,500.25;1,500.5", "1.500,25;1.500,5", "1\xa0500,25;1 500,5"])
def test_thousands_separators_beside_a_decimal_sign_are_understood(tmp_path, row):
    assert times(read(tmp_path, f"start;end\n{row}\n")).tolist() == [[1500.25, 1500.5]]


@pytest.mark.parametrize(
    ("form", "texts"),
    [
        ("audacity", ["drop, then; hiss", ""]),
        ("audacity spectral", ["été", "b"]),
        ("reaper", ["x, y", ""]),
        ("audition", ["#1", "b"]),
        ("sonic visualiser", ["a", "b"]),
        ("spreadsheet", ["x", ""]),
        ("milliseconds", ["", ""]),
        ("spaces", ["loud pop", ""]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_each_mark_has_its_text(tmp_path, form, texts, encoding):
    assert [mark.text for mark in read(tmp_path, FORMS[form].encode(encoding)).marks] == texts


@pytest.mark.parametrize("content", ["", "\ufeff\r\n\r\n", "# none left\n", REAPER, AUDITION])
def test_a_file_with_every_label_deleted_is_not_broken(tmp_path, content):
    assert read(tmp_path, content) == ([], [])


def test_whole_numbers_are_seconds_if_the_title_says_so(tmp_path):
    assert times(read(tmp_path, "Name,Start (s),Duration\na,61,1\n")).tolist() == [[61, 62]]


@given(
    st.integers(MIN_RATE, MAX_RATE),
    st.lists(st.tuples(st.floats(0, MAX_HOURS * 3600), st.integers(1, 9999)), max_size=3),
    st.sampled_from(["", "click, channel 1", "0.5", "start", '<b>12"', "é 音; 'x'", "a\tb\nc"]),
)
def test_written_labels_read_back_to_the_sample(tmp_path_factory, rate, places, text):
    path = tmp_path_factory.getbasetemp() / "written.txt"
    spans = [(int(time * rate), int(time * rate) + length) for time, length in places]
    write_labels(path, [Mark(start / rate, stop / rate, "", text) for start, stop in spans])
    marks = read_labels(path).marks
    assert [(round(mark.start * rate), round(mark.end * rate)) for mark in marks] == spans
    assert all(mark.text.split() == text.split() for mark in marks)


def test_labels_are_written_as_audacity_writes_them():
    assert format_labels([Mark(2.5, 2.75, "", "pop")]) == "2.500000\t2.750000\tpop\n"


@given(st.sampled_from(list(FORMS.values())), st.sampled_from(["utf-8", "utf-16"]), st.data())
def test_a_mutated_file_is_read_or_refused(tmp_path_factory, text, encoding, data):
    words = [word.encode() for word in [*"\t\n\r,;|\"' .:#²٣", "e308", "9" * 5000]]
    content = data.draw(mutated(text.encode(encoding), words))
    try:
        labels = read(tmp_path_factory.getbasetemp(), content)
    except WavemendError as error:
        assert "marks" in str(error)
    else:
        assert all(0 <= mark.start < mark.end for mark in labels.marks)
