"""Removing mains noise, and finding the channels and spans that cannot be used."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation, find_objects, label

WINDOW_SECONDS = 0.5  # Amplitude, flatness and gaps are judged in windows this long.
_FLAT_SECONDS = 0.1
_HIGHEST_HARMONIC = 300.0
_WORST_SHARE = 0.05  # Spoiled for longer, a channel is excluded in place of the spans.
_FEWEST_PEERS = 4
_GROUP_SHARE, _LONE_FACTOR = 0.25, 3.0
_N_SPECTRA = 60


class Screen(NamedTuple):
    """What one channel looks like. The arrays have a value for each window."""

    ranges: np.ndarray  # Peak to peak after the notch, and NaN in a BAD span.
    flat: np.ndarray
    missing: np.ndarray
    mains_db: float  # The largest harmonic over its neighbours, before the notch.


def window_starts(n_times: int, sfreq: float) -> np.ndarray:
    """Return the first sample of each window of a run."""
    return np.arange(0, n_times, max(round(WINDOW_SECONDS * sfreq), 1))


def harmonics(line_freq: float | None, sfreq: float) -> np.ndarray:
    """Return the mains frequency and its multiples, as far as they can matter."""
    if line_freq is None:
        return np.empty(0)
    return np.arange(line_freq, min(_HIGHEST_HARMONIC + 1, sfreq / 2 - 2), line_freq)


def clean_run(
    x: np.ndarray, sfreq: float, is_bad: np.ndarray, mains: np.ndarray, notch: bool
) -> tuple[np.ndarray, Screen]:
    """Return one run of one channel without gaps or mains, and its screen."""
    starts, known = window_starts(len(x), sfreq), np.isfinite(x)
    if not known.all():  # Such spans are excluded, but the notch has to cross them.
        where = np.flatnonzero(known)
        x = np.interp(np.arange(len(x)), where, x[where]) if len(where) else 0.0 * known
    missing = np.logical_or.reduceat(~known & ~is_bad, starts)
    flat = np.logical_or.reduceat(_flat_samples(x, sfreq) & known & ~is_bad, starts)
    mains_db = _mains_db(x, sfreq, mains)
    if notch and len(mains):
        x = _notch(x, sfreq, mains)
    ranges = np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts)
    ranges[np.logical_or.reduceat(is_bad, starts) | flat | missing] = np.nan
    return x, Screen(ranges, flat, missing, mains_db)


def join_screens(runs: Sequence[Screen]) -> Screen:
    """Lay one channel's runs end to end."""
    *arrays, levels = zip(*runs, strict=True)
    ranges, flat, missing = map(np.concatenate, arrays)
    return Screen(ranges, flat, missing, pd.Series(levels).mean())


def judge_channels(
    screens: Sequence[Screen], ch_types: Sequence[str], rules: Mapping[str, Any]
) -> list[str]:
    """Say why each channel is excluded, or ``""`` if it is not."""
    table = pd.DataFrame(
        {
            "size": [pd.Series(screen.ranges).median() for screen in screens],
            "mains": [screen.mains_db for screen in screens],
        }
    )
    peers = table.groupby(list(ch_types))
    usual = peers.transform("median").where(peers.transform("count") >= _FEWEST_PEERS)
    sizes, excesses = table["size"] / usual["size"], table["mains"] - usual["mains"]
    reasons = []
    for screen, size, excess in zip(screens, sizes, excesses, strict=True):
        loud = np.mean(_relative(screen) > rules["artifact_ratio"])
        faults = {
            f"flat in {screen.flat.mean():.0%} of the recording": (
                screen.flat.mean() > _WORST_SHARE
            ),
            f"no samples in {screen.missing.mean():.0%} of the recording": (
                screen.missing.mean() > _WORST_SHARE
            ),
        }
        if rules["flag_channels"]:
            faults |= {
                f"amplitude {size:.1f} times the median channel's": (
                    size > rules["amplitude_ratio"]
                ),
                f"mains harmonics {excess:.0f} dB above the median channel's": (
                    excess > rules["mains_db"]
                ),
                f"large transients in {loud:.0%} of the recording": (
                    loud > _WORST_SHARE
                    and loud > 2 * _usual_loudness(screens, rules["artifact_ratio"])
                ),
            }
        reasons.append("; ".join(fault for fault, found in faults.items() if found))
    return reasons


def find_artifacts(
    screens: Sequence[Screen], rules: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    """Mark, for each kind of artifact, the windows that all good channels lose."""
    found = {
        "BAD_flat": np.any([screen.flat for screen in screens], axis=0),
        "BAD_missing": np.any([screen.missing for screen in screens], axis=0),
    }
    if rules["flag_artifacts"]:
        sizes = np.array([*map(_relative, screens)]) / rules["artifact_ratio"]
        in_group = (sizes > 1).mean(axis=0) >= _GROUP_SHARE
        found["BAD_transient"] = in_group | (sizes > _LONE_FACTOR).any(axis=0)
    return found


def as_spans(windows: np.ndarray) -> list[slice]:
    """Return the stretches of marked windows, each with a window to spare."""
    return [span for (span,) in find_objects(label(binary_dilation(windows))[0])]


def _relative(screen: Screen) -> np.ndarray:
    return screen.ranges / (pd.Series(screen.ranges).median() or np.nan)


def _usual_loudness(screens: Sequence[Screen], ratio: float) -> float:
    """Return the median channel's share of transients, which is no channel's fault."""
    return float(np.median([np.mean(_relative(s) > ratio) for s in screens]))


def _flat_samples(x: np.ndarray, sfreq: float) -> np.ndarray:
    flat = np.zeros(len(x), bool)
    if len(x) <= 2 * _FLAT_SECONDS * sfreq:
        return flat
    raw = mne.io.RawArray(
        x[np.newaxis], mne.create_info(1, sfreq, "eeg"), verbose=False
    )
    spans, bads = mne.preprocessing.annotate_amplitude(
        raw, flat=0.0, bad_percent=100, min_duration=_FLAT_SECONDS, verbose="error"
    )
    for onset, duration in zip(spans.onset, spans.duration, strict=True):
        flat[round(onset * sfreq) : round((onset + duration) * sfreq)] = True
    return flat | bool(bads)


def _mains_db(x: np.ndarray, sfreq: float, mains: np.ndarray) -> float:
    size = round(sfreq)
    if not len(mains) or len(x) < size:
        return np.nan
    starts = np.unique(np.linspace(0, len(x) - size, _N_SPECTRA).astype(int))
    pieces = x[starts[:, np.newaxis] + np.arange(size)]
    spectra, freqs = mne.time_frequency.psd_array_welch(
        pieces, sfreq, n_fft=size, window="hann", verbose="error"
    )
    power = np.median(spectra, axis=0)
    if not power[1:].all():
        return np.nan
    ratios = [
        power[away <= 1].max() / np.median(power[(away > 3) & (away <= 8)])
        for away in np.abs(freqs - mains[:, np.newaxis])
    ]
    return float(10 * np.log10(max(ratios)))


def _notch(x: np.ndarray, sfreq: float, mains: np.ndarray) -> np.ndarray:
    """Filter forward only, so that nothing after the target reaches the cue period."""
    offset = x[0]  # The filter starts at rest, and a step would make it ring.
    x = x - offset
    for freq in mains:
        x = mne.filter.notch_filter(
            x,
            sfreq,
            freq,
            notch_widths=1.0,
            method="iir",
            iir_params={"order": 2, "ftype": "butter", "output": "sos", "padlen": 0},
            phase="forward",
            copy=False,
            verbose="error",
        )
    return x + offset
