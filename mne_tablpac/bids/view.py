"""A lazy Raw over other Raws, whatever their formats and calibrations."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np


class RawView(mne.io.BaseRaw):
    """The channels of ``info``, read on demand from Raws laid end to end.

    MNE itself rescales only loaded data, and joins lazy recordings only if their
    formats and calibrations agree. Annotations are not carried over.

    Parameters
    ----------
    raws : sequence of Raw
        The sources, which all have the channels and sampling rate of ``info``.
    info : mne.Info
        The description of the result.
    gains : ndarray, shape (n_channels,) | None
        A factor for each channel.
    """

    def __init__(
        self,
        raws: Sequence[mne.io.BaseRaw],
        info: mne.Info,
        gains: np.ndarray | None = None,
    ) -> None:
        shared = {
            "gains": np.ones(info["nchan"]) if gains is None else gains,
            "cals": np.array([ch["cal"] * ch["range"] for ch in info["chs"]]),
        }
        sources = [
            {"raw": raw, "picks": np.array([*map(raw.ch_names.index, info.ch_names)])}
            for raw in raws
        ]
        super().__init__(
            info,
            first_samps=[raw.first_samp for raw in raws],
            last_samps=[raw.last_samp for raw in raws],
            filenames=[raw.filenames[0] for raw in raws],
            raw_extras=[source | shared for source in sources],
            verbose="error",
        )

    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: Any,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray | None,
        mult: np.ndarray | None,
    ) -> None:
        """Fill ``data``: the method that MNE asks of every reader."""
        source = self._raw_extras[fi]
        raw, first = source["raw"], source["raw"].first_samp
        samples = raw.get_data(source["picks"][idx], start - first, stop - first)
        samples = samples * source["gains"][idx, np.newaxis]
        if mult is None:
            data[:] = samples
        else:  # A projection, which expects uncalibrated samples.
            data[:] = mult @ (samples / source["cals"][idx, np.newaxis])
