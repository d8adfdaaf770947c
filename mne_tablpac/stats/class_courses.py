"""Time courses, across the sites of each class."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..utils.results import Result
from .class_pairs import pair_classes, warn_of_no_pair
from .clusters import paired_cluster_test, two_sample_cluster_test
from .shuffles import draw_orders, draw_signs, level_blocks
from .time_results import (
    CLUSTER_COLUMNS,
    N_PARTS,
    TimeCourse,
    TimeCourseContrast,
    cluster_rows,
    cluster_scores,
    time_summary,
    value_label,
)
from .trial_pairs import mean_of_valid, z_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class TimeCourseComparison(Result):
    """Time courses of classes of sites, with clusters. See :func:`compare_sites`.

    Attributes
    ----------
    times : ndarray, shape (windows,)
        The windows' centres in seconds.
    classes : list
        The classes.
    n_sites : list of int
        The number of sites in each, without flat ones.
    means, errors : ndarray, shape (classes, windows)
        The mean over sites and its standard error: of a :class:`TimeCourse`'s values,
        or of a :class:`TimeCourseContrast`'s z-values.
    settings : dict
        Every option that the result was computed with.
    """

    times: np.ndarray
    classes: list[Any]
    n_sites: list[int]
    means: np.ndarray
    errors: np.ndarray
    _table: pd.DataFrame

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each cluster, largest first within each test.

        Returns
        -------
        table : DataFrame
            ``label``, the class; ``versus_label``, the class that is subtracted, if
            any; ``tmin`` and ``tmax``, the centres of the first and last window (s);
            ``mass``, the sum of t or z; and ``p_value``, corrected over time. For a
            :class:`TimeCourse`, ``p_sites`` comes from exchanging sites alone, and is
            too small if they share noise. Classes are subtracted inside each subject
            that has both. Two that cannot be compared have one row of NaN.
        """
        return self._table.copy()

    def plot(
        self, *, alpha: float = 0.05, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw each class's mean and standard error, and the significant clusters.

        Parameters
        ----------
        alpha : float
            The largest ``p_value`` that gets a bar.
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

        bars: dict[str, list[list[float]]] = {}
        for row in self._table[self._table["p_value"] <= alpha].itertuples():
            versus = 0 if pd.isna(row.versus_label) else row.versus_label
            key = f"{row.label} ≠ {versus}, p ≤ {alpha:g}"
            bars.setdefault(key, []).append([row.tmin, row.tmax])
        label, title = value_label(self.settings), ""
        if conditions := self.settings.get("categories"):
            label, title = f"{conditions[0]} − {conditions[1]} (z)", label
        sizes = zip(self.classes, self.n_sites, strict=True)
        return plot_curves(
            self.times,
            self.means[np.newaxis],
            errors=self.errors[np.newaxis],
            names=[f"{name} (n = {count})" for name, count in sizes],
            titles=[title],
            label=label,
            bars=[bars],
            axes=axes,
            show=show,
        )

    def _summary(self) -> dict[str, str]:
        smallest = self._table["p_value"].dropna().to_numpy(float).min(initial=1.0)
        return time_summary(self.settings, self.times) | {
            "classes": ", ".join(map(str, self.classes)),
            "smallest p": f"{smallest:.3g}",
        }


def compare_courses(
    result: TimeCourse | TimeCourseContrast,
    members: dict[Any, np.ndarray],
    settings: dict[str, Any],
    rng: np.random.Generator,
) -> TimeCourseComparison:
    """Run every test of :class:`TimeCourseComparison`."""
    curves = result.values if isinstance(result, TimeCourse) else result.z_values
    whole = ~np.isnan(curves).any(axis=1)
    members = {name: sites[whole[sites]] for name, sites in members.items()}
    columns = ["label", "versus_label", *CLUSTER_COLUMNS]
    if isinstance(result, TimeCourse):
        rows = _between_classes(result, members, settings["n_site_permutations"], rng)
        columns.append("p_sites")
    else:
        rows = _between_conditions(result, members)
    versus = pd.Series([row[1] for row in rows], dtype=object)
    means, errors = zip(
        *(_mean_and_error(curves[s]) for s in members.values()), strict=True
    )
    return TimeCourseComparison(
        settings=settings,
        times=result.times,
        classes=list(members),
        n_sites=[len(sites) for sites in members.values()],
        means=np.array(means),
        errors=np.array(errors),
        _table=pd.DataFrame(rows, columns=columns).assign(versus_label=versus),
    )


def _mean_and_error(curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = mean_of_valid(curves)
    freedom = len(curves) - 1 if len(curves) > 1 else np.nan
    return mean, np.sqrt(mean_of_valid((curves - mean) ** 2) / freedom)


def _between_classes(
    result: TimeCourse,
    members: dict[Any, np.ndarray],
    n_permutations: int,
    rng: np.random.Generator,
) -> list[list[Any]]:
    sizes = {name: len(sites) for name, sites in members.items()}
    testable = [name for name, size in sizes.items() if size >= 2]
    if len(testable) < 2:
        raise ValueError(
            "Time courses are compared between two classes of at least 2 sites, and "
            f"the classes have {sizes}. Give labels with such classes."
        )
    if any(np.isnan(result._pseudo_values[members[n]]).any() for n in testable):
        raise ValueError(
            f"Comparing time courses needs at least {N_PARTS} epochs that are not flat "
            "at every site. Leave out smaller subjects, or label those sites None."
        )
    return [
        [a, b, *row]
        for a, b in itertools.combinations(testable, 2)
        for row in _test_pair(
            result, {a: members[a], b: members[b]}, n_permutations, rng
        )
    ]


def _test_pair(
    result: TimeCourse,
    members: dict[Any, np.ndarray],
    n_permutations: int,
    rng: np.random.Generator,
) -> list[list[float]]:
    """Return the clusters across sites, each as weak as its support across trials.

    Noise that one class's sites share makes them differ from the other class all
    together. It changes from trial to trial, where a true difference does not.
    """
    pair = pair_classes(result.subjects, *members.values())
    if min(sum(map(len, sites)) for sites in pair) < 2:
        warn_of_no_pair(*members)
        return [[np.nan] * (len(CLUSTER_COLUMNS) + 1)]
    first, second = map(np.concatenate, pair)
    sites = np.r_[first, second]
    in_first = np.arange(len(sites)) < len(first)
    subjects = [result.subjects[site] for site in sites]
    shuffled = in_first[draw_orders(rng, n_permutations, len(sites), subjects)]
    curves = level_blocks(result.values[sites], subjects)
    by_site = two_sample_cluster_test(curves, in_first, shuffled)
    by_trial = paired_cluster_test(
        pair.difference(result._pseudo_values), draw_signs(rng, n_permutations, N_PARTS)
    )
    support = np.where(by_site.statistic * by_trial.statistic > 0, by_trial.p_map(), 1)
    rows = cluster_rows(by_site, result.times)
    return [
        [*row, max(p_sites, support[mask].min()), p_sites]
        for (*row, p_sites), mask in zip(rows, by_site.masks, strict=True)
    ]


def _between_conditions(
    result: TimeCourseContrast, members: dict[Any, np.ndarray]
) -> list[list[Any]]:
    def clusters(scores: np.ndarray) -> list[list[float]]:
        return cluster_rows(cluster_scores(z_scores(scores)), result.times)

    rows = [
        [name, None, *row]
        for name, sites in members.items()
        for row in clusters(mean_of_valid(result._scores[sites]))
    ]
    for a, b in itertools.combinations(members, 2):
        pair = pair_classes(result.subjects, members[a], members[b])
        if pair.firsts:
            rows += [[a, b, *row] for row in clusters(pair.difference(result._scores))]
        else:
            warn_of_no_pair(a, b)
            rows.append([a, b, *[np.nan] * len(CLUSTER_COLUMNS)])
    return rows
