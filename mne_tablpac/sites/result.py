"""The labels of recording sites, with the evidence for them."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..coupling.channel_result import ChannelResult
from .plan import SitePlan
from .trials import LABELS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_SITES = 6


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class SiteLabels(ChannelResult):
    """Each site's label and the evidence for it: ``SiteClassifier.result_``.

    Power is the base-10 logarithm of band power in the data's unit squared.

    Attributes
    ----------
    table : pandas.DataFrame
        See :meth:`to_data_frame`.
    info : mne.Info
        The tested channels.
    times : ndarray, shape (times,)
        Seconds from the anchor.
    traces : dict
        For "location" and "validity", and each of their two values, the mean power
        over trials and its standard error, as (2, channels, times).
    mean_power : ndarray, shape (epochs, channels)
        Each trial's power over the whole window. A flat window is NaN.
    response_times : ndarray, shape (epochs,)
        In seconds, and NaN where there is none.
    settings : dict
        The classifier's parameters.
    """

    table: pd.DataFrame
    times: np.ndarray
    traces: dict[str, dict[str, np.ndarray]]
    mean_power: np.ndarray
    response_times: np.ndarray

    @property
    def labels(self) -> np.ndarray:
        """Each channel's label: "spatial", "behavioral", "both" or "neither"."""
        return np.array(self.table["label"], dtype=object)

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each site.

        Returns
        -------
        table : pandas.DataFrame
            ``channel``, ``label`` and its ``reason``. For each of ``location`` and
            ``validity`` that was tested, the largest cluster: the trials on which
            power is ``_higher``, its ``_mass`` (summed t), its first and last times
            ``_start`` and ``_stop`` (s), and its ``_p_value``. Spearman's ``rho``,
            ``rho_p_value`` and, if asked for, ``rho_shuffled_p_value``. For each of
            ``spatial`` and ``behavioral``, the site's own ``_p_value``, and the
            corrected ``_q_value`` that is compared with ``alpha``. ``n_trials`` that
            are not flat, of which ``n_without_response_time`` are left out of the
            correlation. A test that did not run is NaN.
        """
        return self.table.copy()

    def plot(
        self, *, picks: Any = None, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw a row for each site: power over time, and against response time.

        Traces are geometric means ± one standard error. A bar marks the largest
        cluster where its own p-value is within ``alpha``.

        Parameters
        ----------
        picks : str | list | slice | None
            The channels. None is the six with the smallest p-values.
        axes : array of matplotlib Axes | None
            One for each channel and test, channel by channel.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.sites import plot_site_power

        if picks is None:
            best = self.table[["spatial_p_value", "behavioral_p_value"]].min(axis=1)
            picks = np.sort(np.argsort(best.to_numpy(), kind="stable")[:_DEFAULT_SITES])
        sites = self._indices(picks)
        traces = {
            test: {level: pair[:, sites] for level, pair in by_level.items()}
            for test, by_level in self.traces.items()
        }
        return plot_site_power(
            self.table.iloc[sites].to_dict("records"),
            self.times,
            traces,
            self.mean_power[:, sites],
            self.response_times,
            alpha=self.settings["alpha"],
            anchor=self.settings["anchor"],
            axes=axes,
            show=show,
        )

    def plot_positions(
        self, *, picks: Any = None, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw the labels at the electrodes' positions, seen along each axis.

        Parameters
        ----------
        picks : str | list | slice | None
            The channels. None is all. Those without a position are counted, not drawn.
        axes : array of matplotlib Axes | None
            Three axes.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.sites import plot_site_positions

        sites = self._indices(picks)
        positions = np.array([self.info["chs"][site]["loc"][:3] for site in sites])
        positions[~positions.any(axis=1)] = np.nan  # Some readers leave zeros.
        return plot_site_positions(positions, self.labels[sites], axes=axes, show=show)

    def _summary(self) -> dict[str, str]:
        facts = {label: str(np.sum(self.labels == label)) for label in LABELS}
        trials = str(len(self.response_times))
        if self.settings["response_time"] is not None:
            trials += f" ({np.isnan(self.response_times).sum()} without a response)"
        return facts | {"trials": trials}


def make_site_labels(
    plan: SitePlan, table: pd.DataFrame, settings: dict[str, Any]
) -> SiteLabels:
    """Return the result of a plan, given its labelled table."""
    traces = {
        test: {
            level: _mean_and_error(plan.power[getattr(plan.trials, test) == code])
            for code, level in enumerate(levels)
        }
        for test, levels in plan.trials.levels.items()
    }
    return SiteLabels(
        table=table,
        info=plan.info,
        times=plan.times,
        traces=traces,
        mean_power=plan.mean_power,
        response_times=plan.trials.response_time.copy(),
        settings=settings,
    )


def _mean_and_error(power: np.ndarray) -> np.ndarray:
    trials = pd.DataFrame(power.reshape(len(power), -1))  # pandas skips NaN quietly.
    return np.reshape([trials.mean(), trials.sem()], (2, *power.shape[1:]))
