"""A value for each site, such as its class or its hemisphere."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..utils.checks import suggest
from .by_site import SiteResult


def site_values(
    given: Any, subjects: Sequence[Any], ch_names: Sequence[str], *, argument: str
) -> list[Any]:
    """Return one value for each site, with None for a missing one.

    ``given`` is a value for each site, or a mapping from channels or from (subject,
    channel), or a mapping or list that holds one of those for each subject.
    """
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    names = list(dict.fromkeys(subjects))
    if not isinstance(given, Mapping):
        items = [] if isinstance(given, str) or not np.iterable(given) else list(given)
        nested = any(map(_is_nested, items))
        if len(items) != len(names if nested else ch_names):
            raise ValueError(
                f"{argument} must map channels to values, or have a value for each of "
                f"the {len(ch_names)} sites, or one of those for each of the "
                f"{len(names)} subjects. It has {len(items)} items."
            )
        if not nested:
            return [_plain(item) for item in items]
        given = dict(zip(names, items, strict=True))
    values: dict[tuple[Any, str], Any] = {}
    sites = list(zip(subjects, ch_names, strict=True))
    for name in names:
        if _is_nested(given.get(name)):
            own = [site for site in sites if site[0] == name]
            channels = [channel for _, channel in own]
            found = site_values(
                given[name], [name] * len(own), channels, argument=argument
            )
            values |= dict(zip(own, found, strict=True))
    shared = set(pd.Index(ch_names)[pd.Index(ch_names).duplicated()])
    return [
        values[site] if site in values else _look_up(given, site, shared, argument)
        for site in sites
    ]


def _is_nested(item: Any) -> bool:
    return np.iterable(item) and not isinstance(item, str)


def _plain(value: Any) -> Any:
    if pd.isna(value):
        return None
    return value.item() if isinstance(value, np.generic) else value


def _look_up(
    given: Mapping[Any, Any], site: tuple[Any, str], shared: set[str], argument: str
) -> Any:
    subject, channel = site
    if site in given:
        return _plain(given[site])
    if channel not in given:
        raise ValueError(
            f"{argument} has nothing for channel {channel!r} of subject {subject!r}."
        )
    if channel in shared:
        raise ValueError(
            f"Several subjects have a channel {channel!r}, so {argument} must say "
            "whose it means. Give a list with a mapping for each subject."
        )
    return _plain(given[channel])


def class_members(
    result: SiteResult, labels: Any, classes: Any
) -> dict[Any, np.ndarray]:
    """Return the sites of each class, in the order of ``classes`` or else sorted."""
    count = len(result.ch_names)
    given = ["all"] * count if labels is None else labels
    found = site_values(given, result.subjects, result.ch_names, argument="labels")
    present = sorted({label for label in found if label is not None}, key=str)
    wanted = present if classes is None else np.atleast_1d(classes).tolist()
    if not wanted:
        raise ValueError("No site has a class. Give at least one site a label.")
    for name in wanted:
        if name not in present:
            raise ValueError(f"No site is of class {name!r}. {suggest(name, present)}")
    return {name: np.flatnonzero([x == name for x in found]) for name in wanted}
