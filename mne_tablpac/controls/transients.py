"""Whether the finding rests on a few large events, or on a heartbeat.

A spike, a pop or a QRS complex has power at all frequencies at one moment, so it
couples every phase to every amplitude.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, median_filter

from ..coupling.plan import CouplingPlan
from ..preprocessing.transients import LOWEST_SFREQ, find_transients
from ..spectral.bank import make_bank
from .check import SURVIVES, Check, cannot_run, percent
from .retest import AnyRetest, Retest
from .spectra import TrialSpectra

_THRESHOLD = 5.0  # Standard deviations of the band, taken from its median envelope.
_SECONDS_PER_EVENT = 6.0  # More frequent events are no longer "a few".
_FEW_TRIALS, _OUTLYING = 0.05, 3.5  # A share of the trials, and robust SDs.
_DROPPED_SECONDS = 0.1  # On either side.
_HEART_RATES = 0.7, 2.5  # Hz.
_SHORTEST, _LONGEST = 4.0, 16.0  # Seconds of a segment in which a rate is sought.


def measure_levels(spectra: TrialSpectra) -> np.ndarray:
    """Return each epoch's log power at 10–60 Hz, every frequency counting alike."""
    power = spectra.power[:, (spectra.freqs >= 10) & (spectra.freqs <= 60)]
    levels = np.full(len(power), np.nan)
    if (known := power.sum(axis=1) > 0).any():
        usual = np.median(power[known], axis=0)
        levels[known] = np.log((power[known] / usual).sum(axis=1))
    return levels


def find_large_trials(levels: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Return the few of ``trials`` whose level lies far above the others'."""
    trials = trials[~np.isnan(levels[trials])]
    if not len(levels := levels[trials]):
        return trials
    levels -= np.median(levels)
    largest = np.argsort(-levels)[: math.ceil(_FEW_TRIALS * len(levels))]
    far = levels[largest] > _OUTLYING * np.median(np.abs(levels)) / 0.6745
    return trials[largest[far]]


def check_transients(evidence: dict[str, Any], retest: AnyRetest | None) -> Check:
    """Measure a finding without its largest events, or its largest trials."""
    # Between groups of trials a heartbeat is no confound, as both have it.
    if isinstance(retest, Retest) and retest.predictor is None:
        return _check_events(retest)
    if "lacking" in evidence:
        return cannot_run("transients", evidence["lacking"])
    if not len(large := evidence["large_trials"]):
        fact = "No trial is far larger than the others."
        return Check("transients", False, 1.0, fact)
    if retest is None:
        reason = "it needs a significant finding, and its samples"
        return cannot_run("transients", reason)
    trials = f"{len(large)} outlying trials" if len(large) > 1 else "one outlying trial"
    return _verdict(retest.without_trials(large), trials)


def _check_events(retest: Retest) -> Check:
    site, masks, n_events, n_kept = retest.site, [], 0, 0
    pulses, reach = _PulseSpectrum(site), round(_DROPPED_SECONDS * site.rate)
    for envelopes in _envelopes(site):
        events, n_more = _largest_events(envelopes, site.rate)
        near = maximum_filter1d(events, 2 * reach + 1)
        masks.append((np.packbits(near, axis=1), near.shape[1]))
        n_events, n_kept = n_events + int(events.sum()), n_kept + n_more
        pulses.add(envelopes[:, -1])
    check = Check("transients", False, 1.0, f"No event exceeds {_THRESHOLD:g} SD.")
    if n_events:
        share = retest.without_samples(
            np.unpackbits(bits, axis=1, count=n).astype(bool) for bits, n in masks
        )
        largest = f"{n_events} largest events" if n_events > 1 else "largest event"
        check = _verdict(share, f"the {largest} over {_THRESHOLD:g} SD")
    if check.flagged:
        return check
    if not (rate := pulses.find_rate()):
        return _check_frequent(retest, check, n_kept) if n_kept else check
    fact = (
        f"The finding's amplitude comes in brief pulses, {60 * rate:.0f} a minute, "
        "as from a heartbeat. Compare them with the ECG, and remove them by a "
        "bipolar reference or a template."
    )
    return Check("transients", True, math.nan, fact, 0.0)


def _check_frequent(retest: Retest, check: Check, n_kept: int) -> Check:
    """Where more than a few events are large, drop those that look like spikes."""
    site, signals = retest.site, retest.site.signals
    if signals.source.raw is None or signals.sfreq < LOWEST_SFREQ:
        more = f" {n_kept} more pass that limit. If they are spikes, mark them first."
        return check._replace(message=check.message + more)
    spikes = find_transients(signals.source.raw, signals.picks[[site.links[0][1]]])
    onsets, ends = spikes["onset"], spikes["onset"] + spikes["duration"]
    first, last = signals.windows.start.min(), signals.windows.stop.max()
    is_scored = (onsets < last / signals.sfreq) & (ends > first / signals.sfreq)
    if not is_scored.any():
        return check
    edges = np.sort(onsets), np.sort(ends)

    def masks() -> Iterator[np.ndarray]:
        for block, _ in site.blocks(site.links):
            [start], [stop] = block.windows.start, block.windows.stop
            times = np.arange(start, stop, site.step)[np.newaxis] / signals.sfreq
            yield np.searchsorted(edges[0], times) > np.searchsorted(edges[1], times)

    share = retest.without_samples(masks())
    other = _verdict(share, f"{is_scored.sum()} spike(s) or pop(s)")
    return other if other.flagged else check


def _verdict(share: float, events: str) -> Check:
    if np.isnan(share):
        return cannot_run("transients", "the effect is gone when it is measured again")
    fact = f"Without {events}, {percent(share)} of the effect remains."
    if flagged := bool(share < SURVIVES):
        fact += " Inspect them, and mark spikes and pops with annotate_transients."
    return Check("transients", flagged, share, fact, share)


def _envelopes(site: CouplingPlan) -> Iterator[np.ndarray]:
    """Yield envelopes at 10–60 Hz and in the finding's band: (rows, 2, times)."""
    amp, sfreq = site.grid.amp, site.signals.sfreq
    top, middle = min(60.0, 0.45 * sfreq), len(amp.freqs) // 2
    centres, widths = (
        [(top + 10) / 2, amp.freqs[middle]],
        [abs(top - 10) + 1, amp.widths[middle]],
    )
    bank = make_bank("wavelet", sfreq, centres, widths)
    for block, _ in site.blocks(site.links):
        signal, scale = bank.analytic(block.traces(site.links[0][1]), site.step)
        yield (
            np.abs(signal)
            * (scale / (scale.max() or 1)).astype(np.float32)[:, None, None]
        )


def _largest_events(envelopes: np.ndarray, rate: float) -> tuple[np.ndarray, int]:
    """Mark the few largest peaks over the threshold (rows, times); count the rest."""
    # The median of a Gaussian band's envelope is 1.177 of its standard deviation.
    sample = envelopes[envelopes.any(axis=(1, 2)), :, ::4]
    events = np.zeros(envelopes[:, 0].shape, bool)
    if not sample.size:
        return events, 0
    spread = np.median(sample, axis=(0, 2))[:, np.newaxis] / 1.177
    sizes = (envelopes / np.where(spread > 0, spread, np.inf)).max(axis=1)
    if sizes.max() > _THRESHOLD:
        nearby = maximum_filter1d(sizes, 2 * round(_DROPPED_SECONDS * rate) + 1)
        peaks = np.flatnonzero((sizes == nearby) & (sizes > _THRESHOLD))
        most = math.ceil(sizes.size / rate / _SECONDS_PER_EVENT)
        events.flat[peaks[np.argsort(-sizes.flat[peaks])[:most]]] = True
        return events, max(len(peaks) - most, 0)
    return events, 0


class _PulseSpectrum:
    """An envelope's spectrum, in which regular pulses are a line with harmonics."""

    def __init__(self, site: CouplingPlan) -> None:
        longest = np.max(site.signals.windows.stop - site.signals.windows.start)
        self.seconds = min(longest / site.signals.sfreq, _LONGEST)
        self.size, self.phase_freqs = (
            int(self.seconds * site.rate),
            site.grid.phase_freqs,
        )
        self.freqs = scipy.fft.rfftfreq(self.size, 1 / site.rate)
        self.freqs = self.freqs[self.freqs <= 4 * _HEART_RATES[1]]
        self.total, self.count = np.zeros(len(self.freqs)), 0

    def add(self, envelope: np.ndarray) -> None:
        if self.seconds < _SHORTEST or envelope.shape[1] < self.size:
            return
        starts = np.linspace(
            0, envelope.shape[1] - self.size, round(envelope.shape[1] / self.size)
        )
        cuts = [envelope[:, start : start + self.size] for start in starts.astype(int)]
        rows = np.concatenate(cuts)
        rows = rows[rows.any(axis=1)]
        found = scipy.fft.rfft(rows / rows.mean(axis=1, keepdims=True) - 1)
        self.total += (np.abs(found[:, : len(self.freqs)]) ** 2).sum(axis=0)
        self.count += len(rows)

    def find_rate(self) -> float | None:
        """Return the pulses' rate in Hz, or None if there are none."""
        if self.count < 2:
            return None
        # With the mean removed, 0 Hz is empty. That would lower the floor beside it,
        # and make a line of any steep slope.
        filled = np.r_[self.total[1:4].max(), self.total[1:]]
        floor = median_filter(filled, 2 * round(self.seconds) + 1, mode="mirror")
        floor /= 1 - 1 / (3 * self.count)  # From the median to the mean.
        excess = self.total / np.where(floor > 0, floor, np.inf) - 1
        low, high = _HEART_RATES
        for_rate = {
            rate: [self._line(excess, rate, harmonic) for harmonic in (1, 2, 3)]
            for rate in self.freqs[(self.freqs >= low) & (self.freqs <= high)]
        }
        for rate, lines in sorted(for_rate.items(), key=lambda item: -item[1][0][0]):
            (z_first, first), (z_second, second), (z_third, third) = lines
            if z_first < 4.5:
                break
            # Coupling to a rhythm at this rate gives a line too, but hardly harmonics.
            brief = z_second + z_third > 4 and second + third > 0.4 * first
            if brief or self.phase_freqs.min() > rate + 1.5:
                return float(rate)
        return None

    def _line(
        self, excess: np.ndarray, rate: float, harmonic: int
    ) -> tuple[float, float]:
        """Return a harmonic's z-score and its excess power. A heart's rate varies."""
        reach = max(0.02 * rate * harmonic**1.5, 0.51 / self.seconds)
        near = excess[np.abs(self.freqs - harmonic * rate) <= reach]
        # The cube root of a mean of spectra is close to normal, even far in its tail.
        count, ratio = self.count * len(near), 1 + near.mean()
        z_value = (np.cbrt(ratio) - 1 + 1 / (9 * count)) * 3 * math.sqrt(count)
        return z_value, near.sum()
