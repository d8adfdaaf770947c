"""What the results that hold a map for each channel have in common."""

import dataclasses
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..inputs.picks import resolve_picks
from ..utils.results import Result


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class ChannelResult(Result):
    """A result whose arrays run over the channels of ``info``."""

    info: mne.Info

    @property
    def ch_names(self) -> list[str]:
        """The channel names."""
        return list(self.info["ch_names"])

    def _indices(self, picks: Any) -> np.ndarray:
        return resolve_picks(self.info, slice(None) if picks is None else picks)

    def _names(self, picks: Any) -> list[str]:
        return [self.info["ch_names"][index] for index in self._indices(picks)]


def long_table(axes: dict[str, Any], **columns: np.ndarray) -> pd.DataFrame:
    """Return one row for each cell of arrays that share the labelled ``axes``."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    cells = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame(cells, index).reset_index()


def describe_axis(values: np.ndarray, unit: str) -> str:
    """Return the extent of an axis, for a repr."""
    if len(values) == 1:
        return f"{values[0]:.4g} {unit}"
    return f"{values[0]:.4g} to {values[-1]:.4g} {unit} ({len(values)})"
