"""Whether the sites that are high in one band are high in another."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..coupling.bands import band_masks
from ..coupling.comodulogram import Comodulogram
from ..coupling.metrics import METRICS
from ..utils.checks import RandomState, check_option, check_rng
from ..utils.results import Result
from .by_site import join_sites
from .effects import BehaviorCorrelation, SiteEffects
from .shuffles import draw_orders, permutation_p
from .site_maps import fix_seed
from .subjects import check_same_grid
from .trial_correlations import MIN_POINTS, correlate_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class BandCorrelation(Result):
    """The correlation of two bands across sites. See :func:`correlate_bands`.

    Attributes
    ----------
    bands : list of str
        The two bands.
    values : ndarray, shape (2, sites)
        What was correlated, without flat sites.
    r, p_value : float
        The correlation, and its two-tailed p-value.
    settings : dict
        Every option that the result was computed with.
    """

    bands: list[str]
    values: np.ndarray
    r: float
    p_value: float

    def to_data_frame(self) -> pd.DataFrame:
        """Return ``first_band``, ``second_band``, ``n_sites``, ``r``, ``p_value``."""
        row = [*self.bands, self.values.shape[1], self.r, self.p_value]
        columns = ["first_band", "second_band", "n_sites", "r", "p_value"]
        return pd.DataFrame([row], columns=columns)

    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Draw one band against the other, with a point for each site.

        Parameters
        ----------
        axes : Axes | None
            Where to draw; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.behavior import plot_scatters

        x, y = (f"{self.settings['quantity']}, {band}" for band in self.bands)
        titles = [f"r = {self.r:.2f}, p = {self.p_value:.2g}"]
        return plot_scatters(
            [self.values], titles=titles, xlabel=x, ylabel=y, axes=axes, show=show
        )

    def _summary(self) -> dict[str, str]:
        return {
            "bands": " and ".join(self.bands),
            "sites": str(self.values.shape[1]),
            "r": f"{self.r:.3f}",
            "p": f"{self.p_value:.3g}",
        }


def correlate_bands(
    results: Any,
    bands: Any = ("tabl", "dh"),
    *,
    correlation: str = "spearman",
    n_permutations: int = 10000,
    subject: Any = None,
    random_state: RandomState = None,
) -> BandCorrelation:
    """Correlate two bands across sites: their coupling, or their effects.

    Effects are tested by the shuffles of trials that they hold. Comodulograms can only
    be tested by exchanging sites within each subject, which **rejects too often if
    sites share most of their noise**: see :doc:`/methods/behavior`.

    Parameters
    ----------
    results : result | list of result
        Pooled comodulograms, or the results of :func:`correlate_with_behavior` or
        :func:`compare_conditions`.
    bands : list | dict
        Two bands of the comodulograms, or two of the other results' ``measures``.
    correlation : "spearman" | "pearson"
        The coefficient.
    n_permutations : int
        The number of exchanges of sites, for comodulograms.
    subject : list | None
        The subject of each comodulogram. None takes each for a different subject.
    random_state : int | numpy.random.Generator | None
        The seed of those exchanges.

    Returns
    -------
    correlation : BandCorrelation
        The correlation and its p-value.
    """
    check_option("correlation", correlation, ("pearson", "spearman"))
    seed = fix_seed(random_state)
    parts = list(results) if isinstance(results, Sequence) else [results]
    if parts and all(isinstance(part, Comodulogram) for part in parts):
        names, values, subjects = _band_means(parts, bands, subject)
        rng, first = check_rng(seed), parts[0]
        orders = draw_orders(rng, n_permutations, len(subjects), subjects)
        x, y = values[:1], np.vstack([values[1], values[1][orders]])
        quantity = METRICS[first.settings["method"]].label
    else:
        first, names = join_sites(parts), list(bands)
        x, y = _effects(first, names)
        quantity = "Fisher z" if isinstance(first, BehaviorCorrelation) else "z-value"
        n_permutations = len(x) - 1
    if x.shape[1] < MIN_POINTS:
        raise ValueError(
            f"A correlation needs at least {MIN_POINTS} sites, got {x.shape[1]}."
        )
    r = correlate_rows(x, y, ranked=correlation == "spearman")
    return BandCorrelation(
        settings=first.settings
        | {
            "quantity": quantity,
            "correlation": correlation,
            "n_permutations": n_permutations,
            "site_random_state": seed,
        },
        bands=names,
        values=np.array([x[0], y[0]]),
        r=float(r[0]),
        p_value=float(permutation_p(abs(r[0]), np.abs(r[1:]))),
    )


def _band_means(
    parts: list[Comodulogram], bands: Any, subject: Any
) -> tuple[list[str], np.ndarray, np.ndarray]:
    check_same_grid([(part.phase_freqs, part.amp_freqs) for part in parts])
    method = parts[0].settings["method"]
    if not all(p.settings["pool"] and p.settings["method"] == method for p in parts):
        raise ValueError("The comodulograms must have pool=True, and one method.")
    masks = band_masks(bands, parts[0].phase_freqs, parts[0].amp_freqs)
    if len(masks) != 2:
        raise ValueError(f"bands must hold two bands, got {len(masks)}.")
    names = np.arange(len(parts)) if subject is None else np.atleast_1d(subject)
    if len(names) != len(parts):
        raise ValueError(f"subject needs a name for each of the {len(parts)} results.")
    subjects = np.repeat(names, [len(part.ch_names) for part in parts])
    values = np.hstack([[p.band_mean(mask) for mask in masks.values()] for p in parts])
    measured = ~np.isnan(values).any(axis=0)
    return list(masks), values[:, measured], subjects[measured]


def _effects(result: Any, names: list[str]) -> np.ndarray:
    """Return two measures' effects as (2, 1 + shuffles, sites)."""
    if not isinstance(result, SiteEffects):
        raise TypeError(f"A {type(result).__name__} has no bands to correlate.")
    if len(names) != 2 or any(name not in result.measures for name in names):
        raise ValueError(f"bands must name two of {result.measures}, got {names}.")
    effects = result._effects()[:, [result.measures.index(name) for name in names]]
    return effects[~np.isnan(effects[..., 0]).any(axis=1)].transpose(1, 2, 0)
