"""The cluster contrast between two states."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..coupling.comodulogram import Comodulogram
from ..stats.clusters import two_sample_cluster_test
from ..stats.shuffles import draw_orders, permutation_p
from ..utils.checks import RandomState, check_number, check_rng
from ..utils.results import Result
from .blocks import Blocks, find_blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class StateContrast(Result):
    """One state minus another. See :meth:`StateCoupling.contrast`.

    Attributes
    ----------
    phase_freqs, amp_freqs : ndarray
        The bands' centres in Hz.
    narrow, overlap : ndarray of bool, shape (phases, amplitudes)
        The marked cells of :class:`~mne_tablpac.Comodulogram`.
    difference, t_values : ndarray, shape (phases, amplitudes)
        The difference of the states' means over blocks, and its Welch's t.
    clusters : ndarray of bool, shape (clusters, phases, amplitudes)
        The clusters, largest first.
    p_values : ndarray, shape (clusters,)
        Corrected for the whole map.
    bands : DataFrame
        For each ``measure`` ("pac", or "power" in dB) and ``band``, the ``difference``
        and its two-tailed ``p_value`` under the same shuffles, not corrected.
    n_blocks : tuple of int
        The observations in the state and in the reference.
    caveat : str
        What the p-values cannot rule out because bouts were few, or "".
    settings : dict
        Every option that the result was computed with.
    """

    phase_freqs: np.ndarray
    amp_freqs: np.ndarray
    narrow: np.ndarray
    overlap: np.ndarray
    difference: np.ndarray
    t_values: np.ndarray
    clusters: np.ndarray
    p_values: np.ndarray
    bands: pd.DataFrame
    n_blocks: tuple[int, int]
    caveat: str

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each cluster.

        Returns
        -------
        table : DataFrame
            ``cluster``, ``p_value``, ``mass`` (the sum of t, positive where the state
            has more coupling than the reference), ``n_cells``, and the extent
            ``phase_min``, ``phase_max``, ``amp_min``, ``amp_max`` in Hz.
        """
        table = {
            "cluster": np.arange(len(self.clusters)),
            "p_value": self.p_values,
            "mass": np.where(self.clusters, self.t_values, 0).sum(axis=(1, 2)),
            "n_cells": self.clusters.sum(axis=(1, 2)),
        }
        for name, freqs, other in (
            ("phase", self.phase_freqs, 2),
            ("amp", self.amp_freqs, 1),
        ):
            reached = self.clusters.any(axis=other)
            table[f"{name}_min"] = np.where(reached, freqs, np.inf).min(axis=1)
            table[f"{name}_max"] = np.where(reached, freqs, 0).max(axis=1)
        return pd.DataFrame(table)

    def plot(
        self, *, alpha: float = 0.05, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw the t-values, with the significant clusters outlined.

        Parameters
        ----------
        alpha : float
            The largest p-value of an outlined cluster.
        axes : Axes | None
            Where to draw; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.maps import plot_maps

        significant = self.p_values <= check_number("alpha", alpha, above=0, maximum=1)
        return plot_maps(
            self.t_values[np.newaxis],
            self.phase_freqs,
            self.amp_freqs,
            titles=[self._title()],
            label="t",
            marks=(self.narrow, self.overlap),
            outlines=np.array([self.clusters[significant].any(axis=0)]),
            signed=True,
            axes=axes,
            show=show,
        )

    def _title(self) -> str:
        return f"{self.settings['state']} − {self.settings['reference']}"

    def _summary(self) -> dict[str, str]:
        facts = {
            "contrast": self._title(),
            "blocks": "{} and {}".format(*self.n_blocks),
            "clusters": str(len(self.clusters)),
            "smallest p": f"{self.p_values.min(initial=1):.3g}",
        }
        return facts | ({"caveat": self.caveat} if self.caveat else {})


def contrast_states(
    grid: Comodulogram,
    maps: np.ndarray,
    band_values: np.ndarray,
    band_labels: pd.DataFrame,
    in_state: np.ndarray,
    settings: dict[str, Any],
    random_state: RandomState,
) -> StateContrast:
    """Compare each epoch's ``maps`` and ``band_values`` between two states."""
    blocks = find_blocks(in_state.astype(int), settings["shuffle"])
    members = in_state[blocks.first_epoch]
    n_blocks = int(members.sum()), int((~members).sum())
    if min(n_blocks) < 2:
        raise ValueError(
            f"A contrast needs at least 2 {settings['shuffle']} of each state, and "
            f"there are {n_blocks[0]} of {settings['state']!r} and {n_blocks[1]} of "
            f"{settings['reference']!r}. Cut shorter epochs, or change shuffle."
        )
    rng = check_rng(random_state)
    shuffled = members[draw_orders(rng, settings["n_permutations"], len(members))]
    maps, band_values = _block_means(maps, blocks), _block_means(band_values, blocks)
    test = two_sample_cluster_test(maps, members, shuffled)
    observed = _difference(members, band_values)
    null = np.abs(_difference(shuffled, band_values)).T
    p_values = [
        float(permutation_p(*pair)) for pair in zip(abs(observed), null, strict=True)
    ]
    return StateContrast(
        settings=settings,
        phase_freqs=grid.phase_freqs,
        amp_freqs=grid.amp_freqs,
        narrow=grid.narrow,
        overlap=grid.overlap,
        difference=_difference(members, maps),
        t_values=test.statistic,
        clusters=test.masks,
        p_values=test.p_values,
        bands=band_labels.assign(difference=observed, p_value=p_values),
        n_blocks=n_blocks,
        caveat=blocks.caveat,
    )


def mean_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    """Average what is not NaN, such as the channels that are not flat."""
    return np.ma.masked_invalid(values).mean(axis=axis).filled(np.nan)


def _block_means(values: np.ndarray, blocks: Blocks) -> np.ndarray:
    parts = np.split(values, blocks.first_epoch[1:])
    return np.array([mean_of_known(part, axis=0) for part in parts])


def _difference(members: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the members' mean minus the others', for each row of ``members``."""
    share = members.mean(axis=-1, keepdims=True)
    weights = np.where(members, 1 / share, -1 / (1 - share)) / len(values)
    return np.tensordot(weights, values, axes=1)
