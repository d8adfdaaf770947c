"""A subject's spikes and pops: finding them, sparing responses, and their rates."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.stats import binom

from ..inputs.gaps import between
from ..preprocessing.transients import LOWEST_SFREQ, find_transients
from ..utils.checks import quote
from ..utils.log import warn
from ..utils.parallel import thread_map

_COLUMNS = ["recording", "channel", "peak", "onset", "duration"]
_RESPONSE_SECONDS = 0.6
_RESPONSE_RATIO, _RESPONSE_P = 5.0, 1e-4


def search_runs(
    raws: Mapping[str, mne.io.BaseRaw], rules: Mapping[str, Any], n_jobs: int
) -> pd.DataFrame | None:
    """Return each transient's recording, channel and times, or None if not sought."""
    wanted = rules["flag_transients"]
    if not (rules["flag_artifacts"] if wanted is None else wanted):
        return None
    if next(iter(raws.values())).info["sfreq"] < LOWEST_SFREQ:
        warn(f"Spikes and pops are not sought at a rate under {LOWEST_SFREQ:g} Hz.")
        return None
    found, threshold = [], rules["transient_threshold"]
    for name, raw in raws.items():
        search = partial(find_transients, raw, threshold=threshold)
        # One site at a time holds least, and the sample file reads it as quickly.
        groups = np.arange(raw.info["nchan"])[:, np.newaxis]
        found += [t.assign(recording=name) for t in thread_map(search, groups, n_jobs)]
    return pd.concat(found, ignore_index=True)[_COLUMNS]


def without_responses(
    found: pd.DataFrame, trials: pd.DataFrame, raws: Mapping[str, mne.io.BaseRaw]
) -> pd.DataFrame:
    """Take out the marks that follow the trials' events too often to be spikes.

    A sharp evoked response passes for one, and its site would lose those trials.
    """
    is_response = np.zeros(len(found), bool)
    delays = [0.0, *([trials["target_onset"]] if "target_onset" in trials else [])]
    for delay in delays:
        follows, share = _follow(found, trials["onset"] + delay, trials, raws)
        counts = pd.Series(follows, found.index).groupby(found["channel"])
        inside, total = counts.transform("sum"), counts.transform("size")
        is_locked = inside * (1 - share) > _RESPONSE_RATIO * share * (total - inside)
        is_locked &= binom.sf(inside - 1, total, share) < _RESPONSE_P
        is_response |= follows & is_locked.to_numpy()
    if is_response.any():
        warn(
            f"{is_response.sum()} transients of "
            f"{quote(found['channel'][is_response].unique())} come within "
            f"{_RESPONSE_SECONDS:g} s after the trials' events, far more than by "
            "chance. They are taken for evoked responses, and are not marked. If they "
            "are stimulus artifacts or evoked spikes, mark those channels as bad."
        )
    return found[~is_response].reset_index(drop=True)


def _follow(
    found: pd.DataFrame,
    events: pd.Series,
    trials: pd.DataFrame,
    raws: Mapping[str, mne.io.BaseRaw],
) -> tuple[np.ndarray, float]:
    """Mark the peaks that closely follow an event, and give the share of such time."""
    follows, n_elsewhere = np.zeros(len(found), bool), 0
    for name, raw in raws.items():
        sfreq, is_here = raw.info["sfreq"], (found["recording"] == name).to_numpy()
        firsts = events[trials["recording"] == name].dropna().to_numpy(float)
        spans = (firsts[:, np.newaxis] + [0, _RESPONSE_SECONDS]) * sfreq
        spans = spans.round().clip(0, raw.n_times).astype(int)
        starts, stops = between(map(tuple, spans.tolist()), raw.n_times)
        edges = np.column_stack([starts, stops]).ravel()
        peaks = found["peak"][is_here] * sfreq
        follows[is_here] = np.searchsorted(edges, peaks, "right") % 2 == 0
        n_elsewhere += (stops - starts).sum()
    return follows, 1 - n_elsewhere / sum(raw.n_times for raw in raws.values())


def count_transients(
    found: pd.DataFrame, ch_names: list[str], seconds: float
) -> pd.DataFrame:
    """Return each site's number and rate, and warn of those that have any."""
    counts = found["channel"].value_counts().reindex(ch_names, fill_value=0)
    rates = counts * 60 / seconds
    if len(found):
        top = rates[rates > 0].nlargest(5)
        warn(
            f"{len(found)} spike(s) or pop(s) are marked, at "
            f"{np.count_nonzero(counts)} of {len(counts)} sites (a minute: "
            f"{', '.join(f'{name!r} {rate:.2g}' for name, rate in top.items())}). "
            "Each is left out at its own site only. To keep them, set "
            "flag_transients = false under [preparation]."
        )
    columns = {"n_transients": counts.to_numpy(), "per_minute": rates.to_numpy()}
    return pd.DataFrame({"channel": ch_names, **columns})
