"""Whether a fast band is part of a repeated shape, or keeps a phase of its own."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from ..coupling.plan import CouplingPlan
from ..inputs.signals import Block, Traces
from ..spectral.bank import FilterBank, decimation_step, make_bank
from .averages import sum_around, to_average

_FAST_WIDTH = 40.0  # Hz. Wide enough to time the envelope's peaks within a fast cycle.
_PEAK_QUANTILE = 0.9
_AVERAGE_CYCLES = 2  # Of the slow rhythm, on either side of a peak.
_CYCLE_BINS = 36
_LEAST_REACHED = 0.25  # Of the peaks. With fewer, an average has over twice the noise.


class Peaks(NamedTuple):
    """A fast envelope's largest peaks."""

    fast_phases: np.ndarray
    slow_phases: np.ndarray
    heights: np.ndarray
    flanks: np.ndarray  # The envelope's mean, one fast cycle before and after each.
    times: np.ndarray
    average: np.ndarray  # The unfiltered signal around them, at ``times``.
    counts: np.ndarray  # How many of them have a sample at each of ``times``.

    def reliable_average(self) -> np.ndarray:
        """Return the average, with NaN at the lags that only a few peaks reach."""
        is_reached = self.counts >= _LEAST_REACHED * self.counts.max()
        return np.where(is_reached, self.average, np.nan)

    def consistency(self) -> float:
        """Return the mean resultant length of the fast band's own phase."""
        vectors = np.exp(1j * self.fast_phases)
        return abs(vectors.mean()) if vectors.size else np.nan

    def coupled_consistency(self) -> tuple[float, float]:
        """Return the consistency of the coupled peaks alone, and its standard error.

        Each peak is weighted by the cosine of its slow phase from the preferred one.
        Peaks that come at any slow phase, from noise or stray spikes, then cancel.
        """
        preferred = np.angle(np.exp(1j * self.slow_phases).sum())
        return self._weighted(np.cos(self.slow_phases - preferred))

    def weighted_consistency(self) -> tuple[float, float]:
        """Return the same with each peak weighted by its power.

        A few large spikes then count for more than the many peaks between them.
        """
        return self._weighted(self.heights**2)

    def persistence(self) -> float:
        """Return the share of the envelope that is left a fast cycle from its peaks."""
        power = self.heights @ self.heights
        return self.flanks @ self.heights / power if power else np.nan

    def lower_harmonics(self, slow_freq: float, fast_freq: float) -> float:
        """Return the average's amplitude between the rhythms, over that of the fast.

        A sharp shape fills that gap, and a burst of a fast rhythm leaves it empty. NaN
        where the rhythms are too close to have one.
        """
        tapered = np.nan_to_num(self.average) * np.hanning(len(self.average))
        amplitudes = np.abs(scipy.fft.rfft(tapered))
        freqs = scipy.fft.rfftfreq(len(tapered), self.times[1] - self.times[0])
        gap = (freqs > 1.8 * slow_freq) & (freqs < fast_freq - 2.8 * slow_freq)
        near = amplitudes[np.abs(freqs - fast_freq) <= slow_freq].max()
        return amplitudes[gap].max() / near if gap.any() and near else np.nan

    def _weighted(self, weights: np.ndarray) -> tuple[float, float]:
        if not weights.sum() > 0:
            return np.nan, np.nan
        length = abs(weights @ np.exp(1j * self.fast_phases))
        return length / weights.sum(), np.linalg.norm(weights) / weights.sum()


class _FastBand(NamedTuple):
    """A bank, and the share of each of its bands in one fast signal."""

    bank: FilterBank
    weights: list[float]

    def filtered(self, traces: Traces, step: int) -> np.ndarray:
        bands, scale = self.bank.analytic(traces, step)
        fast = sum(bands[:, i] * weight for i, weight in enumerate(self.weights))
        return fast * scale[:, np.newaxis]


def find_peaks(plan: CouplingPlan, fast_freq: float) -> Peaks:
    """Find a single cell's envelope peaks in a wide band, which times a shape best."""
    return _find_peaks(plan, fast_freq, [_wide_band(plan, fast_freq)])[0]


def find_peaks_both_ways(plan: CouplingPlan, fast_freq: float) -> list[Peaks]:
    """Also find them in a steep band of one octave, without any lower harmonics."""
    sfreq = plan.signals.sfreq
    low, high = fast_freq / np.sqrt(2), min(fast_freq * np.sqrt(2), sfreq / 2)
    steep = _FastBand(make_bank("fir", sfreq, [(low + high) / 2], high - low), [1.0])
    return _find_peaks(plan, fast_freq, [_wide_band(plan, fast_freq), steep])


def _wide_band(plan: CouplingPlan, fast_freq: float) -> _FastBand:
    sfreq, slow_freq = plan.signals.sfreq, plan.grid.phase.freqs[0]
    width = min(max(_FAST_WIDTH, 3 * slow_freq), fast_freq, sfreq - 2 * fast_freq)
    bank = make_bank("wavelet", sfreq, [fast_freq, slow_freq], [width, slow_freq])
    gains = bank.gain_at(np.array([slow_freq]))[:, 0]
    # What a wide band passes of the slow wave would lock its phase by itself.
    return _FastBand(bank, [1.0, float(-gains[0] / gains[1])])


def _find_peaks(
    plan: CouplingPlan, fast_freq: float, bands: list[_FastBand]
) -> list[Peaks]:
    """Find the peaks in the top tenth of each window's envelope, in each band."""
    signals, grid = plan.signals, plan.grid
    sfreq, slow_freq = signals.sfreq, grid.phase.freqs[0]
    step = decimation_step(sfreq, 6 * fast_freq)
    reach, cycle = int(_AVERAGE_CYCLES * sfreq / slow_freq), sfreq / fast_freq / step
    margin = max(grid.phase.reach, reach, *(band.bank.reach for band in bands))
    found: list[list[tuple[np.ndarray, ...]]] = [[] for _ in bands]
    totals = np.zeros((len(bands), 2, 2 * reach + 1))
    for block in signals.blocks(margin=margin):
        of_phase, traces = _both_traces(block, plan)
        slow, _ = grid.phase.analytic(of_phase, step)
        known = np.column_stack([np.zeros_like(traces.ends), traces.ends])
        is_flat = traces.is_flat()
        for band, own, total in zip(bands, found, totals, strict=True):
            fast = band.filtered(traces, step)
            fast[is_flat] = 0
            envelope = np.abs(fast)
            rows, columns, offsets = _top_peaks(envelope)
            advances = 2 * np.pi * fast_freq * offsets * step / sfreq
            fast_phases = np.angle(fast[rows, columns] * np.exp(1j * advances))
            slow_phases = np.angle(slow[rows, 0, columns])
            beside = ([rows, columns + offsets + lag] for lag in (-cycle, cycle))
            before, after = (
                ndimage.map_coordinates(envelope, at, order=1, mode="nearest")
                for at in beside
            )
            heights = envelope[rows, columns]
            own.append((fast_phases, slow_phases, heights, (before + after) / 2))
            lags = np.rint((columns + offsets) * step).astype(int)
            samples = traces.starts[rows] + lags
            total += sum_around(traces.data, rows, samples, known, reach)
    times = np.arange(-reach, reach + 1) / sfreq
    joined = (map(np.concatenate, zip(*own, strict=True)) for own in found)
    return [
        Peaks._make([*columns, times, to_average(total), total[1]])
        for columns, total in zip(joined, totals, strict=True)
    ]


def cycle_share(plan: CouplingPlan) -> float:
    """Return how much of a single cell's coupling the mean slow cycle makes by itself.

    At each slow phase, the fast band's power is that of its mean plus its variance. The
    first is the slow wave's harmonics, and the second is all other activity. This is
    the first's share of the power's change over the cycle.
    """
    grid = plan.grid
    sums = np.zeros((4, _CYCLE_BINS))
    for block in plan.signals.blocks(margin=max(grid.phase.reach, grid.amp.reach)):
        of_phase, of_amp = _both_traces(block, plan)
        varies = ~(of_phase.is_flat() | of_amp.is_flat())
        slow, _ = grid.phase.analytic(of_phase, grid.step)
        fast, scale = grid.amp.analytic(of_amp, grid.step)
        slow, fast = slow[varies].ravel(), fast[varies, 0]
        turns = np.angle(slow) / (2 * np.pi) + 0.5
        bins = np.minimum((turns * _CYCLE_BINS).astype(int), _CYCLE_BINS - 1)
        real, imag = ((x * scale[varies, None]).ravel() for x in (fast.real, fast.imag))
        terms = None, real, imag, real**2 + imag**2
        sums += [np.bincount(bins, term, _CYCLE_BINS) for term in terms]
    if not sums.any():
        return np.nan
    real, imag, power = sums[1:, sums[0] > 0] / sums[0, sums[0] > 0]
    change = power - power.mean()
    return (real**2 + imag**2) @ change / (change @ change) if change.any() else np.nan


def _both_traces(block: Block, plan: CouplingPlan) -> tuple[Traces, Traces]:
    """Return those of the phase channel, and those of the amplitude channel."""
    phase, amp = plan.links[0]
    traces = block.traces(amp)
    return traces if phase == amp else block.traces(phase), traces


def _top_peaks(envelope: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns of the peaks, and their offsets between samples."""
    middle = envelope[:, 1:-1]
    rise, fall = middle - envelope[:, :-2], middle - envelope[:, 2:]
    rank = math.ceil(_PEAK_QUANTILE * (envelope.shape[1] - 1))
    level = np.partition(envelope, rank)[:, rank, np.newaxis]
    found = np.flatnonzero((rise > 0) & (fall >= 0) & (middle >= level))
    rows, columns = np.divmod(found, middle.shape[1])
    rise, fall = rise[rows, columns], fall[rows, columns]
    return rows, columns + 1, (rise - fall) / (2 * (rise + fall))
