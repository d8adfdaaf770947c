"""The results of measuring over time, for sites and for classes of sites."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..coupling.metrics import METRICS
from .by_site import SiteResult
from .clusters import Clusters, cluster_test
from .shuffles import fdr

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_THRESHOLD = 1.959964  # The z of a two-tailed 5%, past which windows form clusters.
N_PARTS = 20  # Runs of trials, which the jackknife leaves out in turn.
CLUSTER_COLUMNS = ["tmin", "tmax", "mass", "p_value"]


def cluster_scores(scores: np.ndarray) -> Clusters:
    """Test z-scores (1 + shuffles, times), of which the first row is observed."""
    scores = scores.astype(float)
    return cluster_test(scores[0], [scores[1:]], _THRESHOLD, two_tailed=True)


def cluster_rows(clusters: Clusters, times: np.ndarray) -> list[list[float]]:
    """Return :data:`CLUSTER_COLUMNS` for each cluster."""
    return [
        [times[mask][0], times[mask][-1], mass, p_value]
        for mask, mass, p_value in zip(
            clusters.masks, clusters.masses, clusters.p_values, strict=True
        )
    ]


def value_label(settings: dict[str, Any]) -> str:
    """Return the name and unit of what was measured, for an axis."""
    label = {
        "pac": METRICS[settings["method"]].label,
        "phase_power": "Phase band power (dB)",
        "amp_power": "Amplitude band power (dB)",
    }[settings["measure"]]
    change = " less baseline" if settings.get("baseline") else ""
    return f"{label}{change}, {settings['band']}"


def time_summary(settings: dict[str, Any], times: np.ndarray) -> dict[str, str]:
    """Return what was measured and when, for a repr."""
    return {
        "measure": f"{settings['band']} {settings['measure']}",
        "windows": f"{len(times)} centred in {times[0]:g}–{times[-1]:g} s",
    }


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class TimeCourse(SiteResult):
    """A band's coupling or power over time. See :func:`compute_time_course`.

    Attributes
    ----------
    subjects, ch_names : list
        Each site's subject and channel.
    times : ndarray, shape (windows,)
        The windows' centres in seconds.
    values : ndarray, shape (sites, windows)
        The coupling, or the power in dB.
    settings : dict
        Every option that the result was computed with.
    """

    times: np.ndarray
    values: np.ndarray
    _pseudo_values: np.ndarray  # (sites, N_PARTS, windows)

    _PER_SITE = ("values", "_pseudo_values")

    def to_data_frame(self) -> pd.DataFrame:
        """Return ``subject``, ``channel``, ``time`` (s) and ``value``."""
        times = np.tile(self.times, len(self.values))
        columns = {"time": times, "value": self.values.ravel()}
        return pd.DataFrame(self._site_columns(len(self.times)) | columns)

    def plot(
        self, *, picks: Any = None, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw a curve for each site, in one panel.

        Parameters
        ----------
        picks : str | list | slice | None
            Channel names or site indices; None takes all.
        axes : Axes | None
            Where to draw; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.time_courses import plot_curves

        sites, names = self._indices(picks), self._site_names()
        return plot_curves(
            self.times,
            self.values[np.newaxis, sites],
            names=[names[site] for site in sites],
            titles=[""],
            label=value_label(self.settings),
            axes=axes,
            show=show,
        )

    def _summary(self) -> dict[str, str]:
        return self._site_summary() | time_summary(self.settings, self.times)


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class TimeCourseContrast(SiteResult):
    """Two conditions over time, at each site. See :func:`compare_time_courses`.

    Attributes
    ----------
    subjects, ch_names : list
        Each site's subject and channel.
    times : ndarray, shape (windows,)
        The windows' centres in seconds.
    values : ndarray, shape (sites, 2, windows)
        The curves of ``settings["categories"]``. The coupling of the one with more
        trials is raised by the bias that the other has from having fewer. With
        ``within``, both are net of the differences between blocks.
    n_trials : ndarray, shape (sites, 2)
        The number of trials in each condition, without flat ones.
    settings : dict
        Every option that the result was computed with.
    """

    times: np.ndarray
    values: np.ndarray
    n_trials: np.ndarray
    _scores: np.ndarray  # (sites, 1 + shuffles, windows)

    _PER_SITE = ("values", "n_trials", "_scores")

    @property
    def z_values(self) -> np.ndarray:
        """First less second condition, in SDs of the shuffles: (sites, windows)."""
        return self._scores[:, 0].astype(float)

    @property
    def p_values(self) -> np.ndarray:
        """Each site's p-value, corrected over time only; NaN for a flat site."""
        smallest = [cluster_scores(scores).smallest_p for scores in self._scores]
        return np.where(np.isnan(self.z_values).all(axis=1), np.nan, smallest)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each cluster.

        Returns
        -------
        table : DataFrame
            ``subject``, ``channel``; ``tmin`` and ``tmax``, the centres of the first
            and last window (s); ``mass``, the sum of z; ``p_value``, corrected over
            time; and ``q_value``, corrected over the sites too.
        """
        smallest = self.p_values
        factors = fdr(smallest) / smallest
        rows = [
            [subject, channel, *row, min(1.0, row[-1] * factor)]
            for subject, channel, scores, factor in zip(
                self.subjects, self.ch_names, self._scores, factors, strict=True
            )
            for row in cluster_rows(cluster_scores(scores), self.times)
        ]
        columns = ["subject", "channel", *CLUSTER_COLUMNS, "q_value"]
        return pd.DataFrame(rows, columns=columns)

    def plot(
        self,
        *,
        picks: Any = None,
        alpha: float = 0.05,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each site's two curves, with a bar over its significant clusters.

        Parameters
        ----------
        picks : str | list | slice | None
            Channel names or site indices; None takes all.
        alpha : float
            The largest ``q_value`` that gets a bar.
        axes : Axes | list of Axes | None
            One for each site; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.time_courses import plot_curves

        sites, names = self._indices(picks), self._site_names()
        found = self.to_data_frame()
        found = found[found["q_value"] <= alpha]
        keys = list(zip(found["subject"], found["channel"], strict=True))
        spans = found[["tmin", "tmax"]].to_numpy()
        key = f"p ≤ {alpha:g}, corrected"
        return plot_curves(
            self.times,
            self.values[sites],
            names=self.settings["categories"],
            titles=[names[site] for site in sites],
            label=value_label(self.settings),
            bars=[
                {key: spans[[k == (self.subjects[i], self.ch_names[i]) for k in keys]]}
                for i in sites
            ],
            axes=axes,
            show=show,
        )

    def _summary(self) -> dict[str, str]:
        conditions = {"conditions": " − ".join(map(str, self.settings["categories"]))}
        times = time_summary(self.settings, self.times)
        return self._site_summary() | times | conditions
