"""The result of :func:`mne_tablpac.stats.surrogate_test`."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import gammainccinv

from ..coupling.metrics import METRICS
from ..utils.checks import check_number, check_option
from .site_maps import SiteMaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTOUR_LEVELS = 0.5, 0.1, 0.05, 0.01, 0.005


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class SurrogateTest(SiteMaps):
    """Comodulograms, and how far each cell lies above its surrogates.

    The maps are (sites, phases, amplitudes), or (phases, amplitudes) for a test of the
    mean over sites.

    Attributes
    ----------
    p_values : ndarray
        Corrected for the cells of each map. A cell that is NaN has 1.
    z_values : ndarray
        ``(values - surrogate_mean) / surrogate_sd``. Chance coupling is skewed, so
        these are no normal scores: judge significance by ``p_values``.
    values : ndarray
        The observed coupling, pooled over epochs.
    surrogate_mean, surrogate_sd : ndarray
        The mean and standard deviation of each cell's surrogates.
    gamma_shape : ndarray
        The shape of the gamma distribution that fits them best.
    sites : DataFrame
        The ``subject``, ``channel`` and ``ch_type`` of each site.
    phase_freqs, amp_freqs, narrow, overlap : ndarray
        As in :class:`~mne_tablpac.Comodulogram`.
    settings : dict
        Every option that the result was computed with, and the kind that ``"auto"``
        chose as ``"surrogate"``.
    """

    p_values: np.ndarray
    z_values: np.ndarray
    values: np.ndarray
    surrogate_mean: np.ndarray
    surrogate_sd: np.ndarray
    gamma_shape: np.ndarray

    @property
    def significant(self) -> np.ndarray:
        """The cells whose p-value is at most ``alpha``."""
        return self.p_values <= self.settings["alpha"]

    def gamma_thresholds(self, levels: Sequence[float] = CONTOUR_LEVELS) -> np.ndarray:
        """Return the coupling at each p-value, by the most conservative cell's fit.

        This is the rule of Szczepanski et al. (2014). That cell is the one with the
        highest threshold at the smallest level. The thresholds are not corrected for
        the number of cells.

        Parameters
        ----------
        levels : sequence of float
            The p-values.

        Returns
        -------
        thresholds : ndarray, shape ([sites,] levels)
            In the metric's unit.
        """
        tails = [
            check_number("levels", p, above=0, maximum=1) for p in np.ravel(levels)
        ]
        if not tails:
            raise ValueError("levels must hold at least one p-value.")
        shapes = self.gamma_shape.reshape(-1, self.narrow.size, 1)
        scales = self.surrogate_mean.reshape(shapes.shape) / shapes
        quantiles = gammainccinv(shapes, tails) * scales
        cells = np.nan_to_num(quantiles[..., np.argmin(tails)]).argmax(axis=1)
        thresholds = quantiles[np.arange(len(cells)), cells]
        return thresholds if self.settings["per_site"] else thresholds[0]

    def to_data_frame(self) -> pd.DataFrame:
        """Return the maps as a long table.

        Returns
        -------
        table : DataFrame
            A row for each cell: ``subject`` and ``channel`` (with ``per_site``),
            ``phase_freq``, ``amp_freq`` (Hz), ``value``, ``z_value``, ``p_value``,
            ``significant``, ``narrow`` and ``overlap``.
        """
        sites, phases, amps = np.indices(self._stacked(self.values).shape).reshape(
            3, -1
        )
        columns = {
            "phase_freq": self.phase_freqs[phases],
            "amp_freq": self.amp_freqs[amps],
            "value": self.values.ravel(),
            "z_value": self.z_values.ravel(),
            "p_value": self.p_values.ravel(),
            "significant": self.significant.ravel(),
            "narrow": self.narrow[phases, amps],
            "overlap": self.overlap[phases, amps],
        }
        return pd.DataFrame(self._site_columns(sites) | columns)

    def plot(
        self,
        *,
        picks: Any = None,
        kind: str = "z",
        marks: bool = True,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each site's map, with its significant cells or its p-value contours.

        Parameters
        ----------
        picks : str | list | slice | None
            The sites; None takes all. With several subjects a name is
            ``"subject/channel"``.
        kind : "z" | "value" | "gamma"
            The z-values or the coupling, with significant cells outlined; or the
            coupling with contours at :meth:`gamma_thresholds`.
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
        from ..viz.surrogates import plot_contoured_maps

        check_option("kind", kind, ("z", "value", "gamma"))
        indices, titles = self._panels(picks)
        maps = self._stacked(self.z_values if kind == "z" else self.values)[indices]
        metric = METRICS[self.settings["method"]].label
        grid = self.phase_freqs, self.amp_freqs
        style: dict[str, Any] = {
            "titles": titles,
            "label": "z against surrogates" if kind == "z" else metric,
            "marks": (self.narrow, self.overlap) if marks else None,
            "axes": axes,
            "show": show,
        }
        if kind == "gamma":
            heights = np.atleast_2d(self.gamma_thresholds())[indices]
            return plot_contoured_maps(maps, *grid, heights, CONTOUR_LEVELS, **style)
        outlines = self._stacked(self.significant)[indices]
        return plot_maps(maps, *grid, outlines=outlines, **style)

    def _summary(self) -> dict[str, str]:
        settings = self.settings
        coupled = self._stacked(self.significant).any(axis=(1, 2))
        mode = "each tested" if settings["per_site"] else "tested together"
        return {
            "surrogates": f"{settings['n_surrogates']} by {settings['surrogate']}",
            "correction": str(settings["correction"]),
            "sites": f"{len(self.sites)} {mode}",
            "significant": f"{self.significant.sum()} cells in {coupled.sum()} of "
            f"{coupled.size} maps, at p ≤ {settings['alpha']:g}",
        }
