"""The preferred phases of many sites, around a circle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .panels import finish, make_panels, plain


def plot_roses(
    phases: Sequence[np.ndarray],
    n_bins: int,
    *,
    titles: Sequence[str],
    axes: Any,
    show: bool,
) -> Figure:
    """Count each panel's radians by bin, with an arrow for their mean vector."""
    figure, panels = make_panels(len(phases), axes, size=(2.8, 3.8), polar=True)
    edges = np.linspace(-np.pi, np.pi, n_bins + 1)
    for index, (panel, angles) in enumerate(zip(panels, phases, strict=True)):
        counts, _ = np.histogram(angles, edges)
        top = max(counts.max(), 1)
        panel.bar(edges[:-1], counts, np.diff(edges), align="edge", color=f"C{index}")
        if len(angles):
            mean = np.exp(1j * angles).mean()
            tip, style = (np.angle(mean), abs(mean) * top), {"arrowstyle": "-|>"}
            panel.annotate("", tip, (0, 0), arrowprops=style | {"color": "black"})
        panel.set(title=plain(titles[index]), ylim=(0, 1.05 * top))
        panel.set(xlabel="Sites by preferred phase\n(0° is the peak, 180° the trough)")
        panel.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    return finish(figure, show)
