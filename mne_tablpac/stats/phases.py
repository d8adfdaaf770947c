"""The phase of the slow wave at which each site's fast activity is strongest."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..coupling import binning
from ..coupling.bands import mean_over
from ..coupling.plan import CouplingPlan
from ..utils.checks import RandomState, check_option
from ..utils.log import Verbose, log_level
from .by_site import SiteResult, join_sites, open_subjects
from .contrast_groups import MIN_TRIALS
from .measures import band_measure
from .shuffles import draw_signs, fdr, permutation_p

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def length_p(vectors: np.ndarray) -> float:
    """Test the length of the first of (1 + shuffles,) complex numbers."""
    lengths = np.abs(vectors)
    return float(
        np.nan if np.isnan(lengths[0]) else permutation_p(lengths[0], lengths[1:])
    )


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class PreferredPhases(SiteResult):
    """Each site's preferred phase in a band. See :func:`find_preferred_phases`.

    Attributes
    ----------
    subjects, ch_names : list
        Each site's subject and channel.
    phases : ndarray, shape (sites,)
        Radians: 0 is the slow wave's peak, and ±π its trough. NaN for a flat site.
    distributions : ndarray, shape (sites, bins)
        The share of mean amplitude in each bin from −π, averaged over the band.
    settings : dict
        Every option that the result was computed with.
    """

    phases: np.ndarray
    distributions: np.ndarray
    _vectors: np.ndarray  # (sites, 1 + shuffles), in units of the shuffles' size

    _PER_SITE = ("phases", "distributions", "_vectors")

    @property
    def p_values(self) -> np.ndarray:
        """Each site's uncorrected p-value for having no preferred phase."""
        return np.array([length_p(vectors) for vectors in self._vectors])

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each site.

        Returns
        -------
        table : DataFrame
            ``subject``, ``channel``, ``preferred_phase`` (radians); ``p_value``, for
            having none; and ``q_value``, that corrected over the sites.
        """
        p_values = self.p_values
        tests = {"p_value": p_values, "q_value": fdr(p_values)}
        phases = {"preferred_phase": self.phases}
        return pd.DataFrame(self._site_columns() | phases | tests)

    def plot(
        self,
        *,
        picks: Any = None,
        polar: bool = False,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each site's amplitude by phase, with its preferred phase.

        Parameters
        ----------
        picks : str | list | slice | None
            Channel names or site indices; None takes all.
        polar : bool
            Whether to draw around a circle.
        axes : Axes | list of Axes | None
            One for each site; None makes a figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.distributions import plot_distributions

        sites, names = self._indices(picks), self._site_names()
        return plot_distributions(
            self.distributions[sites],
            binning.bin_centres(self.distributions.shape[1]),
            self.phases[sites],
            titles=[f"{names[site]}: {self.settings['band']}" for site in sites],
            polar=polar,
            axes=axes,
            show=show,
        )

    def _summary(self) -> dict[str, str]:
        return self._site_summary() | {"band": self.settings["band"]}


def find_preferred_phases(
    epochs: Any,
    band: Any = "tabl",
    *,
    estimate: str = "largest_bin",
    n_permutations: int = 1500,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Any,
) -> PreferredPhases:
    """Find each site's preferred phase in a band, and test whether it has one.

    The test turns the slow wave of random trials by half a cycle, in the same trials at
    all of a subject's sites. Responses that are locked to the stimulus count as a
    preference.

    Parameters
    ----------
    epochs : Epochs | ndarray | list
        One subject's epochs, or a list of subjects. For rest, see
        :func:`make_pseudo_trials`.
    band : str | tuple | ndarray of bool
        The cells whose distributions are averaged: a name, two ranges, or a mask.
    estimate : "largest_bin" | "circular_mean"
        The middle of the largest bin, as in Chacko et al. (2018), or the mean
        direction of all bins, which is less noisy.
    n_permutations : int
        The number of shuffles.
    subject : str | list | None
        The subjects' names. None numbers them from 0.
    n_jobs : int | None
        The number of threads; -1 uses every core.
    random_state : int | numpy.random.Generator | None
        The seed. Blocks of channels that will be joined need the same integer.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        The channel, window and filter options of
        :func:`~mne_tablpac.compute_comodulogram`. The result comes from binned
        amplitudes, whatever the ``method``.

    Returns
    -------
    phases : PreferredPhases
        A phase for each site. :func:`compare_sites` tests classes of them.
    """
    check_option("estimate", estimate, ("largest_bin", "circular_mean"))
    parts = []
    with log_level(verbose):
        for one in open_subjects(epochs, options, subject, random_state):
            signals = one.plan.signals
            if signals.n_epochs < MIN_TRIALS:
                raise ValueError(
                    f"Preferred phases need at least {MIN_TRIALS} epochs, got "
                    f"{signals.n_epochs}. Cut a Raw with make_pseudo_trials."
                )
            by_bin = dataclasses.replace(one.plan.options, method="mi")
            plan = dataclasses.replace(one.plan, options=by_bin)
            measured = band_measure(plan, band, "pac")
            measured.warn_of_limits(signals.durations.sum())
            signs = draw_signs(one.rng, n_permutations, signals.n_epochs)
            signs = np.vstack([np.ones(signals.n_epochs), signs])
            work = partial(_measure_site, measured.mask, signs)
            outputs = measured.plan.map_channels(work, n_jobs, "Phases")
            shares, vectors = map(np.array, zip(*outputs, strict=True))
            settings = {
                "band": measured.name,
                "cells": measured.cells(),
                "estimate": estimate,
                "n_permutations": n_permutations,
            }
            parts.append(
                PreferredPhases(
                    **one.fields(settings, signs),
                    phases=_preferred(shares, estimate),
                    distributions=shares,
                    _vectors=vectors,
                )
            )
    return join_sites(parts)


def _preferred(shares: np.ndarray, estimate: str) -> np.ndarray:
    centres, filled = binning.bin_centres(shares.shape[1]), np.nan_to_num(shares)
    if estimate == "largest_bin":
        phases = centres[filled.argmax(axis=1)]
    else:
        phases = np.angle(filled @ np.exp(1j * centres))
    return np.where(filled.any(axis=1), phases, np.nan)


def _measure_site(
    mask: np.ndarray, signs: np.ndarray, site: CouplingPlan
) -> tuple[np.ndarray, np.ndarray]:
    """Return the band's distribution, and its vector under each row of signs."""
    sums = site.trial_sums().astype(float)
    shares = mean_over(np.moveaxis(binning.distribution(sums.sum(axis=0)), -1, 0), mask)
    vectors = _trial_vectors(sums)[:, mask].sum(axis=1)
    size = np.linalg.norm(vectors) or np.nan  # The RMS length under random signs.
    totals = signs @ vectors.real / size + 1j * (signs @ vectors.imag / size)
    return shares, totals.astype(np.complex64)


def _trial_vectors(sums: np.ndarray) -> np.ndarray:
    """Return amplitude's pull towards a phase, as (trials, phases, amplitudes).

    Each trial's mean amplitude is taken off first. Phases that are merely visited
    more often, as under a lopsided wave, then pull nowhere.
    """
    amplitudes, counts = sums[..., :-1], sums[..., -1:]
    totals = amplitudes.sum(axis=2, keepdims=True)
    excess = amplitudes - totals * counts / np.maximum(counts.sum(2, keepdims=True), 1)
    directions = np.exp(1j * binning.bin_centres(sums.shape[2]))
    scale = totals.sum(axis=(0, 2))
    return np.einsum("tpba,b->tpa", excess, directions) / np.where(scale, scale, 1)
