"""The figure that tells a sharp waveform from a nested oscillation."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .panels import finish, make_panels, plain
from .sharp_waves import MARK, signal_unit

# The table's row, the channel's type, the average's times and values, the fast phases
Row = tuple[dict[Any, Any], str, np.ndarray, np.ndarray, np.ndarray]


def plot_diagnosis(rows: Sequence[Row], metric: str, axes: Any, show: bool) -> Figure:
    """Draw three panels for each channel, with the reason under the middle one."""
    figure, panels = make_panels(3 * len(rows), axes, size=(3.1, 2.9), n_columns=3)
    for index, (facts, kind, times, average, phases) in enumerate(rows):
        left, middle, right = panels[3 * index : 3 * index + 3]
        factor, label = signal_unit([kind])
        left.plot(1e3 * times, factor * average, color="0.1", linewidth=1)
        left.set(xlabel="Time from the envelope's peak (ms)", ylabel=label)
        cell = f"{facts['phase_freq']:g} × {facts['amp_freq']:g} Hz"
        title = f"{plain(facts['channel'])}, {cell}: {facts['verdict']}"
        left.set_title(title, fontweight="bold", fontsize="medium")
        _draw_phases(middle, phases, facts)
        _draw_removal(right, facts, metric)
    return finish(figure, show)


def _draw_phases(panel: Axes, phases: np.ndarray, facts: dict[str, Any]) -> None:
    panel.hist(np.degrees(phases), np.linspace(-180, 180, 19).tolist(), color="0.55")
    panel.axhline(len(phases) / 18, color="0.1", linestyle=":", linewidth=1)
    panel.set(xticks=range(-180, 181, 90), ylabel="Number of peaks")
    panel.set_xlabel(f"{facts['amp_freq']:g} Hz phase at the peak (°)")
    panel.set_title(f"Consistency {facts['phase_consistency']:.2f}", fontsize="medium")
    panel.annotate(
        textwrap.fill(facts["reason"], 58),
        (0.5, 0),
        (0, -6),
        xycoords=panel.xaxis.label,
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="small",
        style="italic",
    )


def _draw_removal(panel: Axes, facts: dict[str, Any], metric: str) -> None:
    values = [facts[name] for name in ("coupling", "without_waves", "without_other")]
    panel.bar(range(3), np.nan_to_num(values), color=["0.3", MARK, "0.7"])
    panel.set_xticks(
        range(3), ["All\ndata", "Without\nsharp waves", "Without\nother data"]
    )
    panel.set_ylabel(metric)
    title = f"{facts['n_waves']} waves, {facts['dropped_share']:.0%} of the data"
    panel.set_title(title, fontsize="medium")
