"""Maps with contours of p-value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .maps import plot_maps
from .panels import finish


def plot_contoured_maps(
    maps: np.ndarray,
    phase_freqs: np.ndarray,
    amp_freqs: np.ndarray,
    heights: np.ndarray,
    p_values: Sequence[float],
    *,
    axes: Any,
    show: bool,
    **style: Any,
) -> Figure:
    """Draw maps, with a contour at each of ``heights`` (panels, falling p-values)."""
    if min(maps.shape[1:]) < 2:
        raise ValueError("Contours need at least 2 phase and 2 amplitude frequencies.")
    figure = plot_maps(maps, phase_freqs, amp_freqs, axes=axes, show=False, **style)
    panels = figure.axes[: len(maps)] if axes is None else list(np.ravel(axes))
    colours = colormaps["Reds"](np.linspace(0.1, 0.9, len(p_values)))
    for panel, values, levels in zip(panels, maps, heights, strict=True):
        if np.isfinite(levels).all():
            panel.contour(
                phase_freqs, amp_freqs, values.T, levels, colors=colours, linewidths=1
            )
    keys = [
        Line2D([], [], color=colour, label=f"{p_value:g}")
        for colour, p_value in zip(colours, p_values, strict=True)
    ]
    panels[0].legend(
        handles=keys,
        loc="upper right",
        title="Uncorrected p",
        fontsize=7,
        title_fontsize=7,
        facecolor="0.7",
    )
    return finish(figure, show)
