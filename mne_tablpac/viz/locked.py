"""Power around a slow wave's peaks or troughs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .ersp import draw_time_maps
from .maps import cell_edges
from .panels import finish

_STRIP = 0.2  # The height of the slow wave's strip, as a share of the map's.


def plot_locked(
    maps: np.ndarray,
    waves: np.ndarray,
    times: np.ndarray,
    freqs: np.ndarray,
    *,
    settings: Mapping[str, Any],
    titles: Sequence[str],
    label: str,
    outlines: np.ndarray | None = None,
    axes: Any,
    show: bool,
) -> Figure:
    """Draw (panels, freqs, times), each above the shape of its (panels, times) wave."""
    edges = cell_edges(freqs)
    time_label = "Time from the {phase_freq:g} Hz {lock} (s)".format(**settings)
    figure, panels = draw_time_maps(
        maps,
        times,
        edges,
        titles=titles,
        labels=(time_label, "Frequency (Hz)", label),
        outlines=outlines,
        axes=axes,
    )
    height = _STRIP * (edges[-1] - edges[0])
    for panel, wave in zip(panels, waves, strict=True):
        # The strip shares the map's axes, so that one Axes for each map is enough.
        ticks = [tick for tick in panel.get_yticks() if edges[0] <= tick <= edges[-1]]
        middle = edges[0] - height / 2
        panel.axhspan(edges[0] - height, edges[0], color="white")
        panel.plot(times, middle + 0.4 * height * wave / np.abs(wave).max(), "k")
        panel.set_yticks([middle, *ticks], ["Wave", *(f"{tick:g}" for tick in ticks)])
        panel.set_ylim(edges[0] - height, edges[-1])
    return finish(figure, show)
