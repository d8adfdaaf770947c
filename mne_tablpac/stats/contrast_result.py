"""The result of :func:`mne_tablpac.stats.compare_comodulograms`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..coupling.metrics import METRICS
from ..utils.checks import check_option
from .site_maps import SiteMaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLUSTER_COLUMNS = {
    "n_cells": int,
    "mass": float,
    "difference": float,
    "phase_min": float,
    "phase_max": float,
    "amp_min": float,
    "amp_max": float,
    "phase_freq": float,
    "amp_freq": float,
}


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class ComodulogramContrast(SiteMaps):
    """Clusters of frequency pairs in which two groups of trials differ.

    Attributes
    ----------
    clusters : ndarray of bool, shape (clusters, phases, amplitudes)
        Every cluster's mask, the most significant first. A mask works as a band.
    p_values : ndarray, shape (clusters,)
        Corrected for all cells, and with ``per_site`` for the false discovery rate
        over sites. A p-value belongs to a whole cluster, not to its single cells.
    t_values : ndarray, shape ([sites,] phases, amplitudes)
        The tested difference in standard deviations of its shuffles. For quartiles it
        is that of the absolute difference, so read the direction from ``difference``.
    cluster_sites : ndarray of int, shape (clusters,) | None
        With ``per_site``, each cluster's row in ``sites``.
    site_differences : ndarray, shape (sites, phases, amplitudes)
        First minus second group, less the mean of the shuffles, in the metric's unit.
    categories : tuple of str
        The names of the first and the second group.
    continuous : bool
        Whether those are the quartiles of a continuous value.
    trial_counts : DataFrame
        For each ``subject``, the trials in the groups (``n_first``, ``n_second``) and
        those left out for a missing value (``n_missing``).
    sites : DataFrame
        The ``subject``, ``channel`` and ``ch_type`` of each site.
    phase_freqs, amp_freqs, narrow, overlap : ndarray
        As in :class:`~mne_tablpac.Comodulogram`.
    settings : dict
        Every option that the result was computed with.
    """

    clusters: np.ndarray
    p_values: np.ndarray
    t_values: np.ndarray
    cluster_sites: np.ndarray | None
    site_differences: np.ndarray
    categories: tuple[str, str]
    continuous: bool
    trial_counts: pd.DataFrame

    @property
    def difference(self) -> np.ndarray:
        """First minus second group, shaped as ``t_values``: over sites, their mean."""
        if self.settings["per_site"]:
            return self.site_differences.copy()
        return np.ma.masked_invalid(self.site_differences).mean(axis=0).filled(np.nan)

    @property
    def significant(self) -> np.ndarray:
        """The cells of all significant clusters, shaped as ``t_values``."""
        cells = self._stacked(np.zeros(self.t_values.shape, bool))
        kept = self.p_values <= self.settings["alpha"]
        np.logical_or.at(cells, self._owners()[kept], self.clusters[kept])
        return cells.reshape(self.t_values.shape)

    def to_data_frame(self) -> pd.DataFrame:
        """Return the clusters as a table.

        Returns
        -------
        table : DataFrame
            A row for each of ``clusters``: ``subject`` and ``channel`` (with
            ``per_site``), ``cluster``, ``p_value``, ``significant``, ``n_cells``,
            ``mass`` (the sum of t), the mean ``difference``, the extent in Hz
            (``phase_min`` to ``amp_max``), and the ``phase_freq`` and ``amp_freq`` of
            the largest t.
        """
        owners = self._owners()
        t_values, differences = map(self._stacked, (self.t_values, self.difference))
        rows = [
            self._describe(mask, t_values[owner], differences[owner])
            for mask, owner in zip(self.clusters, owners, strict=True)
        ]
        table = pd.DataFrame(rows, columns=list(_CLUSTER_COLUMNS))
        leading = self._site_columns(owners) | {
            "cluster": np.arange(len(owners)),
            "p_value": self.p_values,
            "significant": self.p_values <= self.settings["alpha"],
        }
        return pd.DataFrame(leading).join(table.astype(_CLUSTER_COLUMNS))

    def plot(
        self,
        *,
        picks: Any = None,
        kind: str = "t",
        marks: bool = True,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the contrast, with its significant clusters outlined.

        Parameters
        ----------
        picks : str | list | slice | None
            The sites of a ``per_site`` result; None takes all. With several subjects
            a name is ``"subject/channel"``.
        kind : "t" | "difference"
            The map to draw.
        marks : bool
            Whether to hatch the ``narrow`` and ``overlap`` cells.
        axes : Axes | list of Axes | None
            One for each map; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.maps import plot_maps

        check_option("kind", kind, ("t", "difference"))
        indices, titles = self._panels(picks)
        contrast = " − ".join(self.categories)
        if self.continuous:
            contrast = "lowest − highest quartile"
        if kind == "t":
            maps = self.t_values
            label = "t of |difference|" if self.continuous else f"t of {contrast}"
        else:
            maps = self.difference
            label = f"{METRICS[self.settings['method']].label},\n{contrast}"
        return plot_maps(
            self._stacked(maps)[indices],
            self.phase_freqs,
            self.amp_freqs,
            titles=titles,
            label=label,
            marks=(self.narrow, self.overlap) if marks else None,
            outlines=self._stacked(self.significant)[indices],
            signed=True,
            axes=axes,
            show=show,
        )

    def _summary(self) -> dict[str, str]:
        alpha, counts = self.settings["alpha"], self.trial_counts
        mode = "each tested" if self.settings["per_site"] else "tested together"
        found = np.count_nonzero(self.p_values <= alpha)
        return {
            "contrast": " − ".join(self.categories),
            "trials": f"{counts['n_first'].sum()} and {counts['n_second'].sum()}",
            "sites": f"{len(self.sites)} {mode}",
            "clusters": f"{found} of {len(self.clusters)} with p ≤ {alpha:g}",
        }

    def _owners(self) -> np.ndarray:
        """Return the map that each cluster lies in."""
        if self.cluster_sites is None:
            return np.zeros(len(self.clusters), int)
        return self.cluster_sites

    def _describe(
        self, mask: np.ndarray, t_values: np.ndarray, difference: np.ndarray
    ) -> tuple[Any, ...]:
        rows, columns = np.nonzero(mask)
        phases, amps = self.phase_freqs[rows], self.amp_freqs[columns]
        peak = np.abs(t_values[mask]).argmax()
        sizes = mask.sum(), t_values[mask].sum(), difference[mask].mean()
        extent = phases.min(), phases.max(), amps.min(), amps.max()
        return *sizes, *extent, phases[peak], amps[peak]
