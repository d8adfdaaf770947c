"""Telling when surrogates have kept the coupling that they should have broken."""

import dataclasses
from typing import Any

import numpy as np

from ..coupling.plan import CouplingPlan
from ..utils.checks import quote
from ..utils.log import warn
from .site_maps import subject_rng
from .surrogate_kinds import Scheme, surrogate_maps
from .surrogate_scores import Verdict

_BRIEF = 0.25  # Seconds. Such blocks are no test, but they break any rhythm.
_N_SURROGATES = 20
_FAR_ABOVE = 5.0  # Times chance. Surrogates of noise stay under about 3.

_STEADY = (
    "Shifts and long blocks cannot break a strictly periodic or very steady rhythm. "
    "Let a simulated rhythm drift in phase, as simulate_coupling does, or use more "
    'data. surrogate="block_swap" with block_duration=0.5 does break it, but can also '
    "take two independent steady rhythms for coupled ones."
)
_CURES = {
    "time_shift": _STEADY,
    "block_swap": _STEADY,
    "trial_swap": (
        "Either the epochs are too few, or they repeat one time course: an evoked "
        "response, or a simulated rhythm that starts at the same phase in each. Use "
        "more epochs, and start such a rhythm at a random phase. To count "
        'stimulus-locked coupling too, use surrogate="phase_noise".'
    ),
    "phase_noise": (
        "Either the epochs are too few, or their preferred phases differ. Use more "
        'epochs, or surrogate="block_swap" on long ones.'
    ),
}


def is_unbroken(
    plan: CouplingPlan, scheme: Scheme, verdict: Verdict, alpha: float
) -> bool:
    """Say if a site's peak is not significant, with surrogates far above chance."""
    if np.isnan(verdict.values).all() or alpha * (scheme.n_surrogates + 1) < 1:
        return False
    peak = np.unravel_index(np.nanargmax(verdict.values), plan.grid.shape)
    if verdict.p_values[peak] <= alpha:
        return False
    masks = (np.arange(n) == i for n, i in zip(plan.grid.shape, peak, strict=True))
    # Always by the modulation index: scrambling understates some metrics' chance level.
    options = dataclasses.replace(plan.options, method="mi")
    cell = dataclasses.replace(plan, grid=plan.grid.subset(*masks), options=options)
    maps = surrogate_maps(cell, dataclasses.replace(scheme, n_surrogates=_N_SURROGATES))
    chance = _chance_level(cell, subject_rng(scheme.seed, scheme.subject))
    return bool(min(maps[0].item(), maps[1:].mean()) > _FAR_ABOVE * chance)


def _chance_level(plan: CouplingPlan, rng: np.random.Generator) -> float:
    """Return the mean coupling when each brief block of phase gets its own lag."""
    total: Any = np.float64(0)
    for _, slow, fast in plan.pieces():
        times = np.arange(slow.shape[1])
        blocks = (times / plan.rate / _BRIEF).astype(int)
        lags = rng.integers(len(times), size=(_N_SURROGATES, len(slow), blocks[-1] + 1))
        rows = np.arange(len(slow))[:, np.newaxis]
        moved = (slow[rows, (times + lag[:, blocks]) % len(times)] for lag in lags)
        total += np.concatenate([plan.add_up(each, fast, pool=True) for each in moved])
    return float(plan.value(total).mean())


def warn_of_unbroken(kind: str, ch_names: list[str]) -> None:
    """Name the sites for which :func:`is_unbroken` holds, if any, and the cure."""
    if ch_names:
        warn(
            f"The strongest coupling of {quote(ch_names)} is not significant, but its "
            f"{kind} surrogates are far above chance too, so this is no evidence "
            f"against coupling. {_CURES[kind]}"
        )
