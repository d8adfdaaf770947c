"""Opening a data file lazily, and making sure that all of it is there."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne

from ..utils.log import warn
from .values import find_column

_BRAINVISION_WIDTHS = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def open_samples(path: Path, sidecar: Mapping[str, Any]) -> mne.io.BaseRaw:
    """Open a data file without loading it, and check it against its JSON sidecar."""
    if not path.exists():
        raise FileNotFoundError(
            f"{path} links to content that is not here. Fetch it, as with 'datalad "
            "get'."
        )
    # What a reader says about a broken file matters less than that it is broken.
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        raw = _open(path)
    if path.suffix.lower() in (".edf", ".bdf"):
        _check_edf(path)
    elif path.suffix.lower() == ".vhdr":
        _check_brainvision(path, raw)
    _check_against_sidecar(path, raw, sidecar)
    for remark in remarks:
        if issubclass(remark.category, RuntimeWarning):
            warn(f"{path.name}: {remark.message}")
    return raw


def sidecar_number(sidecar: Mapping[str, Any], key: str) -> float | None:
    """Return a positive number from a sidecar, or None for n/a and the like."""
    text = str(sidecar.get(find_column(key, sidecar) or key))
    number = re.fullmatch(r"\s*(\d+(?:\.\d*)?)\s*(?:Hz|s)?\s*", text, re.IGNORECASE)
    return (float(number[1]) or None) if number else None


def _open(path: Path) -> mne.io.BaseRaw:
    options = {"allow_maxshield": True} if path.suffix == ".fif" else {}
    try:
        raw = mne.io.read_raw(path, preload=False, verbose="warning", **options)
        raw.get_data([0], start=raw.n_times - 1, verbose="error")
    except Exception as error:  # Each reader fails in its own way.
        raise ValueError(
            f"{path} cannot be read, and may be truncated, damaged or in a format that "
            f"MNE does not support ({type(error).__name__}: {error})."
        ) from error
    return raw


def _truncated(path: Path, evidence: str) -> ValueError:
    return ValueError(f"{path} is truncated: {evidence}. Copy or download it again.")


def _check_edf(path: Path) -> None:
    def number(field: bytes) -> int:
        return int(field.strip(b"\0 "))

    with path.open("rb") as file:
        header = file.read(256)
        n_signals = number(header[252:256])
        file.seek(256 + 216 * n_signals)
        per_record = sum(number(file.read(8)) for _ in range(n_signals))
    width = 3 if path.suffix.lower() == ".bdf" else 2
    expected = 256 * (n_signals + 1) + number(header[236:244]) * per_record * width
    if (size := path.stat().st_size) < expected:
        raise _truncated(path, f"it has {size} bytes, and its header gives {expected}")


def _check_brainvision(path: Path, raw: mne.io.BaseRaw) -> None:
    text = path.read_text(encoding="latin-1")
    header = dict(re.findall(r"^(\w+)=(\S+)", text, re.MULTILINE))
    width = _BRAINVISION_WIDTHS.get(header.get("BinaryFormat", ""))
    if width is None or "NumberOfChannels" not in header:
        return
    data_file = Path(raw.filenames[0])
    frame = width * int(header["NumberOfChannels"])
    n_times, left_over = divmod(data_file.stat().st_size, frame)
    if n_times < (expected := int(header.get("DataPoints", 0))):
        raise _truncated(
            data_file, f"it has {n_times} samples, and its header gives {expected}"
        )
    if left_over:
        raise _truncated(data_file, "it ends in the middle of a sample")


def _check_against_sidecar(
    path: Path, raw: mne.io.BaseRaw, sidecar: Mapping[str, Any]
) -> None:
    sfreq = raw.info["sfreq"]
    duration = raw.n_times / sfreq
    stated_sfreq = sidecar_number(sidecar, "SamplingFrequency") or sfreq
    drift = abs(raw.n_times / stated_sfreq - duration)
    stated = sidecar_number(sidecar, "RecordingDuration") or 0.0
    rounding = 1.0 if stated.is_integer() else 0.1
    if duration < stated - rounding - drift:
        raise _truncated(
            Path(raw.filenames[0] or path),
            f"it holds {duration:g} s, and RecordingDuration in its JSON sidecar is "
            f"{stated:g} s",
        )
    if drift > 0.01:
        warn(
            f"{path.name} is sampled at {sfreq:.8g} Hz by its header, which is used, "
            f"and at {stated_sfreq:.8g} Hz by its JSON sidecar. If the sidecar is "
            f"right, events are up to {drift:.3g} s out."
        )
    if (kind := sidecar.get("RecordingType")) in ("epoched", "discontinuous"):
        warn(
            f"{path.name} is {kind}, and is read as if continuous. Keep epochs clear "
            "of its joins, or mark them with BAD rows in the events file."
        )
