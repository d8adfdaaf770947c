"""Some of a subject's sites, as the input of an analysis."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import mne
import numpy as np
import pandas as pd

from ...coupling.grid import Grid
from ...coupling.plan import plan_coupling
from ...coupling.trial_sums import SummedPlan
from ...inputs.sources import Source, array_reader, take_epochs
from ...utils.checks import UnsuitableDataError, quote, suggest
from ...utils.log import warn
from ..bands import name_of, region_of
from ..conditions import condition_column, find_levels
from ..config import Config, coupling_options, permutation_options
from ..marks import find_marked, is_shared
from ..subject import Subject
from ..trials import Trials, warn_of_left_out


@dataclasses.dataclass(frozen=True)
class SiteBlock:
    """A run of sites. What an analysis lacks is an UnsuitableDataError that says so."""

    subject: Subject
    sites: slice

    @property
    def config(self) -> Config:
        """The study's settings."""
        return self.subject.config

    @property
    def trials(self) -> Trials:
        """The subject's trials."""
        if self.subject.trials is None:
            raise UnsuitableDataError(
                f"There are no trials: {self.subject.why_no_trials}."
            )
        return self.subject.trials

    @property
    def window(self) -> dict[str, Any]:
        """The options of the scored window. Without trials, all is scored."""
        if self.subject.trials is None:
            return {}
        tmin, tmax = self.trials.window
        return {"tmin": tmin, "tmax": tmax, "lookahead": False}

    @property
    def options(self) -> dict[str, Any]:
        """The window, filter and metric options."""
        return coupling_options(self.config) | self.window

    @property
    def within(self) -> dict[str, Any]:
        """The option that says what permutations stay within."""
        return {"within": "auto" if self.config["statistics"]["within_runs"] else None}

    @property
    def permutations(self) -> dict[str, Any]:
        """The options that give all of a subject's blocks the same permutations."""
        return permutation_options(self.config) | {"subject": self.subject.label}

    def epochs(self, lock: str = "window") -> Source:
        """Return the trials, with their zero at the window's anchor or the target."""
        return self._loaded if lock == "window" else self.stored(lock)

    @cached_property
    def _loaded(self) -> Source:
        """The trials around the window, which a dozen analyses read."""
        source = self.stored("window")
        shape = source.n_epochs, source.info["nchan"], source.n_times
        data = np.empty(shape, np.float32)
        for site in np.arange(shape[1])[:, np.newaxis]:
            [data[:, site[0]]] = source.read(slice(None), site, slice(None))
        return dataclasses.replace(source, read=array_reader(data))

    def stored(self, lock: str) -> Source:
        """Return :meth:`epochs` unread, for more sites than memory should hold."""
        zeros, span = self.trials.zeros[lock], self.trials.spans[lock]
        left_out = self.trials.left_out[lock]
        return self.subject.epochs(self.sites, zeros, span, self.trials.kept, left_out)

    def data(self) -> Source | mne.io.BaseRaw:
        """Return the trials, or the continuous data if there are none."""
        return self.raw() if self.subject.trials is None else self.epochs()

    def separate_data(self) -> Source | mne.io.BaseRaw:
        """Return :meth:`data` without overlap, for a test of independent trials."""
        if self.subject.trials is None or self.trials.separate is None:
            return self.data()
        return take_epochs(self.epochs(), self.trials.separate)

    def separate_input(self) -> tuple[Any, dict[str, Any]]:
        """Return :meth:`separate_data` and its options: :attr:`summed`, if alike."""
        if self.subject.trials is None or self.trials.separate is None:
            return self.summed, {}
        return self.separate_data(), self.options

    def raw(self) -> mne.io.BaseRaw:
        """Return the continuous data."""
        return self.subject.raw(self.sites)

    def shared_raw(self) -> mne.io.BaseRaw:
        """Return all sites with the spans that they share, to cut epochs for all."""
        return self.subject.raw(slice(None), own=False)

    def reread(
        self,
        epochs: mne.BaseEpochs,
        what: str,
        scored: tuple[float, float] | None = None,
        cure: str = "",
    ) -> Source:
        """Return epochs of :meth:`shared_raw`, less those that each site loses."""
        span, zeros = (epochs.times[0], epochs.times[-1]), epochs.events[:, 0]
        marks, info = self.subject.annotations, self.subject.info
        own, sfreq = marks[~is_shared(marks, info.ch_names)], info["sfreq"]
        lost = find_marked(own, info.ch_names, zeros, sfreq, span, scored or span) != ""
        warn_of_left_out(lost, what, cure)
        if not (kept := ~lost.all(axis=1).to_numpy()).any():
            raise UnsuitableDataError(
                f"Bad spans leave no site any of the {what}. {cure}".strip()
            )
        metadata = epochs.metadata
        if metadata is not None:
            metadata = metadata[kept].reset_index(drop=True)
        return self.subject.epochs(self.sites, zeros[kept], span, metadata, lost[kept])

    def varies(self, column: str) -> bool:
        """Tell whether the trials have more than one value in a column."""
        return column in self.trials.table and self.trials.kept[column].nunique() > 1

    def column(self, name: str) -> pd.Series:
        """Return a column of the trials that varies."""
        if not self.varies(name):
            fault = "one value of" if name in self.trials.table else "no column"
            raise UnsuitableDataError(
                f"The trials have {fault} {name!r}. If the dataset has it under "
                "another name, set columns under [trials]."
            )
        return self.trials.kept[name]

    def conditions(self) -> tuple[pd.Series, list[Any] | None]:
        """Return the column of conditions, and its levels unless it is a quantity."""
        name = condition_column(self.config, self.trials.kept)
        if name not in self.trials.table:
            raise UnsuitableDataError(
                f"The trials have no column {name!r}. To compare conditions, name "
                "their column as condition under [contrasts]. "
                + suggest(name, self.trials.table.columns.drop("drop_reason"))
            )
        values = self.column(name)
        return values, find_levels(values, self.config["contrasts"]["categories"])

    def bands(self) -> dict[str, Any]:
        """Return the region of each chosen band that lies on this recording's grid."""
        grid, fitting, others = self.grid(), {}, []
        for band in self.config["coupling"]["bands"]:
            try:
                grid.band_mask(region := region_of(band, grid))
                fitting[name_of(band)] = region
            except UnsuitableDataError:
                others.append(name_of(band))
        fact = (
            f"{quote(others)} cannot be measured on this recording's grid of "
            f"{grid.phase_freqs[0]:g}–{grid.phase_freqs[-1]:g} × {grid.amp_freqs[0]:g}–"
            f"{grid.amp_freqs[-1]:g} Hz. Choose other bands under [coupling]."
        )
        if not fitting:
            raise UnsuitableDataError(f"No band is left: {fact}")
        if others:
            warn(f"Some bands are left out: {fact}")
        return fitting

    def grid(self) -> Grid:
        """Return the frequencies, or raise if the recording does not allow them."""
        return self._grid

    def each_site(self) -> Iterator["SiteBlock"]:
        """Yield each site as a block of its own."""
        for site in range(len(self.subject.sites))[self.sites]:
            yield SiteBlock(self.subject, slice(site, site + 1))

    @cached_property
    def summed(self) -> SummedPlan:
        """The plan of a block of one site, whose analyses share one filtering."""
        plan = plan_coupling(self.data(), **self.options)
        return SummedPlan.of(plan, keeps_series=False)

    @cached_property
    def _grid(self) -> Grid:
        unread = self.raw() if self.subject.trials is None else self.stored("window")
        return plan_coupling(unread, **self.options).grid
