"""One score for each subject of a group."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .panels import make_panels, plain


def plot_scores(
    subjects: Sequence[str], scores: np.ndarray, nulls: Sequence[np.ndarray]
) -> Figure:
    """Draw each subject's balanced accuracy over the range of its shuffles."""
    width = min(2.6 + 0.4 * len(subjects), 10.0)
    figure, [panel] = make_panels(1, None, size=(width, 2.6))
    places = np.arange(len(subjects))
    lows, highs = np.transpose([np.quantile(null, [0.05, 0.95]) for null in nulls])
    panel.vlines(places, lows, highs, "0.75", linewidth=9, label="Shuffled, 5 to 95%")
    panel.plot(places, scores, "o", label="Observed")
    panel.set_xticks(places, [plain(name) for name in subjects])
    panel.tick_params("x", labelrotation=90 if len(subjects) > 12 else 0)
    panel.set(xlabel="Subject", ylabel="Balanced accuracy")
    panel.set(xlim=(-0.7, len(subjects) - 0.3), ylim=(0, 1.03))
    panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
