import io
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.collections import QuadMesh

from wavemend.errors import WavemendError
from wavemend.report.plots.figures import comparison_figure
from wavemend.report.plots.spectrogram import constant_q_spectrogram
from wavemend.spans import Span

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def sine(hertz, samples, rate):
    return np.sin(2 * np.pi * hertz * np.arange(samples) / rate)


def meshes(figure):
    rows = [axes for axes in figure.axes if axes.get_ylabel() == "Frequency (Hz)"]
    return [drawn for axes in rows for drawn in axes.collections if isinstance(drawn, QuadMesh)]


def render(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=40)


@pytest.mark.parametrize(("rate", "hertz"), [(8000, 110), (44100, 14080), (96000, 880)])
def test_a_sine_shows_at_its_frequency_and_level(rate, hertz):
    decibels, _, edges = constant_q_spectrogram(0.1 * sine(hertz, rate // 2, rate), rate)
    middle = decibels[:, decibels.shape[1] // 2]
    assert edges[middle.argmax()] < hertz < edges[middle.argmax() + 1]
    assert middle.max() == pytest.approx(-20, abs=0.1)
    assert 0.47 * rate < edges[-1] <= 0.5 * rate


@pytest.mark.parametrize("position", [100_003, 100_060, 100_190])
def test_a_click_shows_at_its_time_in_every_bin(position):
    click = np.zeros(200_000)
    click[position] = 1
    decibels, seconds, _ = constant_q_spectrogram(click, 8000)
    loudest = decibels.argmax(axis=1)
    assert np.all(seconds[loudest] <= position / 8000)
    assert np.all(position / 8000 < seconds[loudest + 1])
    assert decibels.max(axis=1).min() > -70


def test_rows_share_one_scale_and_gaps_are_outlined():
    tone = sine(440, 8000, 8000)
    figure = comparison_figure({"loud": tone, "soft": tone / 10}, 8000, [Span(2000, 3000)])
    loud, soft = meshes(figure)
    assert loud.get_clim() == soft.get_clim() == pytest.approx((-70, 0), abs=0.1)
    assert soft.get_array().max() == pytest.approx(-20, abs=0.1)
    for axes in figure.axes[:4]:
        (outline,) = [drawn for drawn in axes.collections if drawn.get_label() == "gaps"]
        assert set(outline.get_paths()[0].vertices[:, 0]) == {0.25, 0.375}
        assert outline.get_facecolor().size == 0
        assert axes.get_xlim() == (0, 1)


def test_titles_stay_text():
    title = r"é (a, 'b') & $\nonsense^$"
    figure = comparison_figure({title: sine(440, 100, 8000)}, 8000, [])
    render(figure)
    assert figure.axes[0].get_title(loc="left") == title


@pytest.mark.parametrize(("samples", "rate"), [(1, 44100), (40, 192000), (5000, 8000), (300, 100)])
def test_silence_of_any_length_and_rate_is_drawn_dark(samples, rate):
    figure = comparison_figure({"silence": np.zeros(samples)}, rate, [Span(0, 1)])
    render(figure)
    (mesh,) = meshes(figure)
    assert mesh.get_array().max() <= mesh.get_clim()[0]


def test_samples_that_are_not_finite_are_drawn_as_silence_and_left_unchanged():
    tone = sine(440, 8000, 8000).astype(np.float32)
    tone[100:102] = np.nan, np.inf
    (mesh,) = meshes(comparison_figure({"damaged": tone}, 8000, []))
    assert mesh.get_clim()[1] == pytest.approx(0, abs=0.1)
    assert np.isnan(tone[100])


@pytest.mark.parametrize("signals", [{}, {"stereo": np.zeros((2, 9))}, {"empty": np.zeros(0)}])
def test_what_cannot_be_drawn_is_refused(signals):
    with pytest.raises(WavemendError, match="draw"):
        comparison_figure(signals, 8000, [])


def test_time_labels_of_a_short_signal_do_not_overlap():
    figure = comparison_figure({"20 ms": sine(440, 160, 8000)}, 8000, [])
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) >= 3
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
