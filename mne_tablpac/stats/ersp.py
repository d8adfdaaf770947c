"""Event-related changes of power, scored against a baseline."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..coupling.channel_result import (
    ChannelResult,
    describe_axis,
    long_table,
    plain_settings,
)
from ..inputs.signals import as_signals
from ..spectral.bank import decimation_step
from ..spectral.ersp import baseline_signals, ersp_bank, power_and_baseline
from ..utils.checks import check_number, check_option, check_range, quote
from ..utils.log import Verbose, log_level, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATE = 100.0
# change -> (sign, band in Hz, seconds), after Szczepanski et al. (2014)
_RULES = {"increase": (1, (70.0, 250.0), 0.75), "suppression": (-1, (10.0, 30.0), 0.5)}


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class ERSP(ChannelResult):
    """Event-related spectral perturbation: mean power, as z against a baseline.

    Attributes
    ----------
    info : mne.Info
        The channels.
    freqs : ndarray
        The bands' centres in Hz.
    times : ndarray
        Seconds from the epochs' zero, or from the anchor.
    power : ndarray, shape (channels, freqs, times)
        The mean over epochs, in the data's unit squared.
    baseline_mean, baseline_sd : ndarray, shape (channels, freqs)
        The mean and SD of the bootstrap distribution of the baseline.
    n_epochs : int
        The number of epochs.
    settings : dict
        Every option that the result was computed with.
    """

    freqs: np.ndarray
    times: np.ndarray
    power: np.ndarray
    baseline_mean: np.ndarray
    baseline_sd: np.ndarray
    n_epochs: int

    def get_data(self, picks: Any = None) -> np.ndarray:
        """Return the z-scores.

        Parameters
        ----------
        picks : str | list | slice | None
            The channels. None is all.

        Returns
        -------
        z_values : ndarray, shape (channels, freqs, times)
            Not corrected for the many cells. NaN where a band holds no power.
        """
        rows = self._indices(picks)
        change = self.power[rows] - self.baseline_mean[rows, :, np.newaxis]
        return change / self.baseline_sd[rows, :, np.newaxis]

    def find_sustained(
        self,
        change: str = "increase",
        *,
        band: tuple[float, float] | None = None,
        min_duration: float | None = None,
        threshold: float = 2.0,
    ) -> pd.DataFrame:
        """Find each channel's longest unbroken change from time 0 on.

        Parameters
        ----------
        change : "increase" | "suppression"
            The direction, which also sets the next two defaults.
        band : tuple of float | None
            The range in Hz over which z is averaged. None is 70–250 Hz for an
            increase and 10–30 Hz for suppression.
        min_duration : float | None
            The seconds that count as sustained. None is 0.75 for an increase and 0.5
            for suppression.
        threshold : float
            The size of z that counts as a change.

        Returns
        -------
        table : pandas.DataFrame
            For each ``channel``, the ``onset`` (s, NaN if none) and ``duration`` (s) of
            its longest change, and whether that is ``sustained``.
        """
        check_option("change", change, _RULES)
        sign, default_band, default_duration = _RULES[change]
        low, high = check_range("band", default_band if band is None else band)
        needed = default_duration if min_duration is None else min_duration
        needed = check_number("min_duration", needed, above=0)
        threshold = check_number("threshold", threshold, above=0)
        rows = (self.freqs >= low - 1e-9) & (self.freqs <= high + 1e-9)
        if not rows.any():
            raise ValueError(
                f"The band {low:g}–{high:g} Hz holds none of the frequencies, "
                f"{describe_axis(self.freqs, 'Hz')}. Choose another band."
            )
        after = self.times >= -1e-9
        times, period = self.times[after], self.times[1] - self.times[0]
        if len(times) * period < needed - 1e-9:
            raise ValueError(
                f"No change can last {needed:g} s in the {len(times) * period:.3g} s "
                "after time 0. Use a later tmax, or lower min_duration."
            )
        changed = sign * self.get_data()[:, rows][..., after].mean(axis=1) > threshold
        starts, lengths = np.transpose([_longest_run(row) for row in changed])
        return pd.DataFrame(
            {
                "channel": self.ch_names,
                "onset": np.where(lengths > 0, times[starts], np.nan),
                "duration": lengths * period,
                "sustained": lengths * period >= needed - 1e-9,
            }
        )

    def subtract(self, other: "ERSP") -> "ERSP":
        """Return this ERSP less that of other trials, as z of the difference.

        Parameters
        ----------
        other : ERSP
            Another condition, with the same channels, frequencies and times. It may
            have another number of trials, but none in common with this one.

        Returns
        -------
        difference : ERSP
            The difference of the changes from baseline, over its standard error.
        """
        for name in ("ch_names", "freqs", "times"):
            if not np.array_equal(getattr(self, name), getattr(other, name, None)):
                raise ValueError(f"Only an ERSP with equal {name} can be subtracted.")
        return dataclasses.replace(
            self.copy(),
            settings=self.settings | {"subtracted": dict(other.settings)},
            power=self.power - other.power,
            baseline_mean=self.baseline_mean - other.baseline_mean,
            baseline_sd=np.hypot(self.baseline_sd, other.baseline_sd),
            n_epochs=self.n_epochs + other.n_epochs,
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return ``power`` and ``z_value`` by channel, freq and time."""
        axes = {"channel": self.ch_names, "freq": self.freqs, "time": self.times}
        return long_table(axes, power=self.power, z_value=self.get_data())

    def plot(
        self, *, picks: Any = None, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw each channel's z-scores on a logarithmic frequency axis.

        Parameters
        ----------
        picks : str | list | slice | None
            The channels. None is all.
        axes : Axes | list of Axes | None
            One for each channel. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.ersp import plot_ersp

        maps, titles = self.get_data(picks), self._names(picks)
        return plot_ersp(
            maps, self.times, self.freqs, titles=titles, axes=axes, show=show
        )

    def _summary(self) -> dict[str, str]:
        return {
            "channels": str(len(self.ch_names)),
            "epochs": str(self.n_epochs),
            "frequencies": describe_axis(self.freqs, "Hz"),
            "times": describe_axis(self.times, "s"),
        }


def compute_ersp(
    epochs: Any,
    *,
    baseline: tuple[float, float] = (-0.55, -0.05),
    sfreq: float | None = None,
    picks: Any = None,
    freqs: ArrayLike | None = None,
    relative_fwhm: float = 0.4,
    filters: str = "wavelet",
    tmin: float | None = None,
    tmax: float | None = None,
    anchor: str | ArrayLike | None = None,
    lookahead: bool = True,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> ERSP:
    """Score mean power against a bootstrapped baseline (Szczepanski et al. 2014).

    Parameters
    ----------
    epochs : Epochs | list of Epochs | list of SourceEstimate | ndarray
        The trials of one condition. An array is (epochs, channels, times), from 0 s.
    baseline : tuple of float
        Its start and end in seconds from the epochs' zero, whatever the anchor.
    sfreq : float | None
        The sampling rate in Hz. Only an array needs it.
    picks : str | list | slice | None
        The channels. None takes the good data channels.
    freqs : array-like | None
        The bands' centres in Hz. None takes 44 from 1 to 250 Hz, evenly spaced in
        their logarithm, as far as the sampling rate allows.
    relative_fwhm : float
        Each band's width as a share of its centre, at most 1.
    filters : "wavelet" | "fir"
        Gaussian wavelets, or zero-phase FIR filters with the Hilbert transform.
    tmin, tmax : float | None
        The window in seconds, ``tmax`` excluded. None is the epochs' start or end.
    anchor : str | array-like | None
        A metadata column, or one latency for each epoch, from which the window counts.
    lookahead : bool
        If False, neither the window nor the baseline sees past its own end.
    n_jobs : int | None
        The number of threads, over channels.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    ersp : ERSP
        Z-scores of shape (channels, freqs, times), at about 100 samples a second.
    """
    window: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "anchor": anchor}
    window |= {"sfreq": sfreq, "picks": picks, "lookahead": lookahead}
    with log_level(verbose):
        signals = as_signals(epochs, **window)
        step = decimation_step(signals.sfreq, _RATE)
        times = signals.window_times(tmin, step)
        if len(times) < 2:
            raise ValueError("The window is too short for an ERSP. Widen it.")
        before = baseline_signals(signals, baseline, lookahead)
        bank = ersp_bank(signals.sfreq, freqs, relative_fwhm, filters)
        power, mean, sd = power_and_baseline(signals, before, bank, step, n_jobs)
        if (blank := np.isnan(sd * power[..., 0]).any(axis=1)).any():
            names = quote(np.array(signals.ch_names)[blank])
            warn(f"Flat channels, or bands without power, are NaN: {names}.")
    bands = {"freqs": freqs, "relative_fwhm": relative_fwhm, "filters": filters}
    return ERSP(
        settings=plain_settings(baseline=baseline, **bands, **window),
        info=signals.make_info(),
        freqs=np.array(bank.freqs),
        times=times,
        power=power,
        baseline_mean=mean,
        baseline_sd=sd,
        n_epochs=signals.n_epochs,
    )


def _longest_run(flags: np.ndarray) -> tuple[int, int]:
    """Return the start and length of the longest run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    runs = zip(edges[::2], np.diff(edges)[::2], strict=True)
    return max(runs, key=lambda run: run[1], default=(0, 0))
