"""Pictures of signals before and after repair."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from wavemend.errors import WavemendError
from wavemend.report.plots.spectrogram import SILENCE_DB, Spectrogram, constant_q_spectrogram
from wavemend.spans import Span

DYNAMIC_RANGE_DB = 70.0
WAVEFORM_COLUMNS = 1500
WAVEFORM_COLOUR = "#33415c"
GAP_COLOUR = "#00b4c8"


def comparison_figure(signals: Mapping[str, np.ndarray], rate: int, gaps: Sequence[Span]) -> Figure:
    """A row for each named mono signal: its waveform and its constant-Q spectrogram.

    All rows share their time, amplitude and dB scales. Gaps are outlined, and samples that are not
    finite are drawn as silence.
    """
    if not signals:
        raise WavemendError("There is nothing to draw. Give at least one signal.")
    drawn = {name: _make_drawable(name, signal) for name, signal in signals.items()}
    spectrograms = [constant_q_spectrogram(signal, rate) for signal in drawn.values()]
    scale = _shared_scale(spectrograms)

    figure = Figure(figsize=(12, 0.6 + 2.3 * len(drawn)), dpi=150, layout="constrained")
    axes = figure.subplots(
        len(drawn), 2, sharex=True, sharey="col", squeeze=False, width_ratios=(2, 3)
    )
    for (left, right), name, spectrogram in zip(axes, drawn, spectrograms, strict=True):
        left.set_title(name, loc="left", fontweight="bold", parse_math=False, usetex=False)
        _draw_waveform(left, drawn[name], rate)
        mesh = _draw_spectrogram(right, spectrogram, scale)
        _outline(left, gaps, rate)
        _outline(right, gaps, rate)

    peak = max(float(np.abs(signal).max()) for signal in drawn.values()) or 1.0
    axes[0, 0].set_ylim(-1.08 * peak, 1.08 * peak)
    axes[0, 0].set_xlim(0, max(len(signal) for signal in drawn.values()) / rate)
    axes[0, 0].locator_params(axis="x", nbins=6, steps=(1, 2, 5, 10))
    for bottom in axes[-1]:
        bottom.set_xlabel("Time (s)")
    figure.colorbar(mesh, ax=axes[:, 1], label="Level (dBFS)", pad=0.015, aspect=16 * len(drawn))
    return figure


def _make_drawable(name: str, signal: np.ndarray) -> np.ndarray:
    if signal.ndim != 1 or signal.size == 0:
        raise WavemendError(
            f"Cannot draw {name!r}, of shape {signal.shape}. Give one channel, as (samples,)."
        )
    return np.nan_to_num(signal.astype(np.float32), copy=False, posinf=0.0, neginf=0.0)


def _shared_scale(spectrograms: Sequence[Spectrogram]) -> Normalize:
    loudest = max(float(spectrogram.decibels.max()) for spectrogram in spectrograms)
    top = loudest if loudest > SILENCE_DB + DYNAMIC_RANGE_DB else 0.0
    return Normalize(top - DYNAMIC_RANGE_DB, top)


def _draw_waveform(axes: Axes, signal: np.ndarray, rate: int) -> None:
    """Every sample of a short signal, or the extremes in each column of a long one."""
    step = len(signal) // WAVEFORM_COLUMNS
    if step < 4:
        axes.plot(np.arange(len(signal)) / rate, signal, color=WAVEFORM_COLOUR, linewidth=0.6)
    else:
        starts = np.arange(0, len(signal), step)
        low, high = np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)
        axes.fill_between((starts + step / 2) / rate, low, high, color=WAVEFORM_COLOUR, lw=0.4)
    axes.set_ylabel("Amplitude")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_spectrogram(axes: Axes, spectrogram: Spectrogram, scale: Normalize) -> QuadMesh:
    decibels, seconds, hertz = spectrogram
    mesh = axes.pcolormesh(seconds, hertz, decibels, norm=scale, cmap="magma", rasterized=True)
    axes.set(yscale="log", ylim=(hertz[0], hertz[-1]), ylabel="Frequency (Hz)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda hz, _: f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}")
    )
    axes.yaxis.set_minor_formatter(NullFormatter())
    return mesh


def _outline(axes: Axes, gaps: Sequence[Span], rate: int) -> None:
    """One unfilled box for each gap, as a single artist however many there are."""
    axes.broken_barh(
        [(gap.start / rate, gap.length / rate) for gap in gaps],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolor="none",
        edgecolor=GAP_COLOUR,
        linewidth=0.8,
        zorder=3,
        label="gaps",
    )
