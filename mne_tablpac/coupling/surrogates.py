"""The ways to break the link between phase and amplitude.

Each kind takes one site's filtered windows a batch at a time, so memory is bounded, and
yields the batch's sums under several arrangements, and which of them each map takes.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..inference.permutations import Permutations, as_codes
from ..inputs.signals import PIECE_SECONDS
from ..kernels.pairing import sum_pairs_by_bin
from ..kernels.pooling import add_pooled, is_empty
from ..kernels.simd import aligned
from ..utils.checks import quote
from ..utils.log import warn
from .plan import CouplingPlan
from .trial_sums import SummedPlan

SAME_LENGTH = 1.02  # Windows within this ratio hold as good as equal data.
# Trials swap inside sets of up to this many. A set has few pairs of trials, so each
# pair is summed once, however many surrogates it turns up in.
_MOST_IN_SET = 16
_FEWEST_IN_SET = 8
_BLOCK_SECONDS = 2.0, 8.0  # Shorter ones make independent rhythms look coupled.
_JITTER = 0.25  # The share of a block by which a cut moves, either way.
# A long recording's pieces are each rearranged fewer times than there are surrogates.
# These many for each surrogate are shared among them. A metric of one vector has a
# longer tail than one of many bins, and needs more.
_ARRANGEMENTS_FOR_BINS, _ARRANGEMENTS_FOR_A_VECTOR = 1.5, 3.0
_FEWEST_ARRANGEMENTS = 25, 1 / 8  # Of one piece: in all, and for each surrogate.
_USUAL_COUNT = 200  # Fewer surrogates get as many arrangements as these would.
_ORDERS_AT_ONCE = 48  # Of a piece's samples. They share one sorting of its phases.
_SEGMENT_SECONDS = 2.0
_SEGMENT_SHIFTS = 16  # For each segment. Surrogates are random choices among them.
_BRIEF = 0.25  # Seconds. Such blocks are no test, but they break any rhythm.
_N_FOR_A_LEVEL = 20  # Surrogates whose mean alone is needed.
_FAR_ABOVE = 5.0  # Times chance. Surrogates of noise stay under about 3.

_STEADY = (
    "Shifts and long blocks cannot break a strictly periodic or very steady rhythm. "
    "Let a simulated rhythm drift in phase, as simulate_coupling does, or use more "
    'data. surrogate="block_swap" with block_duration=0.5 does break it, but can also '
    "take two independent steady rhythms for coupled ones."
)
_CURES = {
    "time_shift": _STEADY,
    "block_swap": _STEADY,
    "trial_swap": (
        "Either the epochs are too few, or they repeat one time course: an evoked "
        "response, or a simulated rhythm that starts at the same phase in each. Use "
        "more epochs, and start such a rhythm at a random phase. To count "
        'stimulus-locked coupling too, use surrogate="phase_noise".'
    ),
    "phase_noise": (
        "Either the epochs are too few, or their preferred phases differ. Use more "
        'epochs, or surrogate="block_swap" on long ones.'
    ),
}


@dataclasses.dataclass(frozen=True)
class Surrogates:
    """How one subject's surrogates are made."""

    kind: str
    count: int
    sets: np.ndarray  # For each epoch, the set of trials that it swaps with.
    block_duration: float | None = None  # None follows each site's amount of data.
    # Whether each site may rearrange its pieces as often as its own signal requires.
    # Sites whose maps are averaged must all draw alike.
    adapts_to_site: bool = True

    def maps(self, site: CouplingPlan, rng: np.random.Generator) -> np.ndarray:
        """Return the observed map and its surrogates, as (1 + count, *grid)."""
        return _maps(site, KINDS[self.kind](site, self, rng))


class Batch(NamedTuple):
    """Some windows' sums, and the rows of them that are added up for each map."""

    sums: np.ndarray
    rows: np.ndarray  # (1 + surrogates, any number). The first is the observed map's.


Kind: TypeAlias = Callable[
    [CouplingPlan, Surrogates, np.random.Generator], Iterator[Batch]
]


def _maps(site: CouplingPlan, batches: Iterable[Batch]) -> np.ndarray:
    total = np.empty(0)
    for sums, rows in batches:
        if not total.size:
            total = np.zeros((len(rows), *sums.shape[1:]))
        add_pooled(sums, rows, total)
    return site.value(total)


def swap_sets(durations: np.ndarray, runs: Any) -> np.ndarray:
    """Return the set that each trial swaps within: one run, and like lengths."""
    sets, count = np.empty(len(durations), int), 0
    codes = as_codes(runs)
    for code in np.unique(codes):
        for trials in _of_like_length(np.flatnonzero(codes == code), durations):
            for part in np.array_split(trials, -(-len(trials) // _MOST_IN_SET)):
                sets[part], count = count, count + 1
    return sets


def _of_like_length(trials: np.ndarray, durations: np.ndarray) -> Iterator[np.ndarray]:
    trials = trials[np.argsort(durations[trials], kind="stable")]
    while len(trials):
        alike = durations[trials] <= durations[trials[0]] * SAME_LENGTH
        size = max(int(alike.sum()), _FEWEST_IN_SET)
        if len(trials) - size < _FEWEST_IN_SET:
            size = len(trials)
        yield np.sort(trials[:size])
        trials = trials[size:]


def _whole_epochs(plan: CouplingPlan) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each epoch's number, slow series and fast series."""
    rows = (row for piece in plan.pieces() for row in zip(*piece, strict=True))
    for epoch, parts in itertools.groupby(rows, lambda row: row[0]):
        _, *series = zip(*parts, strict=True)
        slow, fast = (np.concatenate(x) if len(x) > 1 else x[0] for x in series)
        yield epoch, slow, fast


def _swapped_sums(plan: CouplingPlan, sets: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each set's sums, cut to its shortest window.

    ``[j, i]`` holds trial ``j``'s phase with trial ``i``'s amplitude.
    """
    sizes = np.bincount(sets)
    waiting: dict[int, list[list[np.ndarray]]] = {}
    for epoch, *series in _whole_epochs(plan):
        number = sets[epoch]
        waiting.setdefault(number, []).append(series)
        if len(waiting[number]) == sizes[number]:
            trials = waiting.pop(number)
            n_times = min(len(slow) for slow, _ in trials)
            slow, fast = (_stack([t[i][:n_times] for t in trials]) for i in (0, 1))
            count = len(trials)
            if plan.metric.is_binned:
                partners = np.tile(_sample_numbers(slow)[..., 0], (count, 1, 1))
                yield _sum_pairs(plan, slow, fast, partners)
            else:
                repeated = (one[np.newaxis].repeat(count, axis=0) for one in slow)
                yield np.array([plan.add_up(x, fast, pool=False) for x in repeated])


def _stack(rows: list[np.ndarray]) -> np.ndarray:
    return np.stack(rows, out=aligned(len(rows), *rows[0].shape, dtype=rows[0].dtype))


def _sample_numbers(series: np.ndarray) -> np.ndarray:
    """Return a series of one band that counts the samples, row after row."""
    n_rows, n_times = series.shape[:2]
    return np.arange(n_rows * n_times, dtype=np.uint32).reshape(n_rows, n_times, 1)


def _sum_pairs(
    plan: CouplingPlan, slow: np.ndarray, fast: np.ndarray, partners: np.ndarray
) -> np.ndarray:
    lanes, grid = fast.reshape(-1, fast.shape[2]), plan.grid
    return sum_pairs_by_bin(slow, lanes, partners, grid.shape[1], grid.n_bins)


def default_block(durations: np.ndarray) -> float:
    """Return the seconds in a block of block swap, for windows of these lengths."""
    return float(np.clip(durations.sum() / 6, *_BLOCK_SECONDS))


def _trial_swap(
    plan: CouplingPlan, scheme: Surrogates, rng: np.random.Generator
) -> Iterator[Batch]:
    for sums in _swapped_sums(plan, scheme.sets):
        trials = np.arange(len(sums))
        orders = Permutations.of_orders(rng, scheme.count, len(trials)).rows
        # Paired with a flat trial, a good one would be lost to the surrogate alone.
        # Following the order on to the next good trial permutes those among themselves.
        is_flat, drawn = is_empty(sums[trials, trials]), orders
        while (is_lost := is_flat[orders] & ~is_flat).any():
            orders = np.where(is_lost, np.take_along_axis(drawn, orders, 1), orders)
        orders = np.where(is_flat, trials, orders)
        yield Batch(sums.reshape(-1, *sums.shape[2:]), orders * len(trials) + trials)


def _choosing(sums: np.ndarray, choices: np.ndarray) -> Batch:
    """Pool sums (rows, versions, ...) with each row's ``choices`` (pools, rows)."""
    places = sums.shape[1] * np.arange(len(sums)) + choices
    return Batch(sums.reshape(-1, *sums.shape[2:]), places)


def _time_shift(
    plan: CouplingPlan, scheme: Surrogates, rng: np.random.Generator
) -> Iterator[Batch]:
    return _block_swap(plan, dataclasses.replace(scheme, block_duration=np.inf), rng)


def _block_swap(
    plan: CouplingPlan, scheme: Surrogates, rng: np.random.Generator
) -> Iterator[Batch]:
    seconds = scheme.block_duration or default_block(plan.durations)
    plan = SummedPlan.of(plan)  # Counting and rearranging share one filtering.
    counts = _count_arrangements(plan, scheme)
    for (_, slow, fast), count in zip(plan.pieces(), counts, strict=False):
        n_blocks = max(1, int(slow.shape[1] / plan.rate / seconds + 0.01))
        shifts = _Shifts(_sample_numbers(slow) if plan.metric.is_binned else slow)
        moved = (_rearranged(shifts, n_blocks, rng) for _ in range(count))
        add_up = _add_up_orders if plan.metric.is_binned else _add_up_each
        sums, rows = add_up(plan, slow, fast, moved)
        if count < scheme.count:
            rows = np.c_[[0, *(1 + rng.permutation(scheme.count) % count)]]
        yield Batch(sums, rows)


def _count_arrangements(plan: CouplingPlan, scheme: Surrogates) -> Iterable[int]:
    """Return how many times to rearrange each piece. Surrogates choose among those.

    Each surrogate is distributed as if it had been drawn alone, but two that share the
    arrangement of a piece are alike by that piece's share of the variance. So a piece
    gets arrangements in proportion to its greatest share in any amplitude band, and one
    that outweighs the rest, as with an artifact, gets one for every surrogate.
    """
    least, per_surrogate = _FEWEST_ARRANGEMENTS
    fewest = max(least, math.ceil(per_surrogate * scheme.count))
    is_short = plan.signals.durations.sum() <= 2 * PIECE_SECONDS
    if is_short or scheme.count <= fewest or not scheme.adapts_to_site:
        return itertools.repeat(scheme.count)
    variances = np.array([*map(_variance, plan.quiet().fast_series())])
    totals = variances.sum(axis=0)
    shares = (variances / np.where(totals > 0, totals, np.inf)).max(axis=1)
    each = (
        _ARRANGEMENTS_FOR_BINS if plan.metric.is_binned else _ARRANGEMENTS_FOR_A_VECTOR
    )
    counts = np.ceil(each * max(scheme.count, _USUAL_COUNT) * shares)
    return counts.clip(fewest, scheme.count).astype(int).tolist()


def _variance(fast: np.ndarray) -> np.ndarray:
    """Return about what a piece adds to the variance of each amplitude band's sums."""
    sample = fast[:, ::4]  # Envelopes change little in so few samples.
    if sample.ndim > 3:  # Phases of envelopes, which are of one size in any phase band.
        sample = sample[:, :, 0]
    sample = sample.astype(np.result_type(sample, float))
    sample -= np.einsum("rtb->rb", sample)[:, np.newaxis] / sample.shape[1]
    return np.einsum("rtb,rtb->b", sample, sample.conj()).real


class _Shifts:
    """A series (rows, times, bands), ready to have its rows shifted round."""

    def __init__(self, slow: np.ndarray) -> None:
        self.shape = n_rows, n_times, n_bands = slow.shape
        self.dtype = slow.dtype
        twice = np.concatenate([slow, slow], axis=1).reshape(n_rows, -1)
        windows = sliding_window_view(twice, n_times * n_bands, axis=1)
        self._by_lag = windows[:, ::n_bands]

    def by(self, lags: np.ndarray) -> np.ndarray:
        """Return each row from each of its ``lags`` (rows, ...) on, as a copy."""
        rows = np.arange(len(lags)).reshape(-1, *[1] * (lags.ndim - 1))
        return self._by_lag[rows, lags].reshape(*lags.shape, *self.shape[1:])

    def view(self, row: int, lag: int) -> np.ndarray:
        """Return one row from a lag on, as (times, bands), without a copy."""
        return self._by_lag[row, lag].reshape(self.shape[1:])


def _rearranged(shifts: _Shifts, n_blocks: int, rng: np.random.Generator) -> np.ndarray:
    """Shift each row round by its own lag, and put its blocks in a random order."""
    n_rows, n_times, _ = shifts.shape
    # Lags near 0 stay in. Without them the surrogates of a short window resemble each
    # other more than they resemble the data, and noise becomes significant.
    lags = rng.integers(n_times, size=(n_rows,))
    if n_blocks == 1:
        return shifts.by(lags)
    moved = np.empty(shifts.shape, shifts.dtype)
    for row, lag in enumerate(lags):
        # Equal blocks would leave a rhythm whose period divides them as it was.
        cuts = np.arange(1, n_blocks) + rng.uniform(-_JITTER, _JITTER, n_blocks - 1)
        edges = [0, *(cuts * n_times / n_blocks).astype(int).tolist(), n_times]
        shifted, order = shifts.view(row, lag), rng.permutation(n_blocks).tolist()
        blocks = [shifted[edges[i] : edges[i + 1]] for i in order]
        np.concatenate(blocks, out=moved[row])
    return moved


def at_times(slow: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return each row of ``slow`` at its own ``times``, which wrap round."""
    n_rows, n_times = slow.shape[:2]
    samples = times % n_times + n_times * np.arange(n_rows)[:, np.newaxis]
    return slow.reshape(n_rows * n_times, -1).take(samples, axis=0)


def _phase_noise(
    plan: CouplingPlan, scheme: Surrogates, rng: np.random.Generator
) -> Iterator[Batch]:
    turns = rng.random((plan.signals.n_epochs, scheme.count))
    for epochs, slow, fast in plan.pieces():
        if np.iscomplexobj(slow):
            factors = np.exp(2j * np.pi * turns[epochs].T).astype(slow.dtype)
            moved = (slow * factor[:, np.newaxis, np.newaxis] for factor in factors)
            yield _add_up_each(plan, slow, fast, moved)
        else:
            yield _rotated_bins(plan.add_up(slow, fast, pool=False), turns[epochs])


def _rotated_bins(sums: np.ndarray, turns: np.ndarray) -> Batch:
    """Pool binned sums with each trial's bins moved round by whole steps."""
    n_trials, _, n_bins, _ = sums.shape
    rolled = np.stack([np.roll(sums, step, axis=2) for step in range(n_bins)], 1)
    steps = np.vstack([np.zeros(n_trials), turns.T * n_bins]).astype(int)
    return _choosing(rolled, steps)


def _add_up_each(
    plan: CouplingPlan, slow: np.ndarray, fast: np.ndarray, moved: Iterator[np.ndarray]
) -> Batch:
    # The phases move, and not the amplitudes, because they are the smaller array.
    versions = itertools.chain([slow], moved)
    sums = np.concatenate([plan.add_up(each, fast, pool=True) for each in versions])
    return Batch(sums, np.arange(len(sums))[:, np.newaxis])


def _add_up_orders(
    plan: CouplingPlan, slow: np.ndarray, fast: np.ndarray, moved: Iterator[np.ndarray]
) -> Batch:
    """Do the same for binned sums, from the sample numbers of the moved phases.

    The phases stay in place, where one sorting serves many orders, and each is given
    the amplitude that it would have met.
    """
    numbers, found = _sample_numbers(slow).ravel(), []
    bins, row = slow.reshape(1, len(numbers), -1), np.dtype((np.uint32, len(numbers)))

    def invert(order: np.ndarray) -> np.ndarray:
        inverse = np.empty_like(numbers)
        inverse[order.ravel()] = numbers
        return inverse

    partners = itertools.chain([numbers], map(invert, moved))
    while len(some := np.fromiter(itertools.islice(partners, _ORDERS_AT_ONCE), row)):
        found.append(_sum_pairs(plan, bins, fast, some[np.newaxis])[0])
    sums = np.concatenate(found)
    return Batch(sums, np.arange(len(sums))[:, np.newaxis])


KINDS: dict[str, Kind] = {
    "trial_swap": _trial_swap,
    "time_shift": _time_shift,
    "block_swap": _block_swap,
    "phase_noise": _phase_noise,
}


def segment_shift_maps(
    site: CouplingPlan, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the observed map, and then those with each segment shifted by its own lag.

    Unlike one shift of the whole signal, that breaks the coupling of a strictly
    periodic signal too.
    """
    return _maps(site, _shifted_segments(site, count, rng))


def _shifted_segments(
    site: CouplingPlan, count: int, rng: np.random.Generator
) -> Iterator[Batch]:
    seconds = max(_SEGMENT_SECONDS, 4 / site.grid.phase_freqs.min())
    for _, *series in site.pieces():
        slow, fast = (_cut(x, max(int(seconds * site.rate), 1)) for x in series)
        lags = rng.integers(slow.shape[1], size=(_SEGMENT_SHIFTS, len(slow)))
        lags[0] = 0
        choices = rng.integers(_SEGMENT_SHIFTS, size=(count + 1, len(slow)))
        choices[0] = 0
        yield _choosing(_sum_shifted(site, slow, fast, lags), choices)


def _sum_shifted(
    site: CouplingPlan, slow: np.ndarray, fast: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """Return sums (rows, shifts, ...) with the phases at ``lags`` (shifts, rows)."""
    if not site.metric.is_binned:
        shifted = map(_Shifts(slow).by, lags)
        return np.stack([site.add_up(x, fast, pool=False) for x in shifted], axis=1)
    partners = _Shifts(_sample_numbers(slow)).by(-lags.T % slow.shape[1])
    return _sum_pairs(site, slow, fast, partners[..., 0])


def _cut(series: np.ndarray, length: int) -> np.ndarray:
    """Return a series as (segments, times, ...), less a few last samples."""
    count = max(series.shape[1] // length, 1)
    length = series.shape[1] // count
    kept = np.ascontiguousarray(series[:, : count * length])
    return kept.reshape(-1, length, *series.shape[2:])


def keeps_coupling(
    cell: CouplingPlan, scheme: Surrogates, stream: Callable[[], np.random.Generator]
) -> bool:
    """Tell whether one cell's coupling and its surrogates are both far above chance."""
    # Always by the modulation index: scrambling understates some metrics' chance level.
    cell = cell.with_method("mi")
    maps = dataclasses.replace(scheme, count=_N_FOR_A_LEVEL).maps(cell, stream())
    chance = _chance_level(cell, stream())
    return bool(min(maps[0].item(), maps[1:].mean()) > _FAR_ABOVE * chance)


def _chance_level(plan: CouplingPlan, rng: np.random.Generator) -> float:
    """Return the mean coupling when each brief block of phase gets its own lag."""
    total: Any = np.float64(0)
    for _, slow, fast in plan.pieces():
        times = np.arange(slow.shape[1])
        blocks = (times / plan.rate / _BRIEF).astype(int)
        lags = rng.integers(
            len(times), size=(_N_FOR_A_LEVEL, len(slow), blocks[-1] + 1)
        )
        moved = (at_times(slow, times + lag[:, blocks]) for lag in lags)
        total += np.concatenate([plan.add_up(each, fast, pool=True) for each in moved])
    return float(plan.value(total).mean())


def warn_of_kept_coupling(kind: str, ch_names: list[str]) -> None:
    """Name the sites for which :func:`keeps_coupling` holds, if any, and the cure."""
    if ch_names:
        warn(
            f"The strongest coupling of {quote(ch_names)} is not significant, but its "
            f"{kind} surrogates are far above chance too, so this is no evidence "
            f"against coupling. {_CURES[kind]}"
        )
