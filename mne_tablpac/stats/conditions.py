"""Whether a band's coupling or power differs between two conditions, at each site."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from ..coupling.options import CouplingKeywords
from ..results.sites import per_site
from ..utils.checks import RandomState, check_alpha, check_flag, check_option
from ..utils.defaults import default
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from .effects import SiteEffects
from .groups import TrialGroups, permute_groups
from .measures import as_sums, mean_of_sums, measure_sites, split_measures
from .population import check_unit, join_or_test_subjects
from .subjects import plan_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class ConditionContrast(SiteEffects):
    """Two conditions at each site. See :func:`compare_conditions`.

    Attributes
    ----------
    %(sites)s
    values : ndarray, shape (sites, measures, 2)
        The values of ``settings["categories"]``. Fewer trials bias pooled coupling
        upward, so the larger condition is given the smaller one's bias. With
        ``within``, block effects are removed from both.
    n_trials : ndarray, shape (sites, 2)
        The number of trials in each condition, without flat ones.
    %(controls_attribute)s
    %(settings)s
    """

    values: np.ndarray = per_site()
    n_trials: np.ndarray = per_site()
    _scores: np.ndarray = per_site()  # (sites, measures, 1 + permutations)
    _p_welch: np.ndarray = per_site()

    @property
    def z_values(self) -> np.ndarray:
        """First minus second condition, in SDs of the null: (sites, measures)."""
        return self._scores[..., 0].astype(float)

    @fill_doc
    def get_data(self, picks: Any = None) -> np.ndarray:
        """Return a copy of ``values``.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        values : ndarray, shape (sites, measures, 2)
            Each condition's value.
        """
        return self._picked(self.values, picks)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each site and measure.

        Returns
        -------
        table : DataFrame
            ``subject``, ``channel``, ``measure``; the conditions' trials, ``n_first``
            and ``n_second``, and values, ``first`` and ``second``; their
            ``difference`` and its ``z_value``; ``p_value``, from permuted trials;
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

    @fill_doc
    def plot(
        self,
        *,
        measure: str | None = None,
        picks: Any = None,
        alpha: float = default(0.05),
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw one condition against the other, with a point for each site.

        Parameters
        ----------
        measure : str | None
            One of ``measures``; None takes the first.
        %(picks_sites)s
        %(alpha_plot)s
        axes : Axes | None
            Where to draw; None makes a figure.
        %(show_figure)s
        """
        from ..viz.behavior import plot_pairs

        sites, column = self._indices(picks), self._measure_index(measure)
        return plot_pairs(
            self.values[sites, column],
            self.q_values[sites, column] <= self._alpha(alpha),
            names=self.settings["categories"],
            label=self._axis_label(self.measures[column]),
            alpha=self._alpha(alpha),
            axes=axes,
            show=show,
        )

    def _effects(self) -> np.ndarray:
        return self._scores.astype(float)

    def _summary(self) -> dict[str, str]:
        conditions = " − ".join(map(str, self.settings["categories"]))
        return super()._summary() | {"conditions": conditions}


@fill_doc
def compare_conditions(
    epochs: Any,
    by: Any,
    *,
    bands: Any = "dh",
    measures: Any = "pac",
    categories: Any = None,
    hemisphere: Any = None,
    pool: bool = True,
    tail: int = 0,
    within: Any = None,
    unit: str = "site",
    n_permutations: int = 1500,
    alpha: float = 0.05,
    controls: bool = True,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
    **options: Unpack[CouplingKeywords],
) -> Any:
    """Compare coupling, power or sharp waves between two conditions, at each site.

    Permutations keep the number of trials in each condition, so unequal group sizes do
    not bias the test.

    Parameters
    ----------
    %(subjects)s
    %(by_condition)s
    bands, measures
        See :func:`correlate_with_behavior`. The default band, ``"dh"``, is delta phase
        × high-gamma amplitude.
    %(categories)s
    %(hemisphere)s
    pool : bool
        If True, measure each condition's trials together. If False, average the values
        of single trials, as Szczepanski et al. (2014) do. Those are noisy: Chacko et
        al. (2018) needed over 15 trials or 10 s to see TABL coupling (theta/alpha phase
        × beta/low-gamma amplitude).
    tail : 0 | 1 | -1
        Test for any difference, or only for a higher (1) or lower (-1) first condition.
    %(within)s
    %(unit)s
    %(n_permutations)s
    %(alpha)s
    %(controls)s
    %(subject_names)s
    %(n_jobs)s
    %(random_state)s
    %(verbose)s
    %(options)s

    Returns
    -------
    contrast : ConditionContrast | EffectComparison
        Each site's differences, which :func:`compare_sites` tests across sites. With
        ``unit="subject"``, that test over the subjects.

    References
    ----------
    %(Szczepanski2014)s
    %(Benjamini1995)s

    Examples
    --------
    At this simulated left-hemisphere site, delta phase modulates high-gamma amplitude
    more after cues to the right:

    >>> from mne_tablpac import simulation, stats
    >>> study = simulation.simulate_posner(
    ...     n_spatial=1, n_behavioral=0, n_neither=0, sfreq=400, random_state=0
    ... )
    >>> options = {"amp_freqs": [90], "tmin": 0, "tmax": 1}
    >>> contrast = stats.compare_conditions(
    ...     study.to_epochs(), "cue_side", bands="dh", random_state=0, **options
    ... )
    >>> site = contrast.to_data_frame().iloc[0]
    >>> left, right = site["first"], site["second"]
    >>> print(f"right > left: {right > left}, significant: {site.q_value < 0.05}")
    right > left: True, significant: True
    """
    check_option("tail", tail, (0, 1, -1))
    rules: dict[str, Any] = {"pool": check_flag("pool", pool), "tail": tail}
    rules |= {"n_permutations": n_permutations, "alpha": check_alpha(alpha)}
    given = {"by": by, "hemisphere": hemisphere, "within": within}
    kinds, own = split_measures(measures)
    if check_unit(unit) and tail:
        raise ValueError('unit="subject" is a two-tailed test. Leave out tail.')
    check_flag("controls", controls)
    parts = []
    with log_level(verbose):
        subjects = plan_subjects(epochs, options, subject, random_state, **given, **own)
        for one, groups in permute_groups(subjects, categories, n_permutations):
            work = partial(_contrast, groups, pool, tail)
            settings, findings, outputs = measure_sites(
                one, bands, kinds, own, groups.fewest if pool else 1, work, n_jobs
            )
            values, counts, scores, p_welch = (np.array(output) for output in outputs)
            settings |= rules | one.trial_settings()
            settings["categories"] = list(groups.split.names)
            part = ConditionContrast(
                **one.fields(settings, *groups.drawn),
                values=values,
                n_trials=counts[:, 0],
                _scores=scores,
                _p_welch=p_welch,
            )
            if controls:
                predictor = partial(groups.predictor, pooled=pool)
                part = part._checked(one, findings, predictor, n_jobs)
            parts.append(part)
    return join_or_test_subjects(parts, unit, controls, one.seed)


def _contrast(
    groups: TrialGroups,
    pool: bool,
    tail: int,
    site: str,
    sums: np.ndarray,
    value: Callable[[np.ndarray], np.ndarray],
    is_coupling: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    if pool:
        return *groups.compare(site, sums, value, biased=is_coupling), np.nan
    singles = value(sums)
    means, counts, z = groups.compare(
        site, as_sums(singles), mean_of_sums, biased=False
    )
    p_welch = np.nan if np.isnan(means).any() else groups.welch_p(site, singles, tail)
    return means, counts, z, p_welch
