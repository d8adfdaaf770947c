"""Telling a list of subjects from the list of trials that a splitter makes."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ..coupling.plan import CouplingPlan, plan_coupling


def as_subjects(inst: Any) -> list[Any]:
    """Return one input for each subject.

    A list whose items are all one-epoch Epochs, source estimates or 2-D arrays is one
    subject's trials. Any other list is a list of subjects.
    """

    def is_trial(item: Any) -> bool:
        if isinstance(item, mne.BaseEpochs):
            return len(item.events) == 1
        is_whole = isinstance(item, mne.io.BaseRaw | list | tuple)
        return not is_whole and getattr(item, "ndim", 2) != 3

    if not isinstance(inst, list | tuple) or all(map(is_trial, inst)):
        return [inst]
    return list(inst)


def for_each_subject(value: Any, n_subjects: int, *, argument: str) -> list[Any]:
    """Share a column name or None among the subjects, or take one item for each."""
    if n_subjects == 1:
        nested = isinstance(value, list | tuple) and len(value) == 1
        return list(value) if nested else [value]
    if value is None or isinstance(value, str):
        return [value] * n_subjects
    if np.isscalar(value) or len(value) != n_subjects:
        raise ValueError(
            f"With {n_subjects} subjects, {argument} must be one name for all, or a "
            "list with an item for each subject."
        )
    return list(value)


def plan_subjects(inst: Any, **options: Any) -> list[CouplingPlan]:
    """Return each subject's plan, all on one grid."""
    plans = [plan_coupling(subject, **options) for subject in as_subjects(inst)]
    check_same_grid([(p.grid.phase_freqs, p.grid.amp_freqs) for p in plans])
    return plans


def check_same_grid(grids: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
    """Raise unless all subjects have the same (phase, amplitude) frequencies."""
    for index, grid in enumerate(grids):
        if not all(map(np.array_equal, grid, grids[0])):
            first, other = (
                f"{len(phases)} × {len(amps)}, up to {amps[-1]:g} Hz"
                for phases, amps in (grids[0], grid)
            )
            raise ValueError(
                f"Subjects 0 and {index} are on different grids ({first}; {other}). "
                "Give phase_freqs and amp_freqs that every sampling rate allows."
            )
