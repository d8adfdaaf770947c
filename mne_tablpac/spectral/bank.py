"""The one filter path: from samples to each band's analytic signal, at a low rate."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import scipy.fft
from scipy.special import i0

from ..inputs.signals import Traces
from ..kernels.analytic import band_signals
from ..kernels.envelopes import SPLINE_TAPS
from ..kernels.filtering import (
    Passbands,
    accumulate_power,
    pad_segments,
    taper_windows,
)
from ..kernels.fourier import BandVectors, VectorBands, transform_bands
from ..kernels.phases import carrier_weights
from ..kernels.spectrum import lowest_bins
from ..utils.checks import check_count, check_option
from .gains import FILTER_KINDS

ANALYSIS_RATE = 300.0
_LONGEST_REACH = 600.0  # Seconds. Past this a width is a mistake, and fills memory.
_NEGLIGIBLE_GAIN = 1e-7
_LONGEST_STRIDE = 16  # Further apart, knots save next to nothing.
# Single precision rounds at 1e-14 of the power, and recordings stay above 1e-9.
_NO_POWER = 1e-11


@dataclasses.dataclass(frozen=True)
class FilterBank:
    """Band-pass filters of one kind. Hashable, so that their gains can be cached."""

    kind: str
    sfreq: float
    freqs: tuple[float, ...]
    widths: tuple[float, ...]

    @functools.cached_property
    def reach(self) -> int:
        """The samples on either side that affect a filtered sample."""
        seconds = max(map(FILTER_KINDS[self.kind].reach, self.freqs, self.widths))
        return math.ceil(seconds * self.sfreq)

    def gain_at(self, freqs: np.ndarray) -> np.ndarray:
        """Return each band's gain at the given frequencies, as (bands, freqs)."""
        return _gain_at(self, tuple(freqs.tolist())).copy()

    def analytic(self, traces: Traces, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Filter, and keep every ``step``-th sample of the window.

        Returns
        -------
        signal : ndarray of complex64, shape (rows, bands, ceil(n_times / step))
            The analytic signal in units of ``scale``, which keeps any unit within
            single precision. Its angle is 0 at a peak and ±π at a trough.
        scale : ndarray, shape (rows,)
            ``abs(signal) * scale`` is the envelope: A for a sinusoid of amplitude A.
        """
        lead, n_out = self._lengths(traces, step)
        bands = _plain_bands(self, n_out, step)
        spectra, scale = self._spectra(traces, step, max(bands.sources + bands.counts))
        signal = band_signals(spectra, bands, n_out)
        return signal[..., lead : lead - (-traces.n_times // step)], scale

    def vectors(self, traces: Traces, step: int) -> BandVectors:
        """Return :meth:`analytic` with the bands side by side, for a kernel."""
        return self._vectors(traces, step, as_spline=False)

    def carrier_knots(
        self, traces: Traces, step: int, *, join: bool = False
    ) -> tuple[BandVectors, np.ndarray]:
        """Return the knots and weights of splines that give :meth:`vectors`.

        The knots are as far apart as leaves the result the same but for rounding.
        With ``join``, there is one row of (bands × rows), whose phases alone are valid.
        """
        lead, n_out = self._lengths(traces, step)
        bands, weights = _carrier_bands(
            self, n_out, step, len(traces.data) if join else 1
        )
        spectra, scales = self._spectra(traces, step, bands.width - bands.margin)
        knots = transform_bands(spectra, bands, n_out // weights.shape[1])
        return BandVectors(knots, lead, scales), weights

    def spline_knots(self, traces: Traces, step: int, stride: int) -> BandVectors:
        """Return :meth:`vectors`, shifted to 0 Hz, as B-spline coefficients.

        Knots are ``stride`` kept samples apart, and run from two before the window to
        three after it. They need a rate of :attr:`extent`. With a stride of 1 they are
        the window's samples themselves.
        """
        apart, before = step * stride, SPLINE_TAPS // 2 - 1
        wider = traces.widened(before * apart, (before + 1) * apart)
        knots = self._vectors(wider, apart, as_spline=stride > 1)
        return knots if stride > 1 else knots._replace(first=knots.first + before)

    @property
    def extent(self) -> float:
        """The width in Hz, about its centre, that holds all of any one band."""
        return _extent(self)

    def _lengths(self, traces: Traces, step: int) -> tuple[int, int]:
        """Return the steps of padding before the window, and those in all."""
        lead, n_kept = -(-self.reach // step), -(-traces.n_times // step)
        return lead, scipy.fft.next_fast_len(n_kept + 2 * lead, real=True)

    def _spectra(
        self, traces: Traces, step: int, n_bins: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return at least the first ``n_bins`` of each padded row, and its unit."""
        lead, n_out = self._lengths(traces, step)
        segments, scales = pad_segments(
            traces.data, traces.starts - lead * step, traces.ends, n_out * step
        )
        return lowest_bins(segments, int(n_bins)), scales

    def _vectors(self, traces: Traces, step: int, *, as_spline: bool) -> BandVectors:
        lead, n_out = self._lengths(traces, step)
        bands = _vector_bands(self, n_out, step, as_spline)
        spectra, scales = self._spectra(traces, step, bands.width - bands.margin)
        return BandVectors(transform_bands(spectra, bands, n_out), lead, scales)

    def power(self, traces: Traces, step: int) -> np.ndarray:
        """Return the mean square of each band's signal, as (rows, bands, times).

        That is half the squared envelope: A² / 2 for a sinusoid of amplitude A.
        """
        signal, scale = self.analytic(traces, step)
        return np.square(np.abs(signal)) * (scale**2 / 2)[:, None, None]

    def holds_power(self, spectrum: np.ndarray) -> np.ndarray:
        """Tell which bands have more than rounding noise, as (rows, bands).

        ``spectrum`` comes from :func:`cumulative_spectrum`. A flat window has none.
        """
        low, high, drift = _passband_bins(self, spectrum.shape[1] - 1)
        above_drift = spectrum[:, -1:] - spectrum[:, drift : drift + 1]
        return spectrum.take(high, 1) - spectrum.take(low, 1) > _NO_POWER * above_drift


def make_bank(
    kind: str, sfreq: float, freqs: Any, widths: Any, n_cycles: int = 4
) -> FilterBank:
    """Return a bank. "hann" takes its widths from ``n_cycles``, others as given."""
    check_option("filters", kind, FILTER_KINDS)
    # Only whole cycles put a zero of the taper's gain at 0 Hz.
    n_cycles = check_count("n_cycles", n_cycles, minimum=2)
    freqs = np.asarray(freqs, dtype=float)
    widths = np.broadcast_to(np.asarray(widths, dtype=float), freqs.shape)
    widths = FILTER_KINDS[kind].widths(freqs, widths, n_cycles)
    bank = FilterBank(kind, sfreq, tuple(freqs.tolist()), tuple(widths.tolist()))
    if bank.reach > _LONGEST_REACH * sfreq:
        raise ValueError(
            f"A band {widths.min():g} Hz wide needs {bank.reach / sfreq:.0f} s of "
            f"context, and the limit is {_LONGEST_REACH:g} s. Use a wider band."
        )
    return bank


def decimation_step(sfreq: float, rate: float = ANALYSIS_RATE) -> int:
    """Return the largest whole step that keeps about ``rate`` samples a second."""
    return max(1, int(1.01 * sfreq / rate))


def cumulative_spectrum(traces: Traces, *banks: FilterBank) -> np.ndarray:
    """Return the running total of each window's power spectrum, from 0.

    It is taken without padding, under a taper that leaks less than rounding does, so
    it shows what the signal holds and not what its edges add. It is valid for those
    ``banks`` alone: all power above their bands is counted in the last bin.
    """
    n_fft = 2 * scipy.fft.next_fast_len(-(-traces.n_times // 2), real=True)
    segments = taper_windows(traces.data, traces.starts, _taper(traces.n_times), n_fft)
    n_bins = n_fft // 2 + 1
    needed = max(int(_passband_bins(bank, n_bins)[1].max()) for bank in banks)
    return accumulate_power(lowest_bins(segments, needed), segments)


@functools.lru_cache(maxsize=16)
def _gain_at(bank: FilterBank, freqs: tuple[float, ...]) -> np.ndarray:
    n_fft = scipy.fft.next_fast_len(max(4 * bank.reach, int(4 * bank.sfreq)))
    grid, gain = scipy.fft.rfftfreq(n_fft, 1 / bank.sfreq), FILTER_KINDS[bank.kind].gain
    wanted, bands = np.array(freqs), zip(bank.freqs, bank.widths, strict=True)
    return np.array(
        [np.interp(wanted, grid, gain(*band, bank.sfreq, n_fft)) for band in bands]
    )


@functools.lru_cache(maxsize=16)
def _extent(bank: FilterBank) -> float:
    freqs = np.arange(0, bank.sfreq / 2, min(bank.widths) / 20)
    distances = np.abs(freqs - np.array(bank.freqs)[:, np.newaxis])
    return 2 * float(distances[np.abs(bank.gain_at(freqs)) > 1e-4].max())


@functools.lru_cache(maxsize=16)
def _taper(n_times: int) -> np.ndarray:
    # A Kaiser window. NumPy's own is slow, and each stretch of a Raw needs a new one.
    return i0(18.0 * np.sqrt(1 - np.linspace(-1, 1, n_times) ** 2)) / i0(18.0)


@functools.lru_cache(maxsize=32)
def _passband_bins(bank: FilterBank, n_bins: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return each band's bins and two more on each side, and where drift ends."""
    per_hertz = 2 * (n_bins - 1) / bank.sfreq
    freqs, half = np.array(bank.freqs), np.array(bank.widths) / 2
    low = (np.floor((freqs - half) * per_hertz) - 2).clip(0, n_bins - 1)
    high = (np.ceil((freqs + half) * per_hertz) + 3).clip(1, n_bins)
    return low.astype(int), high.astype(int), int(min(per_hertz, low.min()))


# The stretches between a Raw's bad spans come in about a hundred lengths of transform.
@functools.lru_cache(maxsize=256)
def _plain_bands(bank: FilterBank, n_out: int, step: int) -> Passbands:
    return _passbands(bank, n_out, step, False)


@functools.lru_cache(maxsize=256)
def _vector_bands(
    bank: FilterBank, n_out: int, step: int, as_spline: bool
) -> VectorBands:
    return VectorBands.of(_passbands(bank, n_out, step, as_spline))


@functools.lru_cache(maxsize=256)
def _carrier_bands(
    bank: FilterBank, n_out: int, step: int, n_spectra: int
) -> tuple[VectorBands, np.ndarray]:
    bands = _passbands(bank, n_out, step, False)
    centres = np.round(np.array(bank.freqs) * n_out * step / bank.sfreq)
    bins = np.arange(len(bands.gains))
    distances = np.abs(
        bins + (bands.sources - bands.firsts - centres).repeat(bands.counts)
    )
    gains = np.abs(bands.gains) / np.abs(bands.gains).max()

    def will_do(stride: int) -> bool:
        # A spline makes an image of each bin, one rate of knots away.
        images = distances / np.maximum(n_out / stride - distances, distances)
        return (gains * images**SPLINE_TAPS).max() <= _NEGLIGIBLE_GAIN

    longest = min(
        _LONGEST_STRIDE, bank.reach // step // SPLINE_TAPS
    )  # Within the lead.
    strides = (s for s in range(longest, 1, -1) if n_out % s == 0 and will_do(s))
    if (stride := next(strides, 1)) > 1:
        bands = _passbands(bank, n_out // stride, step * stride, True)
    weights = carrier_weights(stride, centres.repeat(n_spectra) / n_out)
    return VectorBands.of(bands._replace(targets=bands.sources), n_spectra), weights


def _passbands(bank: FilterBank, n_out: int, step: int, as_spline: bool) -> Passbands:
    n_fft, sources, targets, gains = n_out * step, [], [], []
    for centre, width in zip(bank.freqs, bank.widths, strict=True):
        gain = FILTER_KINDS[bank.kind].gain(centre, width, bank.sfreq, n_fft)
        gain[0] = 0.0
        if n_fft % 2 == 0:
            gain[-1] /= 2  # The Nyquist bin is shared with the negative frequencies.
        first, last = np.flatnonzero(np.abs(gain) > _NEGLIGIBLE_GAIN)[[0, -1]]
        gain, bins = gain[first : last + 1] * 2 / n_fft, np.arange(first, last + 1)
        if as_spline:
            bins -= round(centre * n_fft / bank.sfreq)
            # Undo in advance the smoothing that the spline will apply.
            held = np.abs(bins) <= n_out / 2
            gain[held] /= np.sinc(bins[held] / n_out) ** SPLINE_TAPS
        sources.append(first)
        targets.append(bins[0])
        gains.append(gain)
    counts = np.array([*map(len, gains)])
    places = np.array(sources), np.array(targets), counts.cumsum() - counts, counts
    return Passbands(*places, np.concatenate(gains).astype(np.float32))
