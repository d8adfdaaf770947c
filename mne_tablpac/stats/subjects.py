"""Each subject of a test: its plan, its random numbers and its arguments."""

import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..coupling.maps import on_one_grid
from ..coupling.plan import CouplingPlan, plan_coupling
from ..inference.permutations import fix_seed, subject_rng
from ..inputs.subjects import split_subjects
from ..results.base import name_source
from ..utils.checks import RandomState

Output = TypeVar("Output")

PER_TRIAL = "one value for each epoch"  # The setting of values that name no column.


class SubjectPlan(NamedTuple):
    """One subject, checked and ready to be filtered."""

    name: Any
    plan: CouplingPlan
    seed: int
    rng: np.random.Generator
    given: dict[str, Any]

    @property
    def sites(self) -> pd.DataFrame:
        """The table of its sites."""
        return self.plan.describe_sites(self.name)

    def fields(self, settings: dict[str, Any], *drawn: np.ndarray) -> dict[str, Any]:
        """Return the fields of a ``SiteResult``, with a checksum of ``drawn``."""
        plan = self.plan
        checksum = 0
        for item in drawn:
            checksum = zlib.crc32(np.ascontiguousarray(item).data, checksum)
        options = plan.options.as_settings() | {"n_epochs": plan.signals.n_epochs}
        options["anchor"] = name_source(plan.options.anchor, PER_TRIAL)
        if drawn:
            options["random_state"] = self.seed
        return {
            "settings": options | settings,
            "sites": self.sites,
            "_draws": np.full(len(plan.links), checksum + plan.signals.n_epochs),
        }

    def trial_settings(self, otherwise: str = PER_TRIAL) -> dict[str, Any]:
        """Return ``by``, ``within`` and ``hemisphere`` as they can be saved."""
        named = {k: name_source(self.given[k], otherwise) for k in ("by", "within")}
        return named | {"hemisphere": name_source(self.given["hemisphere"], "given")}


def plan_subjects(
    inst: Any,
    options: Mapping[str, Any],
    subject: Any,
    random_state: RandomState,
    **per_subject: Any,
) -> list[SubjectPlan]:
    """Plan each subject, whose random numbers depend on the seed and its name alone."""
    seed = fix_seed(random_state)
    subjects = split_subjects(inst, subject, **per_subject)
    plans = on_one_grid([plan_coupling(one.inst, **options) for one in subjects])
    return [
        SubjectPlan(name, plan, seed, subject_rng(seed, name), given)
        for (name, _, given), plan in zip(subjects, plans, strict=True)
    ]


def check_each(
    subjects: list[SubjectPlan], check: Callable[[SubjectPlan], Output]
) -> list[Output]:
    """Check all subjects before any is filtered, and name one that fails."""
    outputs = []
    for one in subjects:
        try:
            outputs.append(check(one))
        except ValueError as error:
            if len(subjects) > 1:
                error.args = (f"Subject {one.name}: {error}",)
            raise
    return outputs


def all_sites(subjects: list[SubjectPlan]) -> pd.DataFrame:
    """Return the table of every subject's sites."""
    return pd.concat([one.sites for one in subjects], ignore_index=True)
