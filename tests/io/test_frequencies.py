import math

import pytest

from wavemend import WavemendError
from wavemend.io.frequencies import parse_band
from wavemend.io.labels.files import read_labels


@pytest.mark.parametrize(
    ("text", "band"),
    [
        ("2700-3500", (2700, 3500)),
        (" 2.7k – 3,5 kHz", (2700, 3500)),
        ("500-3k", (500, 3000)),
        ("2Hz-3k", (2, 3000)),
        ("8000-", (8000, math.inf)),
        ("8000--1", (8000, math.inf)),
        ("-200", (0, 200)),
        ("-1-200", (0, 200)),
        ("-1000", (0, 1000)),
        ("-1--1", None),
    ],
)
def test_bands_as_they_are_typed(text, band):
    assert parse_band(text) == band


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3500-2700", "lower frequency first"),
        ("300-300", "widen"),
        ("3000", "LOW-HIGH"),
        ("-", "LOW-HIGH"),
        ("2-3k", "one side"),
        ("2,700-3,500", "ambiguous"),
    ],
)
def test_mistaken_bands(text, cause):
    with pytest.raises(WavemendError, match=cause):
        parse_band(text)


def test_a_spectral_label_takes_the_band_under_it(tmp_path):
    (path := tmp_path / "labels.txt").write_text(
        "1\t2\ta\n\\\t2700,500000\t3500,000000\n3\t4\tb\n5\t5\tpoint\n\\\t10\t20\n"
        "6\t7\n\\\t-1.000000\t200\n8\t9\n\\\t8000\t-1\n10\t11\n\\\t-1\t-1\n"
    )
    bands = [mark.band for mark in read_labels(path).marks]
    assert bands == [(2700.5, 3500), None, (0, 200), (8000, math.inf), None]


@pytest.mark.parametrize("edges", ["900\t800", "low\t800", "800", "-5\t800", "nan\t800"])
def test_a_broken_band_is_refused_with_its_line(tmp_path, edges):
    (path := tmp_path / "labels.txt").write_text(f"1\t2\ta\n\\\t{edges}\n")
    with pytest.raises(WavemendError, match="line 2"):
        read_labels(path)
