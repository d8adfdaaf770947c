"""From a subject's runs to clean samples, with a list of all that was excluded."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..bids.cutting import join_info
from ..bids.recordings import Recording
from ..inputs.picks import resolve_picks
from ..utils.files import atomic_path
from ..utils.log import warn
from . import screening
from .cache import CachedStep, identify_files, load_step, make_key, prune, save_step
from .config import Config
from .reference import plan_reference
from .samples import SampleFile, chunks


@dataclasses.dataclass(frozen=True, kw_only=True)
class Prepared:
    """A subject's clean samples."""

    key: str
    file: SampleFile
    step_file: Path
    sites: pd.DataFrame  # channel, anode, cathode, row
    artifacts: pd.DataFrame  # recording, onset, duration, reason
    excluded: dict[str, str]  # Each channel's reason.
    notched: list[float]


def prepare(
    recordings: Sequence[Recording],
    raws: Mapping[str, mne.io.BaseRaw],
    config: Config,
    folder: Path,
) -> Prepared:
    """Notch, screen and reference a subject's runs, unless that has been done."""
    rules, joined = config["preparation"], join_info(raws)
    info, excluded = _choose_channels(raws, joined, config["data"]["picks"])
    line_freq = rules["line_freq"] or info["line_freq"]
    if rules["notch"] and not line_freq:
        warn(
            "The dataset does not give its mains frequency, so nothing is notched. Set "
            "line_freq under [preparation]."
        )
    mains = screening.harmonics(line_freq, info["sfreq"])
    key = make_key(
        [identify_files(recording.signal_files) for recording in recordings],
        [identify_files(filter(None, raw.filenames)) for raw in raws.values()],
        [bad_spans(raw) for raw in raws.values()],
        [info.ch_names, info.get_channel_types(), config["data"]["scale"]],
        rules | {"line_freq": line_freq},
    )
    n_times = sum(int(raw.n_times) for raw in raws.values())
    file = SampleFile(folder / f"samples-{key}.f32", n_times)
    step = load_step(step_file := file.path.with_suffix(".h5"))
    if step is None or not file.holds(info["nchan"]):
        folder.mkdir(parents=True, exist_ok=True)
        prune(folder, "*.f32")
        with atomic_path(file.path, overwrite=True) as path:
            outputs = _clean(raws, info, mains, rules, SampleFile(path, n_times))
        save_step(step_file, step := CachedStep(settings={}, outputs=outputs, notes=[]))
    return Prepared(
        key=key,
        file=file,
        step_file=step_file,
        sites=step.outputs["sites"],
        artifacts=step.outputs["artifacts"],
        excluded=excluded | step.outputs["excluded"],
        notched=mains.tolist() if rules["notch"] else [],
    )


def bad_spans(raw: mne.io.BaseRaw) -> list[tuple[float, float, str]]:
    """Return the onset, duration and name of the spans that the dataset marks bad."""
    marks = raw.annotations
    rows = zip(marks.onset, marks.duration, marks.description, strict=True)
    return [
        (float(onset - raw.first_time), float(duration), str(name))
        for onset, duration, name in rows
        if name.lower().startswith("bad")
    ]


def _choose_channels(
    raws: Mapping[str, mne.io.BaseRaw], joined: mne.Info, picks: Any
) -> tuple[mne.Info, dict[str, str]]:
    chosen = {joined.ch_names[pick] for pick in resolve_picks(joined, picks)}
    types = dict(zip(joined.ch_names, joined.get_channel_types(), strict=True))
    excluded = {}
    for name in dict.fromkeys(name for raw in raws.values() for name in raw.ch_names):
        if name not in types:
            excluded[name] = "missing from some runs"
        elif name in joined["bads"]:
            excluded[name] = "marked bad in the dataset"
        elif name not in chosen:
            excluded[name] = "not in picks" if picks else f"of type {types[name]}"
    kept = [index for index, name in enumerate(types) if name not in excluded]
    if not kept:
        raise ValueError("Every channel in data.picks is marked bad in the dataset.")
    return mne.pick_info(joined, kept, verbose="error"), excluded


def _clean(
    raws: Mapping[str, mne.io.BaseRaw],
    info: mne.Info,
    mains: np.ndarray,
    rules: Mapping[str, Any],
    file: SampleFile,
) -> dict[str, Any]:
    file.create(info["nchan"])
    runs, offset = [], 0
    for raw in raws.values():
        _copy_run(raw, info.ch_names, file, offset)
        runs.append(_clean_run(raw, info, mains, rules["notch"], file, offset))
        offset += int(raw.n_times)
    screens = [*map(screening.join_screens, zip(*runs, strict=True))]
    reasons = screening.judge_channels(screens, info.get_channel_types(), rules)
    excluded = {k: why for k, why in zip(info.ch_names, reasons, strict=True) if why}
    good = np.flatnonzero([not reason for reason in reasons])
    if not len(good):
        raise ValueError(
            f"No channel can be used: {info.ch_names[0]!r} is {reasons[0]}."
        )
    good_info = mne.pick_info(info, good, verbose="error")
    sites, matrix = plan_reference(good_info, rules["reference"])
    sites["row"] = good[: len(sites)]
    if rules["reference"] != "recorded":
        for start, stop in chunks(file.n_times, len(good)):
            file.write(sites["row"], start, matrix @ file.read(good, start, stop))
    paired = {*sites["anode"], *sites["cathode"]}
    excluded |= {k: "no good neighbour" for k in good_info.ch_names if k not in paired}
    artifacts = screening.find_artifacts([screens[row] for row in good], rules)
    return {"sites": sites, "excluded": excluded, "artifacts": _list(artifacts, raws)}


def _copy_run(
    raw: mne.io.BaseRaw, ch_names: list[str], file: SampleFile, offset: int
) -> None:
    picks = [raw.ch_names.index(name) for name in ch_names]
    for start, stop in chunks(int(raw.n_times), raw.info["nchan"]):
        data = raw.get_data(picks, start, stop, verbose="error")
        file.write(range(len(picks)), offset + start, data)


def _clean_run(
    raw: mne.io.BaseRaw,
    info: mne.Info,
    mains: np.ndarray,
    notch: bool,
    file: SampleFile,
    offset: int,
) -> list[screening.Screen]:
    sfreq, is_bad, screens = info["sfreq"], np.zeros(raw.n_times, bool), []
    for onset, duration, _ in bad_spans(raw):
        is_bad[max(round(onset * sfreq), 0) : round((onset + duration) * sfreq)] = True
    for row in range(info["nchan"]):
        [x] = file.read([row], offset, offset + raw.n_times)
        x, screen = screening.clean_run(x, sfreq, is_bad, mains, notch)
        file.write([row], offset, x[np.newaxis])
        screens.append(screen)
    return screens


def _list(
    artifacts: Mapping[str, np.ndarray], raws: Mapping[str, mne.io.BaseRaw]
) -> pd.DataFrame:
    """Turn marked windows into spans, in seconds from the start of their run."""
    rows, first = [], 0
    for name, raw in raws.items():
        sfreq = raw.info["sfreq"]
        edges = np.r_[screening.window_starts(raw.n_times, sfreq), raw.n_times] / sfreq
        rows += [
            (name, edges[span.start], edges[span.stop] - edges[span.start], reason)
            for reason, windows in artifacts.items()
            for span in screening.as_spans(windows[first : first + len(edges) - 1])
        ]
        first += len(edges) - 1
    return pd.DataFrame(rows, columns=["recording", "onset", "duration", "reason"])
