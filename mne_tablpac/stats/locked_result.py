"""The result of :func:`mne_tablpac.stats.compare_locked_power`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..utils.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class LockedPowerContrast(Result):
    """The first condition's locked power less the second's, with its clusters.

    Attributes
    ----------
    categories : tuple of str
        The names of the first and the second group.
    amp_freqs, times : ndarray
        The bands' centres in Hz, and the seconds from the peak or trough.
    means : ndarray, shape (2, amplitudes, times)
        Each condition's power, as a change from the band's mean: 0.1 is a tenth above.
    wave : ndarray, shape (times,)
        The shape of the mean slow wave, with a largest size of about 1.
    t_values : ndarray, shape (amplitudes, times)
        Welch's t over trials, or the paired t over subjects.
    clusters : ndarray of bool, shape (clusters, amplitudes, times)
        Every cluster's mask, largest first.
    masses, p_values : ndarray, shape (clusters,)
        Each cluster's sum of t, and its corrected p-value.
    n_trials : ndarray of int, shape (subjects, 2)
        The trials of each condition that held an event.
    flipped : list of list of str
        Each subject's channels that ``polarity_band`` inverted.
    settings : dict
        Every option that the result was computed with.
    """

    categories: tuple[str, str]
    amp_freqs: np.ndarray
    times: np.ndarray
    means: np.ndarray
    wave: np.ndarray
    t_values: np.ndarray
    clusters: np.ndarray
    masses: np.ndarray
    p_values: np.ndarray
    n_trials: np.ndarray
    flipped: list[list[str]]

    @property
    def difference(self) -> np.ndarray:
        """The first of ``means`` less the second, as (amplitudes, times)."""
        return self.means[0] - self.means[1]

    @property
    def significant(self) -> np.ndarray:
        """The cells of the significant clusters, as (amplitudes, times)."""
        return self.clusters[self.p_values <= self.settings["alpha"]].any(axis=0)

    def to_data_frame(self) -> pd.DataFrame:
        """Return each cluster's ``mass``, ``p_value`` and extent in Hz and s."""
        freqs = np.where(self.clusters.any(axis=2), self.amp_freqs, np.nan)
        times = np.where(self.clusters.any(axis=1), self.times, np.nan)
        return pd.DataFrame(
            {
                "cluster": np.arange(len(self.clusters)),
                "p_value": self.p_values,
                "significant": self.p_values <= self.settings["alpha"],
                "mass": self.masses,
                "amp_min": np.nanmin(freqs, axis=1),
                "amp_max": np.nanmax(freqs, axis=1),
                "tmin": np.nanmin(times, axis=1),
                "tmax": np.nanmax(times, axis=1),
            }
        )

    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Draw the difference, with significant clusters outlined.

        Parameters
        ----------
        axes : Axes | None
            Where to draw. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.locked import plot_locked

        return plot_locked(
            100 * self.difference[np.newaxis],
            self.wave[np.newaxis],
            self.times,
            self.amp_freqs,
            settings=self.settings,
            titles=[self._summary()["contrast"]],
            label="Power difference (% of mean)",
            outlines=self.significant[np.newaxis],
            axes=axes,
            show=show,
        )

    def _summary(self) -> dict[str, str]:
        n_significant = np.count_nonzero(self.p_values <= self.settings["alpha"])
        return {
            "contrast": "{} − {}".format(*self.categories),
            "subjects": str(len(self.n_trials)),
            "significant clusters": str(n_significant),
            "smallest p": f"{self.p_values.min(initial=1.0):.3g}",
        }
