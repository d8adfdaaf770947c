"""Results with a row for each site, which are measured apart and joined later."""

import dataclasses
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ..coupling.plan import CouplingPlan
from ..utils.checks import RandomState, quote, suggest
from ..utils.results import Result
from .site_maps import fix_seed, subject_rng
from .subjects import as_subjects, for_each_subject, plan_subjects

# Settings that can differ between the subjects, or blocks of channels, of one analysis.
_OWN_SETTINGS = {"sfreq", "picks", "pairs", "hemisphere", "random_state", "n_epochs"}
_PER_TRIAL = "one value for each epoch"


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class SiteResult(Result):
    """A result whose arrays have a leading axis of sites.

    Attributes
    ----------
    subjects, ch_names : list
        Each site's subject and channel.
    """

    subjects: list[Any]
    ch_names: list[str]
    _draws: np.ndarray  # A checksum of each site's trials and shuffles.

    _PER_SITE: ClassVar[tuple[str, ...]] = ()

    def _site_columns(self, repeats: int = 1) -> dict[str, Any]:
        return {
            "subject": [name for name in self.subjects for _ in range(repeats)],
            "channel": [name for name in self.ch_names for _ in range(repeats)],
        }

    def _site_names(self) -> list[str]:
        if len(set(self.subjects)) == 1:
            return self.ch_names
        return [f"{s}: {c}" for s, c in zip(self.subjects, self.ch_names, strict=True)]

    def _site_summary(self) -> dict[str, str]:
        n_subjects = len(set(self.subjects))
        return {"subjects": str(n_subjects), "sites": str(len(self.ch_names))}

    def _indices(self, picks: Any) -> np.ndarray:
        """Return the sites of some indices, or of some channels in every subject."""
        sites = np.arange(len(self.ch_names))
        if picks is None or isinstance(picks, slice):
            return sites[picks or slice(None)]
        wanted = np.atleast_1d(picks)
        if wanted.dtype.kind not in "UO":
            return sites[wanted]
        for name in wanted.tolist():
            if name not in self.ch_names:
                hint = suggest(name, self.ch_names)
                raise ValueError(f"picks has {name!r}, which is no site here. {hint}")
        names = np.array(self.ch_names)
        return np.concatenate([sites[names == name] for name in wanted])


Joined = TypeVar("Joined", bound=SiteResult)


def join_sites(results: Joined | Sequence[Joined]) -> Joined:
    """Join per-site results of several subjects, or of blocks of channels.

    Parameters
    ----------
    results : result | list of result
        Results of one function, with the same options. Those with the same
        ``subject`` are blocks of one recording, and need the same trials and the same
        integer ``random_state``.

    Returns
    -------
    result : result
        One result with all the sites, as if they had been measured in one call.
    """
    parts: list[Any] = list(results) if isinstance(results, Sequence) else [results]
    kinds = {type(part) for part in parts}
    if len(kinds) != 1 or not isinstance(parts[0], SiteResult):
        raise TypeError(
            "Expected one per-site result of mne_tablpac.stats, or a list of one kind, "
            f"got {quote(sorted(kind.__name__ for kind in kinds)) or 'an empty list'}."
        )
    first = parts[0]
    for part in parts[1:]:
        _check_alike(first, part)
    joined: Any = dataclasses.replace(
        first,
        settings={
            name: value
            if all(part.settings[name] == value for part in parts)
            else [part.settings[name] for part in parts]
            for name, value in first.settings.items()
        },
        subjects=[name for part in parts for name in part.subjects],
        ch_names=[name for part in parts for name in part.ch_names],
        **{
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("_draws", *first._PER_SITE)
        },
    )
    _check_sites(joined)
    return joined


def _check_alike(first: SiteResult, other: SiteResult) -> None:
    for name, value in first.settings.items():
        if name not in _OWN_SETTINGS and other.settings.get(name) != value:
            raise ValueError(
                f"These results differ in {name} ({value!r} and "
                f"{other.settings.get(name)!r}), and cannot be joined. Measure every "
                "subject with the same options, on the same grid."
            )


def _check_sites(result: SiteResult) -> None:
    cure = "If these are different subjects, name each with subject=."
    sites = Counter(zip(result.subjects, result.ch_names, strict=True))
    for (subject, channel), count in sites.items():
        if count > 1:
            raise ValueError(f"Subject {subject!r} has {channel!r} twice. {cure}")
    draws: dict[Any, int] = {}
    for subject, checksum in zip(result.subjects, result._draws, strict=True):
        if draws.setdefault(subject, checksum) != checksum:
            raise ValueError(
                f"The results of subject {subject!r} differ in their trials or "
                "shuffles, which its sites must share. Give every block of channels "
                f"the same epochs and the same integer random_state. {cure}"
            )


class Subject(NamedTuple):
    """One subject's plan and random numbers, and its share of each argument."""

    name: Any
    inst: Any
    plan: CouplingPlan
    seed: int
    rng: np.random.Generator
    given: dict[str, Any]

    def fields(self, settings: dict[str, Any], *drawn: np.ndarray) -> dict[str, Any]:
        """Return the fields of :class:`SiteResult`, with a checksum of ``drawn``."""
        plan = self.plan
        checksum = zlib.crc32(b"".join(np.asarray(item).tobytes() for item in drawn))
        options = plan.options.as_settings() | {"n_epochs": plan.signals.n_epochs}
        options["anchor"] = as_setting(plan.options.anchor)
        if drawn:
            options["random_state"] = self.seed
        return {
            "settings": options | settings,
            "subjects": [self.name] * len(plan.links),
            "ch_names": plan.ch_names,
            "_draws": np.full(len(plan.links), checksum + plan.signals.n_epochs),
        }


def open_subjects(
    inst: Any,
    options: dict[str, Any],
    subject: Any,
    random_state: RandomState,
    **per_subject: Any,
) -> list[Subject]:
    """Plan each subject, whose random numbers depend on the seed and its name alone."""
    plans = plan_subjects(inst, **options)
    names = range(len(plans)) if subject is None else np.atleast_1d(subject).tolist()
    if len(names) != len(plans) or len(set(names)) != len(plans):
        raise ValueError(
            f"subject must give {len(plans)} different names, one for each subject, "
            f"got {subject!r}."
        )
    shares = {
        argument: _share(value, list(names), argument)
        for argument, value in per_subject.items()
    }
    seed = fix_seed(random_state)
    return [
        Subject(
            name,
            as_subjects(inst)[index],
            plan,
            seed,
            subject_rng(seed, name),
            {argument: values[index] for argument, values in shares.items()},
        )
        for index, (name, plan) in enumerate(zip(names, plans, strict=True))
    ]


def _share(value: Any, names: list[Any], argument: str) -> list[Any]:
    if isinstance(value, Mapping) and all(name in value for name in names):
        return [value[name] for name in names]
    if isinstance(value, Mapping) and len(names) > 1:
        raise ValueError(
            f"With several subjects, {argument} must be a list with an item for each, "
            f"or a mapping from their names ({quote(names)})."
        )
    return for_each_subject(value, len(names), argument=argument)


def as_setting(source: Any) -> str | None:
    """Return a column's name, or say that its values were given."""
    return source if source is None or isinstance(source, str) else _PER_TRIAL
