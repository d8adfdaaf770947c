"""A subject's prepared samples on disk, where one channel can be read by itself.

Recordings interleave their channels, so reading a few costs as much as reading all.
Copied once into rows, they make a study's time linear in its sites.
"""

import dataclasses
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..inputs.lazy import LazyRaw, Part
from ..inputs.sources import Source

_BYTES = 4
_CHUNK_VALUES = 4_000_000


@dataclasses.dataclass(frozen=True)
class SampleFile:
    """Single-precision samples, a row for each channel, with the runs end to end."""

    path: Path
    n_times: int

    def create(self, n_rows: int) -> None:
        """Make the file, with room for that many rows."""
        with self.path.open("wb") as file:
            file.truncate(_BYTES * self.n_times * n_rows)

    def holds(self, n_rows: int) -> bool:
        """Tell whether the file is there with that many rows."""
        size = _BYTES * self.n_times * n_rows
        return self.path.is_file() and self.path.stat().st_size >= size

    def read(self, rows: Any, start: int, stop: int) -> np.ndarray:
        """Return (rows, times) in double precision."""
        start, stop, _ = slice(start, stop).indices(self.n_times)
        firsts = np.asarray(rows, np.int64) * self.n_times + start
        return self._read_from(firsts, max(stop - start, 0)).astype(float)

    def read_windows(self, row: int, starts: np.ndarray, length: int) -> np.ndarray:
        """Return (windows, times) of one row."""
        if ((starts < 0) | (starts + length > self.n_times)).any():
            raise IndexError(f"A window leaves the {self.n_times} samples of its row.")
        return self._read_from(int(row) * self.n_times + starts, length)

    def write(self, rows: Any, start: int, data: np.ndarray) -> None:
        """Store (rows, times)."""
        # Through a memory map, a full disk would end the process without a message.
        with self.path.open("r+b") as file:
            for row, values in zip(rows, data, strict=True):
                file.seek(_BYTES * (int(row) * self.n_times + start))
                file.write(np.ascontiguousarray(values, "<f4").data)

    def _read_from(self, firsts: np.ndarray, length: int) -> np.ndarray:
        data = np.empty((len(firsts), length), "<f4")
        with self.path.open("rb") as file:  # Mapping it would cost more.
            for first, values in zip(firsts.tolist(), data, strict=True):
                file.seek(_BYTES * first)
                if file.readinto(values.data) < values.nbytes:
                    raise OSError(
                        f"{self.path} is cut short. Delete it, and run again."
                    )
        return data


def chunks(n_times: int, n_channels: int) -> list[tuple[int, int]]:
    """Split samples into spans that are small enough to hold for all channels."""
    size = max(_CHUNK_VALUES // n_channels, 1)
    return [(start, min(start + size, n_times)) for start in range(0, n_times, size)]


def stored_epochs(
    file: SampleFile,
    rows: np.ndarray,
    info: mne.Info,
    zeros: np.ndarray,
    span: tuple[float, float],
    metadata: pd.DataFrame | None,
    left_out: np.ndarray,
) -> Source:
    """Return lazy epochs of ``span`` seconds around the samples ``zeros``."""
    first, last = (round(time * info["sfreq"]) for time in span)

    def read(epochs: slice, picks: np.ndarray, times: slice) -> list[np.ndarray]:
        start, stop, _ = times.indices(last + 1 - first)
        starts = zeros[epochs] + first + start
        data = [file.read_windows(rows[pick], starts, stop - start) for pick in picks]
        for pick, windows in zip(picks, data, strict=True):
            windows[left_out[epochs, pick]] = 0
        return data

    return Source(
        info=info,
        n_epochs=len(zeros),
        n_times=last + 1 - first,
        read=read,
        first_time=first / info["sfreq"],
        metadata=metadata,
        left_out=left_out if left_out.any() else None,
        onsets=zeros / info["sfreq"],
    )


@dataclasses.dataclass(frozen=True)
class Rows:
    """A reader of a sample file from ``offset`` on, with a row for each channel."""

    file: SampleFile
    rows: np.ndarray
    offset: int = 0

    def __call__(self, picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Return (picks, times)."""
        return self.file.read(self.rows[picks], self.offset + start, self.offset + stop)


class StoredRaw(LazyRaw):
    """Some rows of a sample file as a lazy Raw."""

    def __init__(self, file: SampleFile, rows: np.ndarray, info: mne.Info) -> None:
        super().__init__(info.copy(), [Part(Rows(file, rows), file.n_times, file.path)])
