"""Taking the evoked response out of each trial, as the trials are read."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..utils.checks import UnsuitableDataError, check_option
from ..utils.log import warn
from .signals import Block, Signals
from .sources import Source

EVOKED_RULES = ("keep", "subtract", "regress")
_FADE_SECONDS = 0.1  # A trial that ends before others would leave a step in their mean.
_SMOOTHING_SECONDS = 0.016  # Without it, the derivatives of a mean are mostly noise.
_ROUNDING = 1e-9


class Response(NamedTuple):
    """One channel's totals over each condition's trials, as (conditions, lags)."""

    first_lag: int  # In samples from the anchor.
    totals: np.ndarray
    weights: np.ndarray
    squared_weights: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True)
class ResidualSignals(Signals):
    """Signals whose blocks lack the evoked response. ``source`` still has it."""

    how: str
    zeros: np.ndarray  # Each epoch's sample at the anchor.
    conditions: np.ndarray  # Each epoch's code from 0, or -1 to leave it as it is.
    lent_to: np.ndarray  # A second condition whose mean each epoch enters, or -1.
    # By pick: filled in when a channel is first read, unless learned from other trials.
    responses: dict[int, Response]
    learned_elsewhere: bool = False

    def select(self, channels: Sequence[int]) -> Self:
        """Return some channels, whose responses are forgotten along with them."""
        part = super().select(channels)
        known = {p: self.responses[p] for p in part.picks if p in self.responses}
        return dataclasses.replace(part, responses=known)

    def blocks(self, *, margin: int, step: int = 1) -> Iterator[Block]:
        """Read the windows in order, each trial without its response."""
        self.learn()

        def read(epochs: slice, picks: np.ndarray, times: slice) -> list[np.ndarray]:
            whole = self.source.read(epochs, picks, slice(None))
            return [
                self._residuals(data, self.responses[pick], epochs)[:, times]
                for pick, data in zip(picks, whole, strict=True)
            ]

        source = dataclasses.replace(self.source, read=read)
        plain = Signals(source, self.picks, self.windows, None, self.block_seconds)
        return plain.blocks(margin=margin, step=step)

    def learn(self) -> list[Response]:
        """Return each channel's response. A new one takes a pass over the trials."""
        new = np.array([pick for pick in self.picks if pick not in self.responses])
        if new.size:
            first = int(-self.zeros.max())
            n_lags = (self.windows.high - self.zeros).max() - first
            sums = np.zeros((len(new), 3, self.conditions.max() + 1, n_lags))
            # Whole epochs, however long, since each is centred on its own mean.
            whole = Signals(self.source, new, self.windows)
            for block in whole.blocks(margin=self.source.n_times):
                rows = np.flatnonzero(
                    (block.windows.start == self.windows.start[block.epochs])
                    & (self.conditions[block.epochs] >= 0)
                )
                for channel, total in enumerate(sums):
                    data = block.traces(channel).data
                    for row in rows:
                        self._add_trial(total, first, data[row], block.epochs[row])
            for pick, total in zip(new, sums, strict=True):
                self.responses[pick] = Response(first, *total)
        return [self.responses[pick] for pick in self.picks]

    def _add_trial(
        self, sums: np.ndarray, first_lag: int, samples: np.ndarray, epoch: int
    ) -> None:
        if (trial := self._centred(samples, epoch)) is not None:
            start = -self.zeros[epoch] - first_lag
            weights = self._weights(start, len(trial), sums.shape[-1])
            lags = slice(start, start + len(trial))
            for code in {self.conditions[epoch], self.lent_to[epoch]} - {-1}:
                sums[:, code, lags] += weights * trial, weights, weights**2

    def _centred(self, samples: np.ndarray, epoch: int) -> np.ndarray | None:
        """Return what may be read of a trial, less its offset. A flat one is None."""
        trial = samples[: self.windows.high[epoch]]
        scored = trial[self.windows.start[epoch] : self.windows.stop[epoch]]
        if not np.isfinite(trial).all() or not np.ptp(scored):
            return None
        return trial - scored.mean()

    def _weights(self, start: int, length: int, n_lags: int) -> np.ndarray:
        """Fade a trial in and out, at any end that other trials reach beyond."""
        rising = np.minimum(np.arange(1, length + 1) / (_FADE_SECONDS * self.sfreq), 1)
        weights = rising if start else np.ones(length)
        return weights * rising[::-1] if start + length < n_lags else weights

    def _residuals(
        self, data: np.ndarray, response: Response, epochs: slice
    ) -> np.ndarray:
        if np.iscomplexobj(data):
            return data  # The block refuses these, and samples that are not finite.
        data = np.array(data, dtype=float)
        for samples, epoch in zip(data, range(self.n_epochs)[epochs], strict=True):
            trial = self._centred(samples, epoch)
            if trial is None or self.conditions[epoch] < 0:
                continue
            mean, noise = self._mean_of_others(response, trial, epoch)
            if self.how == "subtract":
                # The mean brings its own noise, more so in a small condition.
                residual = (trial - mean) / np.sqrt(1 + noise)
            else:
                residual = _regress(trial, mean, self.sfreq)
            is_left = np.ptp(residual) > _ROUNDING * np.ptp(trial)
            samples[: len(trial)] = residual * is_left
        return data

    def _mean_of_others(
        self, response: Response, trial: np.ndarray, epoch: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean under a trial, and its variance as a share of a trial's."""
        start = -self.zeros[epoch] - response.first_lag
        n_lags = response.totals.shape[1]
        lags = np.arange(start, start + len(trial)).clip(0, n_lags - 1)
        totals, weights, squares = (
            x[self.conditions[epoch], lags] for x in response[1:]
        )
        if not self.learned_elsewhere:
            own = self._weights(start, len(trial), n_lags)
            totals, weights, squares = (
                totals - own * trial,
                weights - own,
                squares - own**2,
            )
        weights = np.maximum(weights, 1)
        return totals / weights, squares / weights**2


def _regress(trial: np.ndarray, mean: np.ndarray, sfreq: float) -> np.ndarray:
    """Take out the mean at any size, and its derivatives, which shift it in time."""
    width = _SMOOTHING_SECONDS * sfreq
    derivatives = [gaussian_filter1d(mean, width, order=order) for order in (1, 2)]
    shapes = np.array([np.ones(len(mean)), mean, *derivatives])
    sizes = np.linalg.norm(shapes, axis=1)
    varied = sizes > _ROUNDING * np.linalg.norm(trial)
    varied[0] = True
    shapes = shapes[varied] / sizes[varied, np.newaxis]
    shares = np.linalg.lstsq(shapes @ shapes.T, shapes @ trial, rcond=1e-12)[0]
    return trial - shares @ shapes


def without_evoked(
    signals: Signals,
    how: str,
    anchor: Any,
    conditions: Any = None,
    responses: list[Response] | None = None,
) -> Signals:
    """Return the untouched samples of ``signals`` under a rule, and read none yet.

    ``conditions`` has a code for each epoch's group, in place of its event type. Groups
    are compared, so all their means are over equally many trials. Epochs with a
    negative code stay as they are. ``responses``, one for each channel, were learned
    from other trials.
    """
    check_option("evoked", how, EVOKED_RULES)
    fields = {f.name: getattr(signals, f.name) for f in dataclasses.fields(Signals)}
    if how == "keep":
        return Signals(**fields)
    if signals.is_raw:
        raise UnsuitableDataError(
            f"evoked={how!r} takes the mean over trials from each, and a Raw has no "
            "trials. Cut it into Epochs around the events, or leave evoked out."
        )
    latencies = np.zeros(signals.n_epochs)
    if anchor is not None:
        latencies = signals.numbers(anchor, argument="anchor")
    first = round(signals.source.first_time * signals.sfreq)
    lent_to = np.full(signals.n_epochs, -1)
    if conditions is None:
        conditions = _check_conditions(_event_types(signals.source), signals.n_epochs)
    elif not responses:
        checked = _check_conditions(conditions, signals.n_epochs)
        conditions, lent_to = _in_equal_sets(checked)
    return ResidualSignals(
        **fields,
        how=how,
        zeros=np.round(latencies * signals.sfreq).astype(int) - first,
        conditions=conditions,
        lent_to=lent_to,
        responses=dict(zip(signals.picks, responses or [], strict=False)),
        learned_elsewhere=bool(responses),
    )


def _in_equal_sets(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut groups into sets the size of the smallest. A last set borrows what it lacks.

    The noise of a mean dilutes true coupling, and that of few trials does so more. It
    would pass for a difference between unequal groups.
    """
    sizes = np.bincount(groups[groups >= 0])
    sets, lent_to = np.full((2, len(groups)), -1)
    # In no order of time, since a set of neighbours would follow drift as well.
    order, size = np.random.default_rng(0).permutation(len(groups)), sizes.min()
    for group, count in enumerate(sizes):
        members = order[groups[order] == group]
        sets[members] = sets.max() + 1 + np.arange(count) // size
        lent_to[members[: -count % size]] = sets.max()
    return sets, lent_to


def _event_types(source: Source) -> np.ndarray:
    if not source.parts:
        return np.zeros(source.n_epochs, int)
    # By name, since the Epochs of two runs may number their events differently.
    names = []
    for part in source.parts:
        named = {code: name for name, code in part.event_id.items()}
        names += [named.get(code, str(code)) for code in part.events[:, 2]]
    return np.unique(names, return_inverse=True)[1]


def _check_conditions(conditions: Any, n_epochs: int) -> np.ndarray:
    """Return codes from 0, with -1 for the epochs that stay as they are."""
    given = np.asarray(conditions)
    if given.shape != (n_epochs,) or given.dtype.kind not in "biu":
        raise ValueError(f"conditions must be {n_epochs} integers, one for each epoch.")
    _, places, counts = np.unique(given, return_inverse=True, return_counts=True)
    alone = (counts[places] == 1) & (given >= 0)
    used = (given >= 0) & ~alone
    cure = "Give trials that share a response one event type."
    if not used.any():
        raise UnsuitableDataError(
            "An evoked response is a mean over trials, and no condition has more than "
            f"one. {cure}"
        )
    if alone.any():
        warn(
            f"{alone.sum()} of {n_epochs} epochs are alone in their condition, and "
            f"keep their evoked response. {cure}"
        )
    codes = np.full(n_epochs, -1)
    codes[used] = np.unique(given[used], return_inverse=True)[1]
    return codes
