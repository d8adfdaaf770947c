"""Each trial's locked power and its condition, ready for a contrast."""

from typing import Any, NamedTuple

import numpy as np

from ..coupling.locked import NO_EVENTS
from ..coupling.locked_events import LockedSums, LockingPlan
from ..utils.checks import check_rng, quote
from ..utils.log import logger, warn
from .contrast_groups import FIRST, MIN_TRIALS, NEITHER, draw_groups, flat_in_one_group
from .shuffles import draw_orders
from .subjects import for_each_subject

_N_FLAT_SHUFFLES = 999


class Trials(NamedTuple):
    """One subject's usable trials, averaged over channels."""

    maps: np.ndarray  # (trials, amplitudes, lags), as changes from each band's mean
    epochs: np.ndarray
    in_first: np.ndarray
    wave: np.ndarray
    flipped: list[str]
    leak: np.ndarray  # (amplitudes,): the most that the slow band adds to a difference


def check_same_axes(plans: list[LockingPlan]) -> None:
    """Raise unless every subject has trials, and the same bands."""
    for index, plan in enumerate(plans):
        if plan.signals.is_raw:
            raise ValueError("A contrast needs trials. Cut the Raw into Epochs.")
        if plan.grid.amp.freqs != plans[0].grid.amp.freqs:
            raise ValueError(
                f"Subjects 0 and {index} have different bands. Give amp_freqs that "
                "every sampling rate allows."
            )


def read_categories(
    plans: list[LockingPlan], by: Any, categories: Any
) -> tuple[tuple[str, str], list[Any]]:
    """Return the two groups' names, and each subject's label for every epoch."""
    if by is None:
        if categories is not None:
            raise ValueError("by=None compares high with low power. Drop categories.")
        return ("high power", "low power"), [None] * len(plans)
    sources = for_each_subject(by, len(plans), argument="by")
    names, labels = [], [np.full(plan.signals.n_epochs, NEITHER) for plan in plans]
    for plan, source, label in zip(plans, sources, labels, strict=True):
        # Shuffles are drawn later, among the trials that turn out to hold an event.
        groups = draw_groups(plan.signals, source, categories, None, 1, check_rng(0))
        label[groups.trials] = groups.labels[0]
        names.append(groups.names)
    if len(set(names)) > 1:
        raise ValueError(
            f"The subjects differ in their categories: {quote(dict.fromkeys(names))}."
        )
    return names[0], labels


def collect_trials(
    plan: LockingPlan, labels: np.ndarray | None, relative: bool, n_jobs: int | None
) -> Trials:
    """Return the trials of two groups, or with None those of high and low power."""
    n_epochs, n_lags = plan.signals.n_epochs, len(plan.lags)
    chosen = np.ones(n_epochs, bool) if labels is None else labels != NEITHER
    maps, wave = np.zeros((n_epochs, plan.grid.shape[1], n_lags)), np.zeros(n_lags)
    n_channels, slow_power = np.zeros(n_epochs), np.zeros(n_epochs)
    leaks, flipped, empty = np.zeros(maps.shape[:2]), [], []
    n_kept = 0
    channels = plan.map_channels(lambda sums: sums, n_jobs)
    for name, sums in zip(plan.signals.ch_names, channels, strict=True):
        used = chosen & (sums.counts > 0)
        if not used.any():
            empty.append(name)
            continue
        if _unbalances(plan, name, sums, labels):
            continue
        maps[used] += _changes(sums, used, relative)
        slow_power[used] += sums.slow_power[used] / sums.slow_power[used].mean()
        leaks[used] += _leaks(plan, sums, used)
        n_channels += used
        n_kept += 1
        total = sums.wave[used].sum(axis=0)
        wave += total / np.abs(total).max()
        flipped += [name] * sums.flipped
    used = n_channels > 0
    if labels is None:
        in_first = _upper_half(slow_power[used] / n_channels[used])
    else:
        in_first = labels[used] == FIRST
    if min(counts := (in_first.sum(), (~in_first).sum())) < MIN_TRIALS:
        raise ValueError(
            f"Each group needs at least {MIN_TRIALS} trials with an event, got "
            f"{counts[0]} and {counts[1]}. {NO_EVENTS}"
        )
    if empty:
        warn(f"No events in {quote(empty)}, which the contrast leaves out. {NO_EVENTS}")
    logger.info(f"{used.sum()} of {chosen.sum()} trials hold an event.")
    maps = maps[used] / n_channels[used, np.newaxis, np.newaxis]
    leaks = leaks[used] / n_channels[used, np.newaxis]
    leak = leaks[in_first].mean(axis=0) - leaks[~in_first].mean(axis=0)
    wave /= n_kept
    return Trials(maps, np.flatnonzero(used), in_first, wave, flipped, leak)


def _unbalances(
    plan: LockingPlan, name: str, sums: LockedSums, labels: np.ndarray | None
) -> bool:
    """Tell whether a channel's flat trials give the groups different channels."""
    flat = ~(sums.slow_power > 0)
    if labels is None or len(plan.signals.picks) == 1 or not flat.any():
        return False
    orders = draw_orders(check_rng(0), _N_FLAT_SHUFFLES, len(labels))
    return flat_in_one_group(name, flat, np.vstack([labels, labels[orders]]))


def _leaks(plan: LockingPlan, sums: LockedSums, used: np.ndarray) -> np.ndarray:
    """Bound the share of each band that is the slow wave, as (trials, amplitudes)."""
    [centre], [width] = plan.grid.phase.freqs, plan.grid.phase.widths
    gains = plan.grid.amp.gain_at(centre + width * np.linspace(-0.5, 0.5, 9))
    level = sums.power[used].sum(axis=0).mean(axis=1) / sums.counts[used].sum()
    shares = (gains**2).max(axis=1) / np.where(level > 0, level, np.nan)
    return np.outer(sums.slow_power[used], shares)


def _changes(sums: LockedSums, used: np.ndarray, relative: bool) -> np.ndarray:
    """Return each trial's mean map without its unit, by a rule blind to conditions."""
    power = sums.power[used] / sums.counts[used, np.newaxis, np.newaxis]
    level = power.mean(axis=2 if relative else (0, 2), keepdims=True)
    return power / np.where(level > 0, level, np.nan) - 1


def _upper_half(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values)) >= len(values) / 2
