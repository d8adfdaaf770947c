"""Cluster contrasts of peak- or trough-locked power (Bonnefond and Jensen 2015)."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..coupling.channel_result import plain_settings
from ..coupling.locked import compute_locked_power
from ..coupling.locked_events import plan_locking
from ..utils.checks import RandomState, check_flag, check_number, check_rng, suggest
from ..utils.log import Verbose, log_level, warn
from ..utils.results import Result
from .clusters import paired_cluster_test, two_sample_cluster_test
from .locked_trials import check_same_axes, collect_trials, read_conditions
from .shuffles import check_permutations, draw_orders, draw_signs
from .subjects import as_subjects, for_each_subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAK_SHARE = 0.25


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class LockedPowerContrast(Result):
    """The first condition's locked power less the second's, with its clusters.

    Attributes
    ----------
    conditions : list
        The first and the second condition.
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
    n_epochs : ndarray of int, shape (subjects, 2)
        The trials of each condition that held an event.
    flipped : list of list of str
        Each subject's channels that ``polarity_band`` inverted.
    settings : dict
        Every option that the result was computed with.
    """

    conditions: list[Any]
    amp_freqs: np.ndarray
    times: np.ndarray
    means: np.ndarray
    wave: np.ndarray
    t_values: np.ndarray
    clusters: np.ndarray
    masses: np.ndarray
    p_values: np.ndarray
    n_epochs: np.ndarray
    flipped: list[list[str]]

    @property
    def significant(self) -> np.ndarray:
        """The cells of the clusters below ``alpha``, as (amplitudes, times)."""
        return self.clusters[self.p_values < self.settings["alpha"]].any(axis=0)

    def to_data_frame(self) -> pd.DataFrame:
        """Return each cluster's ``mass``, ``p_value`` and extent in Hz and s."""
        freqs = np.where(self.clusters.any(axis=2), self.amp_freqs, np.nan)
        times = np.where(self.clusters.any(axis=1), self.times, np.nan)
        return pd.DataFrame(
            {
                "cluster": np.arange(len(self.clusters)),
                "mass": self.masses,
                "p_value": self.p_values,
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
            100 * (self.means[:1] - self.means[1:]),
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
        n_significant = np.count_nonzero(self.p_values < self.settings["alpha"])
        return {
            "contrast": "{} − {}".format(*self.conditions),
            "subjects": str(len(self.n_epochs)),
            "significant clusters": str(n_significant),
            "smallest p": f"{self.p_values.min(initial=1.0):.3g}",
        }


def compare_locked_power(
    epochs: Any,
    by: Any,
    *,
    phase_freq: float,
    conditions: Any = None,
    relative: bool = False,
    n_permutations: int = 500,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Any,
) -> LockedPowerContrast:
    """Compare peak- or trough-locked power between two sets of trials.

    The picked channels are averaged into one map, as a region of interest.

    Parameters
    ----------
    epochs : Epochs | list of SourceEstimate | ndarray | list
        One subject's trials, whose labels are then shuffled. Or a list with such an
        item for each subject, whose differences then have their signs flipped.
    by : str | array-like | None
        A metadata column, or each trial's condition (for several subjects, a list of
        those). None splits each subject's trials at the median of the slow band's
        power, and compares high with low.
    phase_freq : float
        The slow wave's frequency in Hz.
    conditions : tuple | None
        The first and second value of ``by``. None takes its two values in sorted order.
    relative : bool
        If False, compare power itself. If True, first divide each trial's bands by
        their own means, so that only the modulation over the cycle is compared.
    n_permutations : int
        The number of shuffles.
    alpha : float
        The two-tailed level at which cells join a cluster, and clusters count.
    n_jobs : int | None
        The number of threads, over channels.
    random_state : int | numpy.random.Generator | None
        The seed of the shuffles.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        Any other option of :func:`mne_tablpac.compute_locked_power`. ``polarity_band``
        looks at all of a subject's trials together, and so cannot make a difference
        between conditions.

    Returns
    -------
    contrast : LockedPowerContrast
        The two means, and the clusters of their difference.
    """
    options = _with_defaults(options) | {"phase_freq": phase_freq}
    alpha = check_number("alpha", alpha, above=0, maximum=0.5)
    relative = check_flag("relative", relative)
    n_permutations, rng = check_permutations(n_permutations), check_rng(random_state)
    with log_level(verbose):
        subjects = as_subjects(epochs)
        plans = [plan_locking(subject, **options) for subject in subjects]
        check_same_axes(plans)
        labels = for_each_subject(by, len(plans), argument="by")
        names, groups = read_conditions(plans, labels, conditions)
        means, waves, counts, flipped, leaks = [], [], [], [], []
        for plan, group in zip(plans, groups, strict=True):
            trials = collect_trials(plan, group, relative, n_jobs)
            halves = trials.maps[trials.in_first], trials.maps[~trials.in_first]
            means.append([half.mean(axis=0) for half in halves])
            counts.append([len(half) for half in halves])
            waves.append(trials.wave)
            flipped.append(trials.flipped)
            leaks.append(trials.leak)
    if len(plans) == 1:
        orders = draw_orders(rng, n_permutations, len(trials.maps))
        shuffled = trials.in_first[orders]
        test = two_sample_cluster_test(
            trials.maps, trials.in_first, shuffled, alpha=alpha
        )
    else:
        differences = np.array([first - second for first, second in means])
        signs = draw_signs(rng, n_permutations, len(plans))
        test = paired_cluster_test(differences, signs, alpha=alpha)
    seed = random_state if isinstance(random_state, int | np.integer) else None
    settings = plain_settings(
        relative=relative, n_permutations=n_permutations, alpha=alpha, **options
    )
    by_name = by if by is None or isinstance(by, str) else "values"
    contrast = LockedPowerContrast(
        settings=settings | {"by": by_name, "random_state": seed},
        conditions=names,
        amp_freqs=plans[0].grid.amp_freqs,
        times=plans[0].lags,
        means=np.mean(means, axis=0),
        wave=np.mean(waves, axis=0),
        t_values=test.statistic,
        clusters=test.masks,
        masses=test.masses,
        p_values=test.p_values,
        n_epochs=np.array(counts),
        flipped=flipped,
    )
    if not relative:
        _warn_of_leaks(contrast, np.mean(leaks, axis=0))
    return contrast


def _warn_of_leaks(contrast: LockedPowerContrast, leak: np.ndarray) -> None:
    """Warn of a significant cluster that the slow wave itself could make."""
    difference = contrast.means[0] - contrast.means[1]
    for mask in contrast.clusters[contrast.p_values < contrast.settings["alpha"]]:
        bands = np.nonzero(mask)[0]
        if leak[bands].sum() / difference[mask].sum() > _LEAK_SHARE:
            low, high = contrast.amp_freqs[bands[[0, -1]]]
            warn(
                f"The cluster at {low:g}–{high:g} Hz may be the slow wave itself, "
                "which differs between the conditions and leaks into those bands. "
                "Raise amp_freqs, or narrow the bands."
            )


def _with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    defaults = dict(compute_locked_power.__kwdefaults__ or {})
    del defaults["n_jobs"], defaults["verbose"]
    for name in options.keys() - defaults.keys():
        raise TypeError(f"There is no option {name!r}. {suggest(name, defaults)}")
    return defaults | options
