"""Power in a range of frequencies, over time or over a whole window."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..inputs.caveats import warn_of_passband
from ..inputs.signals import Block, Signals, Traces
from ..utils.checks import (
    UnsuitableDataError,
    check_memory,
    check_range,
    suggest,
)
from ..utils.log import logger, warn
from ..utils.parallel import thread_map
from .bank import FilterBank, decimation_step, make_bank

Band: TypeAlias = tuple[float, float]

POWER_BANDS: dict[str, Band] = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "low_gamma": (30.0, 50.0),
    "high_gamma": (75.0, 150.0),
}

# Wavelets this many spacings wide have squared gains whose sum is flat to 1.5%, and
# whose mean is sqrt(pi / 2).
_WIDTH_IN_SPACINGS = 2 * math.sqrt(math.log(2))
_SUMMED_GAIN = math.sqrt(math.pi / 2)
_WIDEST_SPACING = 12.5  # Hz. Keeps 60 Hz mains out of a band that starts at 75 Hz.
_ROWS_AT_ONCE = 32


def check_power_band(
    band: Any, sfreq: float, cure: str = "Choose a lower band."
) -> Band:
    """Return the range in Hz of a name or a ``(low, high)`` pair."""
    if isinstance(band, str) and band not in POWER_BANDS:
        raise ValueError(f"There is no band {band!r}. {suggest(band, POWER_BANDS)}")
    edges = POWER_BANDS[band] if isinstance(band, str) else band
    low, high = check_range("A band", edges)
    if not 0 < low < high:
        raise ValueError(f"A band needs 0 < low < high, in Hz, got {band!r}.")
    if high > sfreq / 2:
        raise UnsuitableDataError(
            f"The band {low:g}–{high:g} Hz passes the limit of {sfreq / 2:g} Hz, which "
            f"is half the sampling rate. {cure}"
        )
    return low, high


def check_power_bands(bands: Any, sfreq: float) -> dict[str, Band]:
    """Return labelled ranges for one band, a list or a dict. None is the named ones."""
    if bands is None:
        return _default_bands(sfreq)
    if isinstance(bands, Mapping):
        labelled = [(str(k), check_power_band(v, sfreq)) for k, v in bands.items()]
    else:
        several = not isinstance(bands, str) and np.iterable(bands)
        several = several and all(map(np.iterable, bands))
        labelled = []
        for band in bands if several else [bands]:
            low, high = check_power_band(band, sfreq)
            label = band if isinstance(band, str) else f"{low:g}-{high:g}Hz"
            labelled.append((label, (low, high)))
    if not labelled or len(dict(labelled)) < len(labelled):
        raise ValueError("bands must hold at least one band, and none of them twice.")
    return dict(labelled)


def power_bands_for(signals: Signals, bands: Any) -> dict[str, Band]:
    """Do :func:`check_power_bands`, and allow for the data's own filters.

    The default bands end at a low-pass. Bands that a filter removed give a warning.
    """
    ranges, lowpass = (
        check_power_bands(bands, signals.sfreq),
        signals.source.passband[1],
    )
    if bands is None and lowpass < signals.sfreq / 2:
        whole, ranges = ranges, _default_bands(2 * lowpass)
        changes = [
            f"{name} is cut there" if name in ranges else f"{name} is left out"
            for name in whole
            if ranges.get(name) != whole[name]
        ]
        if changes:
            warn(
                f"The data were low-passed at {lowpass:g} Hz, so of the default power "
                f"bands {', '.join(changes)}. Use unfiltered data, or name the bands."
            )
    warn_of_filtered_bands(signals, *ranges.values())
    return ranges


def warn_of_filtered_bands(signals: Signals, *bands: Band) -> None:
    """Warn of bands that the data's own low-pass or high-pass has mostly removed."""
    warn_of_passband(signals.source.passband, np.mean(bands, axis=1), "power bands")


@functools.lru_cache(maxsize=64)
def power_bank(sfreq: float, band: Band) -> FilterBank:
    """Return the wavelets that tile a band.

    One wavelet as wide as the band would reach far below it, where a 1/f spectrum
    has most of its power.
    """
    low, high = band
    widest = min(max(low / 4, 0.75 * min(low, 1.0)), _WIDEST_SPACING)
    count = max(2, math.ceil((high - low) / widest - 1e-9))
    spacing = (high - low) / count
    centres = low + spacing * (np.arange(count) + 0.5)
    return make_bank("wavelet", sfreq, centres, _WIDTH_IN_SPACINGS * spacing)


def band_power(traces: Traces, sfreq: float, band: Band, step: int) -> np.ndarray:
    """Return a band's power at every ``step``-th scored sample, as (rows, times).

    A sinusoid of amplitude A within the band gives A² / 2. A flat window gives NaN.
    """
    power = _tiled_power(traces, power_bank(sfreq, band), step)
    power[traces.is_flat()] = np.nan
    return power


def power_traces(
    signals: Signals, band: Band, *, step: int, n_jobs: int | None = None
) -> np.ndarray:
    """Return :func:`band_power` of every window, as (epochs, channels, times).

    The windows must be of one length. ``signals.window_times`` gives their times.
    """
    n_times = len(signals.window_times(None, step))
    shape = signals.n_epochs, len(signals.picks), n_times
    check_memory(8 * math.prod(shape), "The power traces", "Pick fewer channels.")
    power, filled = np.empty(shape), np.zeros(shape[:2], int)
    measure = functools.partial(band_power, sfreq=signals.sfreq, band=band, step=step)
    margin = power_bank(signals.sfreq, band).reach
    for (epochs, channels), piece in _map_traces(
        measure, signals, margin, step, n_jobs
    ):
        first = filled[epochs, channels].max()  # A long window comes in pieces.
        power[epochs, channels, first : first + piece.shape[-1]] = piece
        filled[epochs, channels] += piece.shape[-1]
    return power


def mean_power(
    signals: Signals, bands: list[Band], *, n_jobs: int | None = None
) -> np.ndarray:
    """Return each window's mean power, as (epochs, channels, bands). Flat is NaN."""
    banks = [power_bank(signals.sfreq, band) for band in bands]
    # A wavelet's power changes no faster than the wavelet is wide.
    steps = [decimation_step(b.sfreq, max(6 * b.widths[0], 50.0)) for b in banks]

    def measure(traces: Traces) -> np.ndarray:
        columns = [
            _tiled_power(traces, bank, step).mean(axis=1)
            for bank, step in zip(banks, steps, strict=True)
        ]
        weights = np.where(traces.is_flat(), 0, traces.n_times)
        return np.column_stack([*columns, np.ones(len(weights))]) * weights[:, None]

    totals = np.zeros((signals.n_epochs, len(signals.picks), len(bands) + 1))
    margin = max(bank.reach for bank in banks)
    for cells, sums in _map_traces(measure, signals, margin, 1, n_jobs):
        totals[cells] += sums
    return totals[..., :-1] / np.where(totals[..., -1:] > 0, totals[..., -1:], np.nan)


def _default_bands(sfreq: float) -> dict[str, Band]:
    limit = sfreq / 2
    bands = {
        name: (low, min(high, limit))
        for name, (low, high) in POWER_BANDS.items()
        if limit - low >= (high - low) / 4
    }
    if not bands:
        raise UnsuitableDataError(
            f"No named band lies below {limit:g} Hz. Give your own bands."
        )
    if bands != POWER_BANDS:
        name, (_, high) = list(bands.items())[-1]
        logger.info(f"For these data the default bands end with {name}, at {high:g} Hz")
    return bands


def _tiled_power(traces: Traces, bank: FilterBank, step: int) -> np.ndarray:
    return bank.power(traces, step).sum(axis=1) / _SUMMED_GAIN


def _map_traces(
    measure: Callable[[Traces], np.ndarray],
    signals: Signals,
    margin: int,
    step: int,
    n_jobs: int | None,
) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray]]:
    """Yield an index of (epochs, channels), and what ``measure`` gives for them.

    Channels are stacked as rows, so that a single trial is not all overhead.
    """

    def tasks() -> Iterator[tuple[Block, np.ndarray]]:
        channels = np.arange(len(signals.picks))
        for block in signals.blocks(margin=margin, step=step):
            size = (
                1 if signals.in_pieces else max(1, _ROWS_AT_ONCE // len(block.epochs))
            )
            for first in channels[::size]:
                yield block, channels[first : first + size]

    def work(task: tuple[Block, np.ndarray]) -> tuple[Any, np.ndarray]:
        block, channels = task
        data, starts, ends, lengths = zip(*map(block.traces, channels), strict=True)
        rows = Traces(np.vstack(data), np.hstack(starts), np.hstack(ends), lengths[0])
        values = measure(rows).reshape(len(channels), len(block.epochs), -1)
        return np.ix_(block.epochs, channels), values.swapaxes(0, 1)

    return thread_map(work, tasks(), n_jobs)
