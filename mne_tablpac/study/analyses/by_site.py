"""The analyses that take one block of sites at a time. Each returns named results."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ... import stats
from ...coupling.comodulogram import measure_comodulogram
from ...inputs.sources import Source, take_epochs
from ...sharp_waves.detector import SharpWaveDetector
from ...sharp_waves.diagnosis import diagnose_coupling
from ...sites.classifier import SiteClassifier
from ...sites.controls import check_labels
from ...sites.labels import make_site_labels
from ...sites.plan import plan_sites
from ...spectral.power import check_power_band
from ...stats.comodulograms import prepare_contrast, sum_contrast
from ...stats.subjects import plan_subjects
from ...utils.checks import UnsuitableDataError, quote
from ...utils.log import warn
from ..conditions import list_pairs
from ..trials import LEAD_IN
from .block import SiteBlock

_SIDES = ("left", "right")


def comodulogram(block: SiteBlock) -> dict[str, Any]:
    """Measure each site's map, pooled over trials."""
    return {"comodulogram": measure_comodulogram(block.summed)}


def surrogates(block: SiteBlock) -> dict[str, Any]:
    """Test each site's map against data whose coupling has been broken."""
    names = "n_surrogates", "alpha", "random_state"
    options = {name: block.config["statistics"][name] for name in names}
    if block.subject.trials is not None:
        options |= {"surrogate": "trial_swap"} | block.within
    data, own = block.separate_input()
    return {"surrogates": stats.surrogate_test(data, **options, **own)}


def sharp_waves(block: SiteBlock) -> dict[str, Any]:
    """Find the sharp waves."""
    if block.subject.trials is None:
        return {"sharp_waves": _detector(block).fit(raw := block.raw()).detect(raw)}
    # Unnamed, as it has no events to be asked for.
    data = dataclasses.replace(block.stored("window"), named=False)
    waves = _detector(block).fit(data).detect(data)
    waves.epoch_onsets = block.trials.zeros["window"] / data.info["sfreq"]
    waves.metadata = None  # They can change while the waves stay the same.
    if data.left_out is not None:  # A rate counts only the trials that were searched.
        waves.channel_windows = {
            name: waves.windows[~is_lost].reset_index(drop=True)
            for name, is_lost in zip(waves.ch_names, data.left_out.T, strict=True)
        }
    return {"sharp_waves": waves}


def diagnosis(block: SiteBlock) -> dict[str, Any]:
    """Ask whether each band's coupling is a sharp waveform or a nested oscillation."""
    options = block.options | {"random_state": block.permutations["random_state"]}
    data, most = block.separate_data(), block.config["diagnosis"]["max_trials"]
    if isinstance(data, Source) and data.left_out is not None:
        [is_lost] = data.left_out.T  # The block is one site.
        data = take_epochs(data, np.flatnonzero(~is_lost))
    if isinstance(data, Source) and data.n_epochs > most:
        data = take_epochs(data, np.arange(most) * data.n_epochs // most)
    return {
        f"diagnosis_{name}": diagnose_coupling(data, band, **options)
        for name, band in block.bands().items()
    }


def site_labels(block: SiteBlock) -> dict[str, Any]:
    """Test each site's response to the target. Labels wait for all the other sites."""
    columns = {"location": "target_side", "validity": "valid"}
    columns["response_time"] = "response_time"
    tests = {k: name if block.varies(name) else None for k, name in columns.items()}
    if not any(tests.values()):
        raise UnsuitableDataError(
            "The trials have no target_side, valid or response_time."
        )
    cure = "Choose a lower band under [sites]."
    check_power_band(block.config["sites"]["band"], block.subject.info["sfreq"], cure)
    if block.config["sites"]["control_validity"]:
        block.column("valid")
    settings = SiteClassifier(
        anchor=None,
        alpha=block.config["statistics"]["alpha"],
        **block.within,
        random_state=block.permutations["random_state"],
    ).get_params()
    settings |= tests | block.config["sites"]
    plan = plan_sites(block.epochs("target"), settings)
    checks = check_labels(plan, table := plan.measure(), None)
    return {"site_labels": make_site_labels(plan, table, settings, **checks)}


def response_time_contrast(block: SiteBlock) -> dict[str, Any]:
    """Contrast the maps of the fastest and the slowest quarter of responses."""
    block.column("response_time")
    return {"response_time_sums": _sum_contrast(block, "response_time")}


def condition_contrast(block: SiteBlock) -> dict[str, Any]:
    """Contrast the maps of each pair of conditions, or of each site's two sides."""
    return {
        f"{name}_sums": _sum_contrast(block, **contrast)
        for name, contrast in _list_contrasts(block).items()
    }


def condition(block: SiteBlock) -> dict[str, Any]:
    """Compare each band's coupling between each pair of conditions, at each site."""
    options = block.permutations | block.within
    return {
        name: stats.compare_conditions(
            block.summed, bands=block.bands(), **contrast, **options
        )
        for name, contrast in _list_contrasts(block).items()
    }


def behavior(block: SiteBlock) -> dict[str, Any]:
    """Correlate each band's coupling, and the sharp waves, with response time."""
    block.column("response_time")
    counts = _detector(block).fit_transform(block.epochs())
    if (left_out := block.epochs().left_out) is not None:
        counts = np.where(left_out, np.nan, counts)
    result = stats.correlate_with_behavior(
        block.summed,
        bands=block.bands(),
        measures=["pac", {"sharp_waves": counts}],
        bin_size=block.config["contrasts"]["bin_size"],
        **block.within,
        **block.permutations,
    )
    return {"behavior": result}


def phases(block: SiteBlock) -> dict[str, Any]:
    """Find each band's preferred phase."""
    _ = block.trials  # Raises if there are none.
    data, options = block.separate_input()
    return _phases(block, data, "phases", **options)


def rest_phases(block: SiteBlock) -> dict[str, Any]:
    """Find the same in trials that are cut from rest."""
    (first, last), (tmin, tmax) = block.trials.spans["window"], block.trials.window
    rest = block.config["trials"]["rest"]
    if not (block.subject.annotations["description"] == rest).any():
        raise UnsuitableDataError(
            f"No event is called {rest!r}. Set rest under [trials]."
        )
    epochs = stats.make_pseudo_trials(
        block.shared_raw(),
        rest,
        tmin=first,
        tmax=last,
        spacing=tmax - tmin,
        random_state=block.permutations["random_state"],
    )
    trials = block.reread(epochs, "trials of rest", (tmin, tmax))
    return _phases(block, trials, "rest_phases", **block.options)


def time_courses(block: SiteBlock) -> dict[str, Any]:
    """Follow each band's coupling, and the power of its fast side, through time."""
    span, (tmin, tmax) = block.config["trials"]["time_course"], block.trials.window
    start, stop = span or (tmin - LEAD_IN, tmax)
    epochs = block.epochs("time_course" if span else "window")
    options: dict[str, Any] = {"tmin": start, "tmax": stop}
    options = block.options | options | {"subject": block.subject.label}
    baselines = {"pac": None, "amp_power": (start, start + 0.6 * LEAD_IN)}
    return {
        f"{measure}_course_{name}": stats.compute_time_course(
            epochs, {name: band}, measure=measure, baseline=baseline, **options
        )
        for name, band in block.bands().items()
        for measure, baseline in baselines.items()
    }


def _detector(block: SiteBlock) -> SharpWaveDetector:
    return SharpWaveDetector(**block.config["sharp_waves"], **block.window)


def _phases(
    block: SiteBlock, epochs: Any, period: str, **options: Any
) -> dict[str, Any]:
    options |= block.permutations
    return {
        f"{period}_{name}": stats.find_preferred_phases(epochs, {name: band}, **options)
        for name, band in block.bands().items()
    }


def _sum_contrast(
    block: SiteBlock,
    by: str,
    categories: Any = None,
    hemisphere: Any = None,
) -> Any:
    seed, count = (
        block.permutations["random_state"],
        block.permutations["n_permutations"],
    )
    given = {"by": by, "hemisphere": hemisphere} | block.within
    subjects = plan_subjects(block.summed, {}, block.subject.label, seed, **given)
    return sum_contrast(
        *prepare_contrast(subjects, categories, count), keep_evidence=True
    )


def _list_contrasts(block: SiteBlock) -> dict[str, dict[str, Any]]:
    """Return the contrasts at a block's one site: none of sides, if it lies on none."""
    (values, levels), sites = block.conditions(), block.subject.sites
    is_chosen = block.config["contrasts"]["categories"] is not None
    is_only_pair = not is_chosen and values.nunique() == 2
    contrasts = {
        name: {"by": values.name, "categories": None if is_only_pair else pair}
        for name, pair in list_pairs(levels, is_chosen).items()
    }
    by_side = not is_chosen and np.isin(values.dropna(), _SIDES).all()
    if not by_side or sites["hemisphere"].isna().all():
        return contrasts
    if len(unplaced := sites["channel"][sites["hemisphere"].isna()]):
        warn(
            f"The contrasts of sides leave out {quote(unplaced)}, which lie on neither."
        )
    [side] = sites["hemisphere"].iloc[block.sites]
    if pd.isna(side):
        return {}
    return {
        name: contrast | {"hemisphere": side} for name, contrast in contrasts.items()
    }
