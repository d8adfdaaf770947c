"""The table of analyses, with all that each one's result depends on."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..cache import make_key
from ..conditions import condition_column
from ..settings import SETTINGS
from ..subject import Subject
from . import all_sites, by_site
from .block import SiteBlock


class Analysis(NamedTuple):
    """One analysis.

    It always depends on the prepared sites and on the trials' times. ``settings``
    lists the sections or keys of the config that it reads beyond those, and ``facts``
    the columns of the trials, the sites' "hemisphere" or the "annotations". Those that
    go ``site_by_site`` take turns on one site, and share its samples and sums.
    """

    run: Callable[[SiteBlock], dict[str, Any]]
    settings: tuple[str, ...]
    facts: tuple[str, ...] = ()
    by_block: bool = True
    site_by_site: bool = False

    def key(self, subject: Subject) -> str:
        """Return a checksum of everything that the result depends on."""
        config = subject.config | {
            f"{section}.{key}": value
            for section, values in subject.config.items()
            for key, value in values.items()
        }
        trials = subject.trials
        times = trials and [trials.zeros, trials.spans, trials.window]
        marks = subject.annotations
        return make_key(
            subject.prepared.key,
            [subject.info.ch_names, marks[marks["ch_names"].map(len) > 0]],
            times or subject.why_no_trials,
            [config[name] for name in self.settings],
            [_fact(subject, name) for name in self.facts],
        )


def _fact(subject: Subject, name: str) -> Any:
    if name == "hemisphere":
        return subject.sites[[name]]
    if name == "annotations":
        return subject.annotations
    if name == "condition" and subject.trials is not None:
        name = condition_column(subject.config, subject.trials.kept)
    return subject.trials and subject.trials.kept.filter([name])


_GRID = tuple(f"coupling.{key}" for key in SETTINGS["coupling"] if key != "bands")
_BANDS = (*_GRID, "coupling.bands")
_SEED, _ALPHA = "statistics.random_state", "statistics.alpha"
_WITHIN = "statistics.within_runs"
_PERMUTATIONS = ("statistics.n_permutations", _ALPHA, _SEED)
_CONDITION = ("contrasts.condition", "contrasts.categories", *_PERMUTATIONS, _WITHIN)
_DECODING = ("decoding", _ALPHA, _SEED, _WITHIN)
_RT, _SIDES = ("response_time",), ("condition", "hemisphere")
_each_site = partial(Analysis, site_by_site=True)

ANALYSES = {
    analysis.run.__name__: analysis
    for analysis in (
        _each_site(by_site.comodulogram, _GRID),
        _each_site(
            by_site.surrogates,
            (*_GRID, "statistics.n_surrogates", _ALPHA, _SEED, _WITHIN),
        ),
        Analysis(by_site.sharp_waves, ("sharp_waves",)),
        _each_site(by_site.diagnosis, (*_BANDS, "diagnosis", _SEED)),
        Analysis(
            by_site.site_labels,
            ("sites", _ALPHA, _SEED, _WITHIN),
            ("target_side", "valid", *_RT),
        ),
        _each_site(
            by_site.response_time_contrast, (*_GRID, *_PERMUTATIONS, _WITHIN), _RT
        ),
        _each_site(by_site.condition_contrast, (*_GRID, *_CONDITION), _SIDES),
        _each_site(by_site.condition, (*_BANDS, *_CONDITION), _SIDES),
        _each_site(
            by_site.behavior,
            (*_BANDS, "sharp_waves", "contrasts.bin_size", *_PERMUTATIONS, _WITHIN),
            _RT,
        ),
        _each_site(by_site.phases, (*_BANDS, *_PERMUTATIONS)),
        Analysis(
            by_site.rest_phases,
            (*_BANDS, *_PERMUTATIONS, "trials.rest"),
            ("annotations",),
        ),
        _each_site(by_site.time_courses, _BANDS),
        Analysis(all_sites.location_decoding, _DECODING, ("target_side",), False),
        Analysis(
            all_sites.response_time_decoding, (*_DECODING, "sharp_waves"), _RT, False
        ),
        Analysis(
            all_sites.condition_decoding,
            (*_GRID, *_DECODING, "contrasts.condition", "contrasts.categories"),
            ("condition",),
            False,
        ),
        Analysis(
            all_sites.states,
            (*_GRID, "states", *_PERMUTATIONS),
            ("annotations",),
            False,
        ),
        Analysis(
            all_sites.state_decoding,
            (*_GRID, "states.mapping", "states.duration", "decoding", _ALPHA, _SEED),
            ("annotations",),
            False,
        ),
    )
}
