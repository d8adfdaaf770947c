"""The comodulogram: coupling at every pair of frequencies."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..inference.summaries import mean_of_valid
from ..kernels import binning
from ..results.base import read_result
from ..results.sites import (
    ChannelResult,
    SiteValues,
    from_first,
    one_or_per_site,
    per_site,
)
from ..utils.checks import check_flag, check_memory
from ..utils.defaults import default
from ..utils.docs import fill_doc
from ..utils.files import FileName
from ..utils.log import Verbose, log_level
from .bands import band_mask, band_masks, mean_over
from .edges import edge_excess, warn_of_edges
from .maps import MapResult, grid_fields
from .metrics import METRICS, Metric
from .normalize import (
    against_chance,
    check_normalize,
    epoch_sums,
    normalized_label,
    pooled_against_chance,
    warn_of_short_epochs,
)
from .plan import CouplingPlan, plan_coupling
from .trial_sums import SummedPlan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class Comodulogram(ChannelResult, MapResult):
    """Coupling for each channel and pair of frequencies.

    A *cell* is one pair of phase and amplitude frequencies. A ``band`` is a set of
    cells: a pair of ranges in Hz such as ``((5, 13), (20, 50))``, a boolean mask of
    shape (phases, amplitudes), or a name (phase × amplitude):

    - ``"tabl"`` or ``"theta_alpha_beta_low_gamma"``: 5–13 × 20–50 Hz
    - ``"dh"`` or ``"delta_high_gamma"``: 1–3 × 70–150 Hz
    - ``"ah"`` or ``"alpha_high_gamma"``: 8–13 × 70–150 Hz
    - ``"dth"`` or ``"delta_theta_high_gamma"``: 2–5 × 100–150 Hz
    - ``"delta"``, ``"theta"``, ``"alpha"``: 1–3, 4–7 or 8–13 Hz × all amplitudes

    The TABL limits are this package's own. Chacko (2019) gives 5–15 × 20–45 Hz.

    Attributes
    ----------
    info : mne.Info
        The channels, one for each map.
    %(sites)s
    phase_freqs, amp_freqs : ndarray
        The bands' centres in Hz.
    narrow : ndarray of bool, shape (phases, amplitudes)
        Cells whose amplitude band is narrower than twice the phase frequency.
        Coupling there is underestimated.
    overlap : ndarray of bool, shape (phases, amplitudes)
        Cells whose amplitude band includes the phase frequency. Coupling there
        can come from the slow wave alone.
    n_epochs : int
        The number of epochs, which is 1 for a Raw. Joined sites that differ in it have
        one each.
    duration : float
        The analysed seconds, over all epochs: the mean of :attr:`durations`.
    settings : dict
        Every option that the result was computed with.
    """

    n_epochs: int = one_or_per_site()
    duration: float = from_first()
    _values: np.ndarray = per_site(axis=-3)
    _phases: np.ndarray = per_site(axis=-3)
    _binned: np.ndarray = per_site()  # Pooled, since each epoch's would fill memory.
    _durations: np.ndarray | None = from_first(default=None)  # Only where they differ.

    @property
    def durations(self) -> np.ndarray:
        """Each channel's analysed seconds, which its own ``BAD`` spans shorten."""
        if self._durations is None:
            return np.full(len(self.ch_names), self.duration)
        return self._durations.copy()

    @property
    def phase_bins(self) -> np.ndarray:
        """The middle of each phase bin, in radians."""
        return binning.bin_centres(self._binned.shape[-2])

    @fill_doc
    def get_data(self, picks: Any = None) -> np.ndarray:
        """Return a copy of the maps.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        data : ndarray, shape ([epochs,] channels, phases, amplitudes)
            The metric, relative to its surrogates if computed with ``normalize``.
        """
        return self._of_sites(self._values, picks).astype(float)

    @fill_doc
    def preferred_phase(self, picks: Any = None) -> np.ndarray:
        """Return the circular mean of each phase-amplitude distribution.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        phase : ndarray, shaped as the data
            Radians: 0 is the slow wave's peak, and ±π its trough.
        """
        return self._of_sites(self._phases, picks).astype(float)

    @fill_doc
    def distribution(self, picks: Any = None) -> np.ndarray:
        """Return mean amplitude by phase bin, scaled to sum to 1.

        It is always pooled over the epochs.

        Parameters
        ----------
        %(picks_sites)s

        Returns
        -------
        distribution : ndarray, shape (channels, phases, amplitudes, bins)
            The share of each of ``phase_bins``, or NaN for one never visited.
        """
        return binning.distribution(self._binned[self._indices(picks)])

    def band_mean(self, band: Any) -> np.ndarray:
        """Average the maps over a band, leaving out cells that are NaN.

        Parameters
        ----------
        band : str | tuple | ndarray of bool
            The cells to average.

        Returns
        -------
        mean : ndarray, shape ([epochs,] channels)
            The mean of the metric.
        """
        return mean_over(self._values, self._mask(band))

    def peak(self, band: Any = None) -> pd.DataFrame:
        """Find the largest cell of each map.

        Parameters
        ----------
        band : str | tuple | ndarray of bool | None
            The cells to search; None searches all.

        Returns
        -------
        peaks : DataFrame
            One row for each map, with the columns of :meth:`to_data_frame`.
        """
        candidates = np.flatnonzero(self._mask(band))
        values = self._values.reshape(-1, self.narrow.size)[:, candidates]
        cells = candidates[np.nan_to_num(values, nan=-np.inf).argmax(axis=1)]
        table = self._cell_table(np.arange(len(cells)), cells)
        empty = np.isnan(values).all(axis=1)
        table.loc[empty, ["phase_freq", "amp_freq"]] = np.nan
        table.loc[empty, ["narrow", "overlap"]] = False
        return table

    def to_data_frame(self, bands: Any = None) -> pd.DataFrame:
        """Return the maps as a long table.

        Parameters
        ----------
        bands : band | list | dict | None
            If given, a row holds a band's mean, and otherwise a cell.

        Returns
        -------
        table : DataFrame
            ``epoch`` (unless pooled), ``channel``, then ``band`` and ``value``; or
            ``phase_freq``, ``amp_freq`` (Hz), ``value``, ``preferred_phase`` (radians),
            ``narrow`` and ``overlap``. Normalized values have a column ``normalize``.
        """
        if bands is None:
            return self._cell_table(
                *np.divmod(np.arange(self._values.size), self.narrow.size)
            )
        masks = band_masks(bands, self.phase_freqs, self.amp_freqs)
        means = np.stack([mean_over(self._values, m) for m in masks.values()], axis=-1)
        maps, band = np.divmod(np.arange(means.size), len(masks))
        labels = np.array(list(masks), dtype=object)[band]
        return self._table(maps, {"band": labels, "value": means.ravel()})

    @fill_doc
    def plot(
        self,
        *,
        picks: Any = None,
        epoch: int | None = None,
        marks: bool = True,
        vmax: float | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw a map for each channel, on one colour scale.

        Parameters
        ----------
        %(picks_sites)s
        epoch : int | None
            The epoch to draw, of a result that is not pooled. None draws their mean.
        marks : bool
            Whether to hatch the ``narrow`` and ``overlap`` cells.
        vmax : float | None
            The top of the colour scale; None takes the largest value.
        axes : Axes | list of Axes | None
            One for each channel; None makes a figure.
        %(show_figure)s
        """
        from ..viz.maps import plot_maps

        maps, label = self.get_data(picks), self._metric_label
        if self.settings["pool"] and epoch is not None:
            raise ValueError("A pooled result has no epochs. Compute with pool=False.")
        if epoch is not None:
            maps, label = maps[epoch], f"{label}, epoch {epoch}"
        elif not self.settings["pool"]:
            maps = mean_of_valid(maps)
            label = f"{label}, mean of epochs"
        return plot_maps(
            maps,
            self.phase_freqs,
            self.amp_freqs,
            titles=self._names(picks),
            label=label,
            marks=(self.narrow, self.overlap) if marks else None,
            signed=bool(self.settings.get("normalize")),
            vmax=vmax,
            axes=axes,
            show=show,
        )

    @fill_doc
    def plot_distribution(
        self,
        band: Any = None,
        *,
        picks: Any = None,
        polar: bool = False,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the pooled phase-amplitude distribution at each channel's peak.

        Parameters
        ----------
        band : str | tuple | ndarray of bool | None
            The cells in which to find the largest modulation index. Use
            ``((8, 8), (30, 30))`` for one cell, and None for the whole map.
        %(picks_sites)s
        polar : bool
            Whether to draw around a circle.
        axes : Axes | list of Axes | None
            One for each channel; None makes a figure.
        %(show_figure)s
        """
        from ..viz.phases import plot_distributions

        shares, phases, titles = [], [], []
        for index in self._indices(picks):
            sums = self._binned[index]
            strength = np.nan_to_num(binning.modulation_index(sums), nan=-1)
            searched = np.where(self._mask(band), strength, -np.inf)
            p, a = np.unravel_index(searched.argmax(), searched.shape)
            shares.append(binning.distribution(sums)[p, a])
            phases.append(binning.mean_phase(sums)[p, a])
            cell = f"{self.phase_freqs[p]:g} × {self.amp_freqs[a]:g} Hz"
            titles.append(f"{self._names()[index]}: {cell}")
        return plot_distributions(
            np.array(shares),
            self.phase_bins,
            np.array(phases),
            titles=titles,
            polar=polar,
            axes=axes,
            show=show,
        )

    @fill_doc
    def plot_sites(
        self,
        band: Any = "tabl",
        *,
        picks: Any = None,
        space: str | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Draw a band's mean on the brain, the electrodes' layout or the scalp.

        A result that is not pooled is averaged over its epochs.

        Parameters
        ----------
        %(band)s
        %(picks_sites)s
        %(space)s
        %(axes_anatomy)s
        %(show_figure)s
        """
        means = self.band_mean(band)
        label = self._band_label(self._metric_label, self._mask(band))
        if not self.settings["pool"]:
            means, label = mean_of_valid(means), f"{label}, mean of epochs"
        return self._plot_sites(SiteValues(means, label), picks, space, axes, show)

    def _summary(self) -> dict[str, str]:
        def span(freqs: np.ndarray) -> str:
            return f"{len(freqs)} in {freqs[0]:g}–{freqs[-1]:g} Hz"

        mode = "pooled" if self.settings["pool"] else "separate"
        seconds = f"{self.duration:.4g}"
        if self._durations is not None:
            seconds = f"{self._durations.min():.4g}–{self._durations.max():.4g}"
        method, how = self.settings["method"], self.settings.get("normalize")
        return {
            "method": normalized_label(method, how).replace("\n", " "),
            "channels": str(len(self.ch_names)),
            "phases": span(self.phase_freqs),
            "amplitudes": span(self.amp_freqs),
            "epochs": f"{np.max(self.n_epochs)} {mode} ({seconds} s)",
        }

    @property
    def _holds_trials(self) -> bool:
        return not self.settings["pool"]

    def _cut_fields(self, phases: np.ndarray, amps: np.ndarray) -> dict[str, Any]:
        binned = self._binned[:, phases][..., np.r_[amps, True]]  # With the counts.
        return super()._cut_fields(phases, amps) | {"_binned": binned}

    def _after_join(self, parts: Sequence[Self]) -> None:
        seconds = np.concatenate([part.durations for part in parts])
        if np.ptp(seconds):
            self.duration, self._durations = float(seconds.mean()), seconds

    def _warn_of_short_epochs(self) -> None:
        seconds = self.duration / self.n_epochs
        warn_of_short_epochs(seconds, self.phase_freqs, self.settings["method"])

    def _of_sites(self, maps: np.ndarray, picks: Any) -> np.ndarray:
        return maps if picks is None else maps[..., self._indices(picks), :, :]

    def _mask(self, band: Any) -> np.ndarray:
        if band is None:
            return np.ones_like(self.narrow)
        return band_mask(band, self.phase_freqs, self.amp_freqs)

    def _labels(self, maps: np.ndarray) -> dict[str, np.ndarray]:
        epochs, channels = np.divmod(maps, len(self.ch_names))
        labels = self._channel_columns(channels)
        return labels if self.settings["pool"] else {"epoch": epochs} | labels

    def _cell_table(self, maps: np.ndarray, cells: np.ndarray) -> pd.DataFrame:
        phases, amps = np.divmod(cells, len(self.amp_freqs))
        flat = maps * self.narrow.size + cells
        columns = {
            "phase_freq": self.phase_freqs[phases],
            "amp_freq": self.amp_freqs[amps],
            "value": self._values.ravel()[flat].astype(float),
            "preferred_phase": self._phases.ravel()[flat].astype(float),
            "narrow": self.narrow[phases, amps],
            "overlap": self.overlap[phases, amps],
        }
        return self._table(maps, columns)

    def _table(self, maps: np.ndarray, columns: dict[str, Any]) -> pd.DataFrame:
        table = pd.DataFrame(self._labels(maps) | columns)
        how = self.settings.get("normalize")
        return table.assign(normalize=how) if how else table


def read_comodulogram(fname: FileName) -> Comodulogram:
    """Read a comodulogram.

    Parameters
    ----------
    fname : path-like
        A file written by :meth:`Comodulogram.save`.

    Returns
    -------
    comodulogram : Comodulogram
        The result, as it was saved.
    """
    result = read_result(fname)
    if not isinstance(result, Comodulogram):
        raise ValueError(
            f"{fname} holds a {type(result).__name__}. Read it with read_result."
        )
    return result


@fill_doc
def compute_comodulogram(
    inst: Any,
    *,
    sfreq: float | None = None,
    picks: Any = None,
    pairs: Any = None,
    preset: str | None = None,
    phase_freqs: ArrayLike | None = None,
    amp_freqs: ArrayLike | None = None,
    phase_fwhm: float | str = default(0.8),
    amp_fwhm: float | str = default(20.0),
    filters: str = default("wavelet"),
    n_cycles: tuple[int, int] = default((3, 4)),
    method: str = default("mi"),
    n_bins: int = 18,
    tmin: float | None = None,
    tmax: float | None = None,
    anchor: str | ArrayLike | None = None,
    lookahead: bool = True,
    evoked: str = "keep",
    pool: bool = True,
    normalize: str | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Comodulogram:
    """Measure phase-amplitude coupling for every pair of frequencies.

    Parameters
    ----------
    inst : Raw | Epochs | list of Epochs | list of SourceEstimate | ndarray
        The data, which are never changed. An array is (epochs, channels, times), and
        its time starts at 0. A Raw is read piece by piece, without its ``BAD`` spans.
        A span that names channels is left out of those alone.
    sfreq : float | None
        The sampling rate in Hz. Only an array needs it.
    picks : str | list | slice | None
        Channel names, types or indices. None takes the good ECoG, sEEG, DBS, EEG and
        MEG channels, or all of an array.
    pairs : list of tuple | None
        ``(phase channel, amplitude channel)`` names or indices, in place of ``picks``.
        Each pair gives a map, named ``"phase -> amplitude"``.
    %(preset)s
    phase_freqs, amp_freqs : array-like | "adaptive" | None
        The bands' centres in Hz, increasing. None takes 1–20 Hz in 1 Hz steps and
        20–150 Hz in 5 Hz steps, as far as the sampling rate allows.
    phase_fwhm, amp_fwhm : float | "adaptive"
        The full width at half maximum of each band's gain, in Hz. Coupling to a phase
        of f Hz needs an ``amp_fwhm`` of about 2f. With any of these four
        ``"adaptive"``, the cells that cannot be measured are NaN: see :ref:`adaptive`.
    filters : "wavelet" | "fir" | "hann"
        Gaussian wavelets, zero-phase FIR filters with the Hilbert transform, or
        Hann-tapered sliding windows, whose widths follow from ``n_cycles``.
    n_cycles : tuple of int
        The length of the phase and amplitude windows of ``filters="hann"``.
    method : "mi" | "height_ratio" | "mvl" | "ndpac" | "glm" | "gcpac" | "plv"
        The metric: see :doc:`/methods/coupling`. The default is Tort's modulation
        index.
    n_bins : int
        The number of phase bins, at most 250.
    tmin, tmax : float | None
        The analysis window in seconds, ``tmax`` excluded. None is the data's start or
        end. Filters also use the samples around the window.
    anchor : str | array-like | None
        A metadata column, or one latency for each epoch in seconds, from which
        ``tmin`` and ``tmax`` are counted.
    lookahead : bool
        If False, no sample at or after ``tmax`` affects the result.
    %(evoked)s
    pool : bool
        If True, measure once over all epochs together. If False, measure each epoch.
        The mean of single-epoch values is biased upward, and is not the pooled value.
        Single epochs are also noisy: Chacko et al. (2018) needed over 15 trials or 10 s
        to see TABL coupling (theta/alpha phase × beta/low-gamma amplitude).
    %(normalize)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    comodulogram : Comodulogram
        Maps of shape (channels, phases, amplitudes), with a leading epochs axis if
        ``pool=False``. Flat channels and bands that hold no power are NaN.

    References
    ----------
    %(Tort2010)s
    %(Chacko2018)s
    %(Aru2015)s

    Examples
    --------
    Find a simulated coupling of 8 Hz phase to 80 Hz amplitude:

    >>> from mne_tablpac import compute_comodulogram, simulation
    >>> epochs = simulation.simulate_coupling(phase_freq=8, amp_freq=80, random_state=0)
    >>> comodulogram = compute_comodulogram(epochs, amp_freqs=[40, 80, 120])
    >>> comodulogram.peak()[["channel", "phase_freq", "amp_freq"]]
      channel  phase_freq  amp_freq
    0    CH01         8.0      80.0
    """
    with log_level(verbose):
        plan = plan_coupling(
            inst,
            sfreq=sfreq,
            picks=picks,
            pairs=pairs,
            preset=preset,
            phase_freqs=phase_freqs,
            amp_freqs=amp_freqs,
            phase_fwhm=phase_fwhm,
            amp_fwhm=amp_fwhm,
            filters=filters,
            n_cycles=n_cycles,
            method=method,
            n_bins=n_bins,
            tmin=tmin,
            tmax=tmax,
            anchor=anchor,
            lookahead=lookahead,
            evoked=evoked,
        )
        if not check_flag("pool", pool) and plan.signals.is_raw:
            raise ValueError(
                "pool=False gives a map for each epoch, and a Raw has none. Cut it "
                "first, for example with mne.make_fixed_length_epochs."
            )
        return measure_comodulogram(plan, pool=pool, normalize=normalize, n_jobs=n_jobs)


def measure_comodulogram(
    plan: CouplingPlan,
    *,
    pool: bool = True,
    normalize: str | None = None,
    n_jobs: int | None = None,
) -> Comodulogram:
    """Return the comodulogram of a plan."""
    maps, normalized = measure_with_chance(plan, pool, normalize, n_jobs)
    if normalize and not pool:
        maps._warn_of_short_epochs()
    return as_normalized(maps, normalized, normalize) if normalize else maps


def as_normalized(maps: Comodulogram, values: np.ndarray, how: str) -> Comodulogram:
    """Return a comodulogram with its normalized values in place of the metric."""
    settings = maps.settings | {"normalize": how}
    return dataclasses.replace(maps, settings=settings, _values=values)


def measure_with_chance(
    plan: CouplingPlan, pool: bool, how: str | None, n_jobs: int | None
) -> tuple[Comodulogram, np.ndarray]:
    """Return a plan's plain comodulogram, and its values under a ``normalize`` rule."""
    check_normalize(how)
    _check_size(plan, pool)
    plan.warn_of_limits(pool=pool)
    measure = _pooled if pool else _per_epoch
    values, normalized, phases, binned = measure(plan, how, n_jobs)
    # A cell without amplitude has no distribution.
    binned[..., :-1] *= plan.grid.measurable[:, np.newaxis]
    seconds, info = plan.durations, plan.make_info()
    maps = Comodulogram(
        settings=plan.options.as_settings() | {"pool": bool(pool), "normalize": None},
        info=info,
        sites=plan.describe_sites(info=info),
        **grid_fields(plan.grid),
        n_epochs=plan.signals.n_epochs,
        duration=float(seconds.mean() if np.ptp(seconds) else seconds[0]),
        _values=values,
        _phases=plan.grid.blank(phases),
        _binned=binned,
        _durations=seconds if np.ptp(seconds) else None,
    )
    return maps, normalized


def _check_size(plan: CouplingPlan, pool: bool) -> None:
    n_cells = len(plan.links) * np.prod(plan.grid.shape, dtype=float)
    per_cell = 8 * plan.grid.n_bins + (0 if pool else 16 * plan.signals.n_epochs)
    cure = "Use fewer channels or frequencies, pool=True, or a transformer with bands."
    check_memory(n_cells * per_cell, "This comodulogram", cure)


def _binned_sums(
    plan: CouplingPlan, series: Callable[[Metric], Any], sums: np.ndarray, pool: bool
) -> np.ndarray:
    """Return the binned sums that every result keeps, given the metric's own."""
    if plan.metric.is_binned:
        return sums
    slow, fast = series(METRICS["mi"])
    return METRICS["mi"].add_up(plan.grid, slow, fast, pool)


def _pooled(
    plan: CouplingPlan, how: str | None, n_jobs: int | None
) -> tuple[np.ndarray, ...]:
    def add_up(series: Callable[[Metric], Any]) -> tuple[np.ndarray, ...]:
        sums = plan.add_up(*series(plan.metric), pool=True)
        binned = _binned_sums(plan, series, sums, True)
        return sums[0], binned[0], edge_excess(plan, series(METRICS["mi"])[1])

    totals: list[Any] = [(0.0, 0.0, 0.0)] * len(plan.links)
    if isinstance(plan, SummedPlan) and plan.metric.is_binned:
        [total] = plan.map_channels(lambda site: site.trial_sums().sum(0, float), 1, "")
        totals = [(total, total, plan.whole.edge_excess)]
    else:
        for _, link, parts in plan.map_blocks(add_up, n_jobs):
            totals[link] = [a + b for a, b in zip(totals[link], parts, strict=True)]
    sums, binned, excess = map(np.array, zip(*totals, strict=True))
    warn_of_edges(plan, excess, binned)
    values = normalized = plan.value(sums)
    if how:  # Site by site, since the surrogates' sums of all would fill memory.
        work = partial(pooled_against_chance, how=how)
        normalized = np.array([*plan.map_channels(work, n_jobs, "Surrogates")])
    return values, normalized, binning.mean_phase(binned), binned


def _per_epoch(
    plan: CouplingPlan, how: str | None, n_jobs: int | None
) -> tuple[np.ndarray, ...]:
    (n_phases, n_amps), n_links = plan.grid.shape, len(plan.links)
    shape = plan.signals.n_epochs, n_links, n_phases, n_amps
    values, phases = np.empty(shape, np.float32), np.empty(shape, np.float32)
    pooled = np.zeros((n_links, n_phases, plan.grid.n_bins, n_amps + 1))
    normalized = np.empty_like(values) if how else values
    if plan.metric.is_binned and not how:
        plan = dataclasses.replace(plan, signals=plan.signals.in_long_blocks())

    def add_up(series: Callable[[Metric], Any]) -> tuple[np.ndarray, ...]:
        slow, fast = series(plan.metric)
        sums = epoch_sums(plan, slow, fast, how)
        return sums, _binned_sums(plan, series, sums[:, 0], False)

    def measure(sums: np.ndarray, binned: np.ndarray) -> tuple[np.ndarray, ...]:
        maps, phase = plan.value(sums), binning.mean_phase(binned)
        return maps[:, 0], against_chance(maps, how), phase, binned.sum(axis=0)

    for epochs, link, (*maps, binned) in plan.map_epochs(add_up, measure, n_jobs):
        values[epochs, link], normalized[epochs, link], phases[epochs, link] = maps
        pooled[link] += binned
    return values, normalized, phases, pooled
