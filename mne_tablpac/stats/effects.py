"""The results that hold one effect for each site and measure."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..coupling.metrics import METRICS
from .by_site import SiteResult
from .shuffles import fdr, permutation_p

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_R = 0.999  # Keeps the Fisher z of a few perfectly ranked bins finite.


def shuffled_p(statistics: np.ndarray, tail: int = 0) -> float:
    """Test the first of (1 + shuffles,) by its distance from the mean of all."""
    if np.isnan(statistics[0]):
        return np.nan
    valid = statistics[~np.isnan(statistics)].astype(float)
    centred = valid - valid.mean()
    scores = tail * centred if tail else np.abs(centred)
    return float(permutation_p(scores[0], scores[1:]))


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class SiteEffects(SiteResult):
    """An effect for each site and measure, with the same effect in shuffled trials."""

    @property
    def measures(self) -> list[str]:
        """What was measured: ``"tabl"``, ``"tabl amp_power"``, ``"sharp_waves"``."""
        return list(self.settings["measures"])

    @property
    def p_values(self) -> np.ndarray:
        """The uncorrected p-values from shuffled trials, as (sites, measures)."""
        tail = self.settings.get("tail", 0)
        return np.apply_along_axis(shuffled_p, -1, self._effects(), tail)

    def _effects(self) -> np.ndarray:
        """Return (sites, measures, 1 + shuffles), on a scale that sites share."""
        raise NotImplementedError

    def _table(self, columns: dict[str, Any], p_t_test: np.ndarray) -> pd.DataFrame:
        p_values = self.p_values
        q_values = np.apply_along_axis(fdr, 0, p_values)
        columns = {"measure": np.array(self.measures, object), **columns}
        columns |= {"p_value": p_values, "q_value": q_values, "p_t_test": p_t_test}
        return pd.DataFrame(
            self._site_columns(len(self.measures))
            | {
                k: np.broadcast_to(v, p_values.shape).ravel()
                for k, v in columns.items()
            }
        )

    def _measure_index(self, measure: str | None) -> int:
        if measure is not None and measure not in self.measures:
            raise ValueError(f"measure must be among {self.measures}, got {measure!r}.")
        return 0 if measure is None else self.measures.index(measure)

    def _axis_label(self, measure: str) -> str:
        if measure in self.settings["bands"]:
            return f"{METRICS[self.settings['method']].label}, {measure}"
        if measure.endswith((" phase_power", " amp_power")):
            return f"{measure} (dB)"
        return "Sharp waves per trial" if measure == "sharp_waves" else measure

    def _summary(self) -> dict[str, str]:
        facts = {"by": self.settings["by"], "measures": ", ".join(self.measures)}
        return self._site_summary() | facts


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class BehaviorCorrelation(SiteEffects):
    """Each site's correlations with behaviour. See :func:`correlate_with_behavior`.

    Attributes
    ----------
    subjects, ch_names : list
        Each site's subject and channel.
    settings : dict
        Every option that the result was computed with.
    """

    _r: np.ndarray  # (sites, measures, 1 + shuffles)
    _points: np.ndarray  # (sites, measures) of arrays (2, points)
    _n_blocks: np.ndarray  # (sites,): the means that were taken from the points

    _PER_SITE = ("_r", "_points", "_n_blocks")

    @property
    def r_values(self) -> np.ndarray:
        """The correlations, as (sites, measures); NaN where a measure is constant."""
        return self._r[..., 0].astype(float)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each site and measure.

        Returns
        -------
        table : DataFrame
            ``subject``, ``channel``, ``measure``; ``n_points``, the trials or bins;
            ``r`` and its ``fisher_z``; ``p_value``, two-tailed, from shuffled trials;
            ``q_value``, that corrected over the sites; and ``p_t_test``, the usual
            uncorrected test of r.
        """
        r = self.r_values
        n_points = np.reshape([p.shape[1] for p in self._points.flat], r.shape)
        freedom = np.maximum(n_points - 1 - self._n_blocks[:, np.newaxis], 1)
        t = np.abs(r) * np.sqrt(freedom / np.maximum(1 - r**2, 1e-15))
        columns = {"n_points": n_points, "r": r, "fisher_z": self._effects()[..., 0]}
        return self._table(columns, 2 * stdtr(freedom, -t))

    def plot(
        self,
        *,
        measure: str | None = None,
        picks: Any = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each site's trials, or bins, against behaviour.

        With ``within``, every block is first moved to the mean of all, on both axes.

        Parameters
        ----------
        measure : str | None
            One of ``measures``; None takes the first.
        picks : str | list | slice | None
            Channel names or site indices; None takes all.
        axes : Axes | list of Axes | None
            One for each site; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.behavior import plot_scatters

        sites, column = self._indices(picks), self._measure_index(measure)
        names, by = self._site_names(), self.settings["by"]
        r, p = self.r_values[:, column], fdr(self.p_values[:, column])
        return plot_scatters(
            self._points[sites, column],
            titles=[f"{names[i]}\nr = {r[i]:.2f}, q = {p[i]:.2g}" for i in sites],
            xlabel="Response time (s)" if by == "response_time" else by,
            ylabel=self._axis_label(self.measures[column]),
            axes=axes,
            show=show,
        )

    def _effects(self) -> np.ndarray:
        return np.arctanh(self._r.astype(float).clip(-_LARGEST_R, _LARGEST_R))


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class ConditionContrast(SiteEffects):
    """Two conditions at each site. See :func:`compare_conditions`.

    Attributes
    ----------
    subjects, ch_names : list
        Each site's subject and channel.
    values : ndarray, shape (sites, measures, 2)
        The values of ``settings["categories"]``. The pooled coupling of the one with
        more trials is raised by the bias that the other has from having fewer. With
        ``within``, both are net of the differences between blocks.
    n_trials : ndarray, shape (sites, 2)
        The number of trials in each condition, without flat ones.
    settings : dict
        Every option that the result was computed with.
    """

    values: np.ndarray
    n_trials: np.ndarray
    _scores: np.ndarray  # (sites, measures, 1 + shuffles)
    _p_welch: np.ndarray

    _PER_SITE = ("values", "n_trials", "_scores", "_p_welch")

    @property
    def z_values(self) -> np.ndarray:
        """First less second condition, in SDs of the shuffles: (sites, measures)."""
        return self._scores[..., 0].astype(float)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each site and measure.

        Returns
        -------
        table : DataFrame
            ``subject``, ``channel``, ``measure``; the conditions' trials, ``n_first``
            and ``n_second``, and values, ``first`` and ``second``; their
            ``difference`` and its ``z_value``; ``p_value``, from shuffled trials;
            ``q_value``, that corrected over the sites; and with ``pool=False``
            ``p_t_test``, Welch's uncorrected test on single trials.
        """
        first, second = np.moveaxis(self.values, -1, 0)
        columns = {
            "n_first": self.n_trials[:, :1],
            "n_second": self.n_trials[:, 1:],
            "first": first,
            "second": second,
            "difference": first - second,
            "z_value": self.z_values,
        }
        return self._table(columns, self._p_welch)

    def plot(
        self,
        *,
        measure: str | None = None,
        picks: Any = None,
        alpha: float = 0.05,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw one condition against the other, with a point for each site.

        Parameters
        ----------
        measure : str | None
            One of ``measures``; None takes the first.
        picks : str | list | slice | None
            Channel names or site indices; None takes all.
        alpha : float
            The largest ``q_value`` that is marked.
        axes : Axes | None
            Where to draw; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.behavior import plot_pairs

        sites, column = self._indices(picks), self._measure_index(measure)
        return plot_pairs(
            self.values[sites, column],
            fdr(self.p_values[:, column])[sites] <= alpha,
            names=self.settings["categories"],
            label=self._axis_label(self.measures[column]),
            alpha=alpha,
            axes=axes,
            show=show,
        )

    def _effects(self) -> np.ndarray:
        return self._scores.astype(float)

    def _summary(self) -> dict[str, str]:
        conditions = " − ".join(map(str, self.settings["categories"]))
        return super()._summary() | {"conditions": conditions}
