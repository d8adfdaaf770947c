"""Figures of sharp waves: on the trace, as a raster, their shape and their timing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .panels import finish, make_panels, plain

MARK = "tab:red"
_UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "csd": (1e3, "mV/m²")}
_UNITS |= dict.fromkeys(["ecog", "seeg", "dbs", "eeg"], (1e6, "µV"))


def signal_unit(ch_types: Sequence[str]) -> tuple[float, str]:
    """Return the factor and the axis label for channels that share an axis."""
    units = {_UNITS.get(kind, (1.0, "input units")) for kind in ch_types}
    factor, unit = units.pop() if len(units) == 1 else (1.0, "mixed units")
    return factor, f"Signal ({unit})"


def plot_traces(
    times: np.ndarray,
    traces: dict[str, tuple[np.ndarray, np.ndarray]],
    ch_types: Sequence[str],
    axes: Any,
    show: bool,
) -> Figure:
    """Draw each channel's ``(signal, wave times)`` in a panel of its own."""
    figure, panels = make_panels(len(traces), axes, size=(8, 1.7), n_columns=1)
    for panel, name, kind in zip(panels, traces, ch_types, strict=True):
        (trace, marks), (factor, label) = traces[name], signal_unit([kind])
        panel.plot(times, trace * factor, color="0.2", linewidth=0.8)
        levels = np.interp(marks, times, trace) * factor
        panel.plot(marks, levels, "o", color=MARK, markerfacecolor="none")
        panel.set(title=plain(name), ylabel=label, xlim=times[[0, -1]])
    panels[-1].set_xlabel("Time (s)")
    return finish(figure, show)


def plot_raster(
    ticks: dict[str, tuple[np.ndarray, np.ndarray]],
    n_rows: int,
    span: tuple[float, float],
    row_label: str,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw each channel's ``(wave times, rows)`` in a panel of its own."""
    figure, panels = make_panels(len(ticks), axes, size=(3.6, 3.2))
    for panel, (name, (times, rows)) in zip(panels, ticks.items(), strict=True):
        panel.vlines(times, rows - 0.5, rows + 0.5, color=MARK, linewidth=2)
        panel.set(title=plain(name), xlabel="Time (s)", ylabel=plain(row_label))
        panel.set(xlim=span, ylim=(n_rows - 0.5, -0.5))
        panel.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return finish(figure, show)


def plot_waveform(
    times: np.ndarray,
    waveforms: np.ndarray,
    mean: np.ndarray,
    width: float,
    ch_types: Sequence[str],
    axes: Any,
    show: bool,
) -> Figure:
    """Draw a mean waveform over each channel's own, and shade its width."""
    figure, (panel,) = make_panels(1, axes, size=(3.8, 2.8))
    factor, label = signal_unit(ch_types)
    panel.plot(1e3 * times, factor * waveforms.T, color="0.75", linewidth=0.7)
    panel.plot(1e3 * times, factor * mean, color="0.1")
    title = "No waves"
    if np.isfinite(width):
        panel.axvspan(-500 * width, 500 * width, color=MARK, alpha=0.12, linewidth=0)
        title = f"Mean wave, {1e3 * width:.0f} ms wide"
    panel.set(title=title, xlabel="Time from the wave (ms)", ylabel=label)
    panel.set_xlim(1e3 * times[0], 1e3 * times[-1])
    return finish(figure, show)


def plot_intervals(intervals: np.ndarray, peak: float, axes: Any, show: bool) -> Figure:
    """Draw the histogram of the intervals, up to a few times their peak."""
    figure, (panel,) = make_panels(1, axes, size=(3.8, 2.8))
    title, label = "No intervals", "Interval (ms)"
    if np.isfinite(peak):
        limit = max(0.6, 3 * peak)
        panel.hist(1e3 * intervals, np.linspace(0, 1e3 * limit, 61), color="0.55")
        panel.axvline(1e3 * peak, color=MARK, linewidth=1)
        title = f"Peak at {1e3 * peak:.0f} ms ({1 / peak:.1f} Hz)"
        if n_longer := np.count_nonzero(intervals > limit):
            label += f"; {n_longer} of {len(intervals)} are longer"
    panel.set(title=title, xlabel=label, ylabel="Number of intervals")
    return finish(figure, show)
