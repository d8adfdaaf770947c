"""Joining the results of a subject's blocks, as if all sites had been taken at once."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..coupling.comodulogram import Comodulogram
from ..sharp_waves.diagnosis_result import CouplingDiagnosis
from ..sharp_waves.waves import SharpWaves
from ..sites.labels import label_sites
from ..sites.result import SiteLabels
from ..sites.trials import SiteRules
from ..stats.by_site import SiteResult, join_sites
from ..stats.contrast_sums import ContrastSums
from ..stats.surrogate_result import SurrogateTest
from .subject import Subject

# The fields whose first axis runs over sites.
_PER_SITE: dict[type, tuple[str, ...]] = {
    Comodulogram: ("_values", "_phases", "_binned"),
    SurrogateTest: (
        *("sites", "p_values", "z_values", "values"),
        *("surrogate_mean", "surrogate_sd", "gamma_shape"),
    ),
    CouplingDiagnosis: ("table", "times", "averages", "fast_phases"),
    SharpWaves: ("table", "waveforms"),
    SiteLabels: ("table",),
    ContrastSums: ("sites", "site_differences"),
}


def join_results(parts: Sequence[Any], subject: Subject) -> Any:
    """Join one kind of result, given in the order of the subject's sites."""
    first = parts[0]
    if isinstance(first, SiteResult):
        return _without_block_settings(join_sites(parts), "picks", "hemisphere")
    if type(first) not in _PER_SITE:  # It was computed from all sites.
        [whole] = parts
        return whole
    fields = {k: _stack([getattr(p, k) for p in parts]) for k in _PER_SITE[type(first)]}
    if hasattr(first, "info"):
        fields["info"] = subject.info
    joined = dataclasses.replace(first, settings=dict(first.settings), **fields)
    if isinstance(joined, SharpWaves):
        _finish_waves(joined, parts)
    elif isinstance(joined, SiteLabels):
        _finish_labels(joined, parts)
    elif isinstance(joined, ContrastSums):
        _finish_sums(joined, parts, subject)
    return joined


def _stack(items: list[Any]) -> Any:
    if isinstance(items[0], pd.DataFrame):
        return pd.concat([t for t in items if len(t)] or items[:1], ignore_index=True)
    if isinstance(items[0], list):
        return [value for item in items for value in item]
    return np.concatenate(items)


def _without_block_settings(result: Any, *names: str) -> Any:
    result.settings |= {name: None for name in names if name in result.settings}
    return result


def _finish_waves(waves: SharpWaves, parts: Sequence[SharpWaves]) -> None:
    waves.table = waves.table.sort_values("epoch", kind="stable", ignore_index=True)
    for name in "thresholds", "min_heights":
        waves.settings[name] = _stack([part.settings[name] for part in parts])


def _finish_labels(labels: SiteLabels, parts: Sequence[SiteLabels]) -> None:
    """Label the sites, now that the false discovery rate can cover them all."""
    labels.table = label_sites(labels.table, SiteRules(**labels.settings.pop("rules")))
    labels.mean_power = np.hstack([part.mean_power for part in parts])
    labels.traces = {
        test: {
            level: np.hstack([part.traces[test][level] for part in parts])
            for level in levels
        }
        for test, levels in labels.traces.items()
    }


def _finish_sums(
    sums: ContrastSums, parts: Sequence[ContrastSums], subject: Subject
) -> None:
    sums.total = np.sum([part.total for part in parts], axis=0)
    sums.count = np.sum([part.count for part in parts], axis=0)
    # A block is split by hemisphere, and the trials are counted as its first site sees.
    rank = subject.info.ch_names.index
    order = np.argsort([rank(name) for name in sums.ch_names])
    sums.sites = sums.sites.iloc[order].reset_index(drop=True)
    sums.site_differences = sums.site_differences[order]
    sums.trial_counts = min(parts, key=lambda p: rank(p.ch_names[0])).trial_counts
    _without_block_settings(sums, "picks")
