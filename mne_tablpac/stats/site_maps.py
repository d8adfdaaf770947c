"""What the tests on comodulograms share: their sites, grid and random streams."""

import dataclasses
import zlib
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..coupling.plan import CouplingPlan
from ..inputs.picks import resolve_picks
from ..utils.checks import RandomState, check_rng
from ..utils.results import Result


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class SiteMaps(Result):
    """The base of results that hold maps for the sites of one or more subjects."""

    sites: pd.DataFrame  # subject, channel, ch_type
    phase_freqs: np.ndarray
    amp_freqs: np.ndarray
    narrow: np.ndarray
    overlap: np.ndarray

    @property
    def ch_names(self) -> list[str]:
        """The channel, or pair of channels, of each site."""
        return self.sites["channel"].tolist()

    def _panels(self, picks: Any) -> tuple[np.ndarray, list[str]]:
        """Return the indices and titles of the maps that ``picks`` asks for."""
        if not self.settings["per_site"]:
            if picks is not None:
                raise ValueError(
                    "A test across sites has one map, so there is nothing to pick. "
                    "Compute with per_site=True for a map of each."
                )
            count = len(self.sites)
            return np.array([0]), [f"{count} sites" if count > 1 else self.ch_names[0]]
        titles = self.sites["channel"]
        if self.sites["subject"].nunique() > 1:
            titles = self.sites["subject"].astype(str) + "/" + titles
        info = mne.create_info(titles.tolist(), 1.0, self.sites["ch_type"].tolist())
        indices = resolve_picks(info, slice(None) if picks is None else picks)
        return indices, titles.iloc[indices].tolist()

    def _site_columns(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns that name each row's site, in a test of each site."""
        names = ("subject", "channel") if self.settings["per_site"] else ()
        return {name: self.sites[name].to_numpy()[indices] for name in names}

    def _stacked(self, maps: np.ndarray) -> np.ndarray:
        """Return maps as (tests, phases, amplitudes), also for a single test."""
        return maps.reshape(-1, *self.narrow.shape)


def describe_maps(plans: dict[Any, CouplingPlan]) -> dict[str, Any]:
    """Return the fields of :class:`SiteMaps` for each subject's plan."""
    rows = [
        (subject, name, kind)
        for subject, plan in plans.items()
        for name, kind in zip(
            plan.ch_names, plan.make_info().get_channel_types(), strict=True
        )
    ]
    grid = next(iter(plans.values())).grid
    return {
        "sites": pd.DataFrame(rows, columns=["subject", "channel", "ch_type"]),
        "phase_freqs": grid.phase_freqs,
        "amp_freqs": grid.amp_freqs,
        "narrow": grid.narrow_cells(),
        "overlap": grid.overlap_cells(),
    }


def fix_seed(random_state: RandomState) -> int:
    """Return a whole-number seed, which can be saved and replayed for each site."""
    rng = check_rng(random_state)
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(rng.integers(2**63))


def subject_rng(seed: int, subject: int | str) -> np.random.Generator:
    """Return a subject's own stream, which is the same at every call."""
    key = zlib.crc32(str(subject).encode())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))


class SiteTotal:
    """A running sum over sites of (1 + shuffles, phases, amplitudes), without NaN."""

    def __init__(self) -> None:
        self.total: Any = 0.0
        self.count: Any = 0

    def add(self, maps: np.ndarray) -> None:
        """Add one site, except in cells where any of its maps is NaN."""
        measured = np.isfinite(maps).all(axis=0)
        self.total += np.where(measured, maps, np.float64(0))
        self.count += measured.astype(int)

    def mean(self) -> np.ndarray:
        """Return the mean over sites, which is NaN in a cell that none of them has."""
        return self.total / np.where(self.count, self.count, np.nan)
