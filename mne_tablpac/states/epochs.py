"""Cutting a recording into epochs that each lie within one state."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..inputs.picks import resolve_picks
from ..utils.checks import check_flag, check_number, quote
from ..utils.log import Verbose, log_level, logger, warn
from .stages import Span, find_spans, read_stages


def make_state_epochs(
    raw: mne.io.BaseRaw,
    hypnogram: Any = None,
    *,
    duration: float = 60.0,
    states: Sequence[str] | None = None,
    mapping: Mapping[Any, str] | None = None,
    stage_duration: float = 30.0,
    picks: Any = None,
    preload: bool = True,
    verbose: Verbose = None,
) -> mne.Epochs:
    """Cut back-to-back epochs from each stretch of a state.

    Sleep stages are named "W", "N1", "N2", "N3" and "REM", also where the labels are
    Sleep-EDF's; its stages 3 and 4 are both "N3". Where there are no sleep stages,
    each label is a state of its own. Unscored time, the rest of a stretch that is too
    short for an epoch, and epochs that touch a ``BAD`` span are left out.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is not changed.
    hypnogram : Annotations | path-like | array-like | None
        Annotations, a file that :func:`mne.read_annotations` reads, or one stage for
        each ``stage_duration`` from the first sample. None takes the recording's own
        annotations. If no annotation has a duration, each lasts until the next.
        A cropped recording needs its own annotations, or ones with an ``orig_time``.
    duration : float
        The length of an epoch in seconds.
    states : list of str | None
        The states to keep, named as after ``mapping``. None keeps all.
    mapping : dict | None
        From a label, or a stage's name above, to its state, such as
        ``{"W": "wake", "N3": "sleep"}``. Other labels are left out. Numbers need it.
    stage_duration : float
        The seconds that each entry of an array-like ``hypnogram`` stands for.
    picks : str | list | slice | None
        The channels to keep. None keeps all.
    preload : bool
        Whether to hold the samples in memory.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    epochs : mne.Epochs
        In order of time, with the states as event names, and the metadata ``state``
        and ``onset`` (seconds from the recording's first sample).
    """
    _check_raw(raw)
    stage_duration = check_number("stage_duration", stage_duration, above=0)
    wanted = None if states is None else [str(state) for state in np.atleast_1d(states)]
    with log_level(verbose):
        stages = read_stages(raw, hypnogram, stage_duration)
        spans = find_spans(raw, stages, mapping, wanted)
        epochs = _cut(raw, spans, duration, picks, preload)
        if lost := sorted(set(wanted or ()) - set(epochs.metadata["state"])):
            warn(f"No clean epoch of {duration:g} s fits in {quote(lost)}.")
    return epochs


def make_induction_epochs(
    raw: mne.io.BaseRaw,
    *,
    picks: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    span: float = 60.0,
    duration: float = 6.0,
    preload: bool = True,
    verbose: Verbose = None,
) -> mne.Epochs:
    """Cut the first and the last minute of an anaesthetic induction into epochs.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is not changed.
    picks : str | list | slice | None
        The channels to keep. None keeps all.
    tmin, tmax : float | None
        When the induction starts and ends, in seconds from the first sample. None is
        the recording's start or end.
    span : float
        The seconds to take from each end.
    duration : float
        The length of an epoch in seconds. A contrast needs several in each ``span``.
    preload, verbose
        As in :func:`make_state_epochs`.

    Returns
    -------
    epochs : mne.Epochs
        As from :func:`make_state_epochs`, with the states "first" and "last".
    """
    _check_raw(raw)
    sfreq = raw.info["sfreq"]
    end = raw.n_times / sfreq
    tmin = check_number("tmin", 0 if tmin is None else tmin, minimum=0)
    tmax = check_number("tmax", end if tmax is None else tmax, maximum=end)
    start, stop = round(tmin * sfreq), round(tmax * sfreq)
    size = round(check_number("span", span, above=0) * sfreq)
    if stop - start < 2 * size:
        raise ValueError(
            f"The induction lasts {tmax - tmin:g} s, so its first and last {span:g} s "
            "would overlap. Shorten span."
        )
    spans = [Span("first", start, start + size), Span("last", stop - size, stop)]
    with log_level(verbose):
        return _cut(raw, spans, duration, picks, preload)


def _check_raw(raw: Any) -> None:
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"raw must be an mne.io.Raw, got {type(raw).__name__}.")


def _cut(
    raw: mne.io.BaseRaw, spans: list[Span], duration: float, picks: Any, preload: bool
) -> mne.Epochs:
    sfreq = raw.info["sfreq"]
    # Rounding down lets a stage of 30 s hold its epoch at any sampling rate.
    size = int(check_number("duration", duration, minimum=2 / sfreq) * sfreq + 1e-6)
    rows = [
        (span.state, start)
        for span in spans
        for start in range(span.start, span.stop - size + 1, size)
    ]
    if not rows:
        longest = max(span.stop - span.start for span in spans) / sfreq
        raise ValueError(
            f"No state lasts duration={duration:g} s: the longest stretch is "
            f"{longest:g} s. Choose shorter epochs."
        )
    states, starts = (np.array(column) for column in zip(*rows, strict=True))
    codes, names = pd.factorize(states)
    epochs = mne.Epochs(
        raw,
        np.column_stack([starts + raw.first_samp, np.zeros_like(codes), codes + 1]),
        {str(name): code + 1 for code, name in enumerate(names)},
        tmin=0,
        tmax=(size - 1) / sfreq,
        baseline=None,
        picks=None if picks is None else resolve_picks(raw.info, picks),
        preload=check_flag("preload", preload),
        proj=False,
        metadata=pd.DataFrame({"state": states, "onset": starts / sfreq}),
        verbose="error",
    )
    epochs.drop_bad(verbose="error")
    if not len(epochs):
        raise ValueError("Every epoch touches a BAD span. Choose shorter epochs.")
    epochs.set_annotations(None)  # MNE would copy them all with each trial of a fold.
    counts = epochs.metadata["state"].value_counts().reindex(names, fill_value=0)
    listed = ", ".join(f"{count} {state}" for state, count in counts.items())
    logger.info(f"Epochs: {listed}; {len(rows) - len(epochs)} dropped for BAD spans")
    return epochs
