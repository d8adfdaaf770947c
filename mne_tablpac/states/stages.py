"""From annotations or a hypnogram to the spans of each state."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ..utils.checks import quote, suggest
from ..utils.log import logger

# Stages 3 and 4 of Rechtschaffen and Kales are together the N3 of today's rules.
_STAGES = {"w": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "r": "REM"}
_STAGE_NAME = re.compile(
    r"(?:sleep[ _]stage[ _]n?|n)([1-4])|(?:sleep[ _]stage[ _])?(w|r|rem)"
)
_UNSCORED = re.compile(r"(sleep[ _]stage[ _])?\?|movement time|n/a|nan|none|<na>|")


class Span(NamedTuple):
    """An unbroken stretch of one state, in samples of the recording."""

    state: str
    start: int
    stop: int


def read_stages(raw: mne.io.BaseRaw, hypnogram: Any, seconds: float) -> pd.DataFrame:
    """Return ``onset`` (s after the first sample), ``duration`` and ``label``."""
    if isinstance(hypnogram, str | PathLike):
        hypnogram = mne.read_annotations(hypnogram)
    if hypnogram is None or isinstance(hypnogram, mne.Annotations):
        notes = raw.annotations if hypnogram is None else hypnogram
        onset, duration = notes.onset - _clock_offset(raw, notes), notes.duration
        labels = notes.description.tolist()
    elif np.ndim(hypnogram) == 1:
        _check_uncropped(raw)
        labels = list(hypnogram)
        onset, duration = (
            seconds * np.arange(len(labels)),
            np.full(len(labels), seconds),
        )
        _check_length(len(labels), seconds, raw.n_times / raw.info["sfreq"])
    else:
        raise TypeError(
            "hypnogram must be mne.Annotations, a file of them, or one stage for each "
            f"stage_duration, got {type(hypnogram).__name__}."
        )
    table = {"onset": onset, "duration": duration, "label": list(map(_text, labels))}
    return pd.DataFrame(table)


def find_spans(
    raw: mne.io.BaseRaw, stages: pd.DataFrame, mapping: Any, states: Any
) -> list[Span]:
    """Name the stages, join neighbours that are alike, and keep those of ``states``."""
    is_artifact = [text.upper().startswith(("BAD", "EDGE")) for text in stages["label"]]
    stages = stages[~np.array(is_artifact, bool)]
    onsets, durations, labels = (column for _, column in stages.items())
    names = _name_states(list(dict.fromkeys(labels)), mapping, states)
    starts = np.rint(onsets.to_numpy() * raw.info["sfreq"])
    stops = np.rint((onsets + durations).to_numpy() * raw.info["sfreq"])
    if names and not durations[labels.isin(names)].any():  # Each lasts until the next.
        stops = np.r_[starts[1:], raw.n_times]
    spans: list[Span] = []
    edges = np.clip([starts, stops], 0, raw.n_times).astype(int).tolist()
    for label, start, stop in zip(labels, *edges, strict=True):
        if label in names and stop > start:
            _add_span(spans, Span(names[label], start, stop), raw.info["sfreq"])
    return _of_states(spans, states)


def _clock_offset(raw: mne.io.BaseRaw, notes: mne.Annotations) -> float:
    """Return the time of the first sample on the annotations' own clock."""
    if notes == raw.annotations:
        return raw.first_time
    if notes.orig_time is None:
        _check_uncropped(raw)
        return 0.0
    if raw.info["meas_date"] is None:
        raise ValueError(
            "The hypnogram has a start time and the recording has none, so they cannot "
            "be aligned. Use raw.set_meas_date, or annotations with orig_time=None."
        )
    return (raw.info["meas_date"] - notes.orig_time).total_seconds() + raw.first_time


def _check_uncropped(raw: mne.io.BaseRaw) -> None:
    if raw.first_samp:
        raise ValueError(
            f"The recording starts {raw.first_time:g} s into its acquisition, as after "
            "crop, and the hypnogram has no start time, so it could count from either. "
            "Attach it with raw.set_annotations, which counts from the first sample, "
            "before any crop, and then leave hypnogram out."
        )


def _check_length(n_stages: int, seconds: float, recorded: float) -> None:
    if abs(n_stages * seconds - recorded) > max(2 * seconds, 0.01 * recorded):
        raise ValueError(
            f"The hypnogram's {n_stages} stages of {seconds:g} s cover "
            f"{n_stages * seconds:g} s, and the recording lasts {recorded:g} s. Check "
            'stage_duration, or fill the unscored end with "?".'
        )


def _text(label: Any) -> str:
    """Spell a label so that 2, 2.0 and "2" are the same."""
    return re.sub(r"^(-?\d+)\.0*$", r"\1", str(label).strip())


def _stage(label: str) -> str | None:
    match = _STAGE_NAME.fullmatch(label.lower())
    return _STAGES[(match[1] or match[2])[0]] if match else None


def _name_states(labels: list[str], mapping: Any, states: Any) -> dict[str, str]:
    """Return the state of each label that has one."""
    labels = [label for label in labels if not _UNSCORED.fullmatch(label.lower())]
    stages = {label: stage for label in labels if (stage := _stage(label))}
    if stages:
        stages |= {label: "W" for label in labels if label.lower() == "wake"}
    if mapping is not None:
        names = _mapped(labels, stages, mapping)
    else:
        names = stages or {label: label for label in labels}
        if not stages and any(re.fullmatch(r"-?\d+", label) for label in labels):
            raise ValueError(
                f"The stages are numbers ({quote(sorted(labels))}), whose meaning "
                'differs between labs. Pass mapping=, such as {0: "W", 3: "N3"}.'
            )
        if states is not None and not stages:
            _check_states(states, labels)
            names = {label: label for label in states}
    if ignored := [label for label in labels if label not in names]:
        logger.info(f"Not taken as states: {quote(ignored)}")
    return names


def _mapped(labels: list[str], stages: dict[str, str], mapping: Any) -> dict[str, str]:
    if not isinstance(mapping, Mapping):
        raise TypeError(f"mapping must be a dict from label to state, got {mapping!r}.")
    given = {_text(label): str(state) for label, state in mapping.items()}
    keys = {label: label if label in given else stages.get(label) for label in labels}
    names = {label: given[key] for label, key in keys.items() if key in given}
    if not names:
        raise ValueError(
            f"mapping names none of the recording's labels. {suggest('', labels)}"
        )
    return names


def _add_span(spans: list[Span], new: Span, sfreq: float) -> None:
    last = spans[-1] if spans else None
    # Onsets that were rounded to the sample may miss or pass each other by one.
    if last is None or new.start > last.stop + 1:
        spans.append(new)
    elif new.state == last.state:
        spans[-1] = last._replace(stop=max(last.stop, new.stop))
    elif new.start >= last.stop - 1:
        spans.append(new)
    else:
        raise ValueError(
            f"The states {last.state!r} and {new.state!r} overlap at "
            f"{new.start / sfreq:g} s. Say which labels are states with mapping=, or "
            "correct the annotations."
        )


def _check_states(states: list[str], present: list[str]) -> None:
    for state in states:
        if state not in present:
            raise ValueError(f"There is no state {state!r}. {suggest(state, present)}")


def _of_states(spans: list[Span], states: list[str] | None) -> list[Span]:
    if not spans:
        raise ValueError(
            "No state lies within the recording. Annotate it, or pass a hypnogram."
        )
    if states is None:
        return spans
    _check_states(states, list(dict.fromkeys(span.state for span in spans)))
    return [span for span in spans if span.state in states]
