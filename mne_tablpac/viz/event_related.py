"""Coupling across trials, over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .ersp import draw_time_maps
from .maps import cell_edges
from .panels import finish


def plot_event_related(
    maps: np.ndarray,
    significant: np.ndarray,
    doubtful: np.ndarray,
    times: np.ndarray,
    amp_freqs: np.ndarray,
    *,
    titles: Sequence[str],
    axes: Any,
    show: bool,
) -> Figure:
    """Draw (panels, amplitudes, times), hatching ``doubtful`` (panels, amplitudes)."""
    edges = cell_edges(amp_freqs)
    figure, panels = draw_time_maps(
        maps,
        times,
        edges,
        titles=titles,
        labels=("Time (s)", "Amplitude frequency (Hz)", "Circular-linear correlation"),
        signed=False,
        outlines=significant,
        axes=axes,
    )
    style = {"fill": False, "hatch": "//", "linewidth": 0, "alpha": 0.35}
    for panel, rows in zip(panels, doubtful, strict=True):
        for row in np.flatnonzero(rows):
            panel.axhspan(edges[row], edges[row + 1], edgecolor="white", **style)
    return finish(figure, show)
