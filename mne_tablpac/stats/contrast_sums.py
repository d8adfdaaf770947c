"""A contrast in parts: blocks of channels that are computed apart and then added."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..coupling.plan import CouplingPlan, plan_coupling
from ..utils.checks import check_count, check_memory, check_number
from .clusters import Clusters, cluster_test
from .contrast_groups import FIRST, SECOND, Groups, draw_groups
from .contrast_maps import difference_maps
from .contrast_result import ComodulogramContrast
from .shuffles import check_permutations
from .site_maps import SiteMaps, SiteTotal, describe_maps, subject_rng
from .subjects import check_same_grid

_CELL_LEVEL = 0.95  # A cell joins a cluster above this quantile of its own shuffles.
# Settings in which the parts of one contrast may differ.
_OWN_SETTINGS = {"by", "categories", "within", "random_state"}
_OWN_SETTINGS |= {"picks", "pairs", "anchor", "sfreq"}


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class ContrastSums(SiteMaps):
    """What some of one subject's sites add to a test across sites.

    Attributes
    ----------
    total : ndarray, shape (1 + shuffles, phases, amplitudes)
        The sum over sites of the observed map, then of each shuffled one.
    count : ndarray of int, shape (phases, amplitudes)
        The number of sites in each cell's sum.
    site_differences, categories, continuous, trial_counts
        As in :class:`ComodulogramContrast`.
    fingerprint : int
        A checksum of the shuffles, which a subject's parts must share.
    """

    total: np.ndarray
    count: np.ndarray
    site_differences: np.ndarray
    categories: tuple[str, str]
    continuous: bool
    trial_counts: pd.DataFrame
    fingerprint: int

    def _summary(self) -> dict[str, str]:
        return {"contrast": " − ".join(self.categories), "sites": str(len(self.sites))}


def sum_contrast(
    epochs: Any,
    by: Any,
    *,
    subject: int | str,
    random_state: int,
    categories: Any = None,
    within: Any = None,
    n_permutations: int = 1500,
    n_jobs: int | None = None,
    **options: Any,
) -> ContrastSums:
    """Return one block of a subject's channels, for :func:`combine_contrasts`.

    The shuffles follow from ``random_state``, ``subject`` and the trials alone. Other
    arguments are those of :func:`compare_comodulograms`.
    """
    seed = check_count("random_state", random_state, minimum=0)
    plan = plan_coupling(epochs, **options)
    rng = subject_rng(seed, subject)
    groups = draw_groups(plan.signals, by, categories, within, n_permutations, rng)
    settings = contrast_settings(plan, by, categories, within, n_permutations, seed)
    plan.warn_of_limits(pool=True)
    return sum_sites(subject, plan, groups, settings, n_jobs)


def combine_contrasts(
    parts: Iterable[ContrastSums], *, alpha: float = 0.05
) -> ComodulogramContrast:
    """Test across the sites of all ``parts``, which are read one at a time."""
    alpha = check_number("alpha", alpha, above=0, maximum=1)
    running, kept = SiteTotal(), list[ContrastSums]()
    for part in parts:
        _check_fits(part, kept)
        running.total += part.total
        running.count += part.count
        kept.append(dataclasses.replace(part, total=np.empty(0)))
    if not kept:
        raise ValueError("There are no parts to combine.")
    first = kept[0]
    differences = np.concatenate([part.site_differences for part in kept])
    found = find_clusters(running.mean(), first.continuous)
    counts = pd.concat([part.trial_counts for part in kept])
    return ComodulogramContrast(
        settings=first.settings | {"per_site": False, "alpha": alpha},
        sites=pd.concat([part.sites for part in kept], ignore_index=True),
        phase_freqs=first.phase_freqs,
        amp_freqs=first.amp_freqs,
        narrow=first.narrow,
        overlap=first.overlap,
        categories=first.categories,
        continuous=first.continuous,
        trial_counts=counts.drop_duplicates(ignore_index=True),
        site_differences=differences,
        t_values=found.statistic,
        clusters=found.masks,
        p_values=found.p_values,
        cluster_sites=None,
    )


def contrast_settings(
    plan: CouplingPlan,
    by: Any,
    categories: Any,
    within: Any,
    n_permutations: int,
    seed: int,
) -> dict[str, Any]:
    """Return the options of a contrast, in types that can be saved."""

    def named(value: Any) -> str | None:
        return value if value is None or isinstance(value, str) else "(array)"

    n_maps = check_permutations(n_permutations) + 1
    n_bytes = 40 * n_maps * np.prod(plan.grid.shape, dtype=float)
    check_memory(n_bytes, "The shuffled maps", "Lower n_permutations.")
    return plan.options.as_settings() | {
        "by": named(by),
        "categories": None if categories is None else [str(c) for c in categories],
        "within": named(within),
        "n_permutations": n_maps - 1,
        "random_state": seed,
    }


def count_trials(subject: int | str, groups: Groups) -> pd.DataFrame:
    """Return a subject's row of ``trial_counts``."""
    sizes = np.bincount(groups.labels[0])
    row = subject, sizes[FIRST], sizes[SECOND], groups.n_missing
    return pd.DataFrame([row], columns=["subject", "n_first", "n_second", "n_missing"])


def sum_sites(
    subject: int | str,
    plan: CouplingPlan,
    groups: Groups,
    settings: dict[str, Any],
    n_jobs: int | None,
) -> ContrastSums:
    """Add up the sites of one plan, holding the shuffled maps of only a few at once."""
    running, differences = SiteTotal(), []
    work = partial(difference_maps, groups=groups)
    for maps in plan.map_channels(work, n_jobs, "Contrast"):
        differences.append(maps[0].copy())
        running.add(np.abs(maps) if groups.continuous else maps)
    return ContrastSums(
        settings=settings,
        **describe_maps({subject: plan}),
        total=running.total,
        count=running.count,
        site_differences=np.array(differences),
        categories=groups.names,
        continuous=groups.continuous,
        trial_counts=count_trials(subject, groups),
        fingerprint=groups.fingerprint,
    )


def find_clusters(maps: np.ndarray, continuous: bool) -> Clusters:
    """Test the first of (1 + shuffles, phases, amplitudes) against the others.

    Scale and threshold come from all the maps alike, which keeps the test exact.
    """
    spread = maps.std(axis=0)
    t_values = (maps - maps.mean(axis=0)) / np.where(spread > 0, spread, np.nan)
    sizes = t_values if continuous else np.abs(t_values)
    threshold = np.quantile(sizes, _CELL_LEVEL, axis=0, method="lower")
    return cluster_test(
        t_values[0].copy(), [t_values[1:]], threshold, two_tailed=not continuous
    )


def check_same_contrast(categories: list[tuple[str, str]]) -> None:
    """Raise unless all subjects compare the same two groups, in the same order."""
    if len(distinct := list(dict.fromkeys(categories))) > 1:
        raise ValueError(
            f"The subjects have different contrasts: {' − '.join(distinct[0])} and "
            f"{' − '.join(distinct[1])}. Give by the same values in all, or name the "
            "two with categories."
        )


def _check_fits(part: ContrastSums, earlier: list[ContrastSums]) -> None:
    if not earlier:
        return
    first, subject = earlier[0], part.sites["subject"].iloc[0]
    check_same_grid([(p.phase_freqs, p.amp_freqs) for p in (first, part)])
    check_same_contrast([first.categories, part.categories])
    for name, value in part.settings.items():
        if name not in _OWN_SETTINGS and value != first.settings[name]:
            raise ValueError(f"The parts differ in {name}. Compute them all alike.")
    for other in earlier:
        if other.sites["subject"].iloc[0] != subject:
            continue
        if other.fingerprint != part.fingerprint:
            raise ValueError(
                f"The parts of subject {subject!r} were shuffled differently. Compute "
                "them from the same trials, with the same random_state."
            )
        if twice := set(other.ch_names) & set(part.ch_names):
            raise ValueError(f"Subject {subject!r} has {min(twice)!r} in two parts.")
