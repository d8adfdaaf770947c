"""How often contrasts of locked power find a cluster, with and without an effect.

One subject has 60 trials of 1 s at 400 Hz, and a group has 8 subjects of 30 trials.
Power is at 30-120 Hz in 10 Hz steps around the peaks of 11 Hz, with 199 shuffles.
"""

import collections
import warnings
from collections.abc import Iterator

import mne
import numpy as np
from scipy.stats import ttest_1samp

from mne_tablpac import compute_locked_power, simulation, stats

N_STUDIES, N_SUBJECTS = 200, 8
SIZE = {"n_epochs": 60, "duration": 1.0, "sfreq": 400.0}
MEMBER = SIZE | {"n_epochs": 30}
BANDS = {"phase_freq": 11, "amp_freqs": np.arange(30, 121, 10)}
ALIGNED = {"polarity_band": (80, 120)}


def _finds(data: object, by: str | None, seed: int, **options: object) -> bool:
    with warnings.catch_warnings():  # A cluster counts even if it comes with a warning.
        warnings.filterwarnings("ignore", "The cluster at")
        contrast = stats.compare_locked_power(
            data, by, n_permutations=199, random_state=seed, **BANDS, **options
        )
    return bool(contrast.significant.any())


def _aligned_peak_is_high(group: list[mne.Epochs]) -> bool:
    """Test the reference band itself after alignment, which is circular."""
    results = [
        compute_locked_power(one, 11, amp_freqs=[100], **ALIGNED) for one in group
    ]
    at_peak = [result.get_data()[0, 0, result.times == 0][0] for result in results]
    return bool(ttest_1samp(at_peak, 0).pvalue <= 0.05)


def _study(seed: int) -> Iterator[tuple[str, str, bool]]:
    rng = np.random.default_rng(seed)
    group = [
        simulation.simulate_alpha_gating(effect_size=0, random_state=rng, **MEMBER)
        for _ in range(N_SUBJECTS)
    ]
    one = simulation.simulate_alpha_gating(effect_size=0, random_state=rng, **SIZE)
    null = "No effect"
    yield null, "conditions, one subject", _finds(one, "condition", seed)
    yield null, "alpha split, one subject", _finds(one, None, seed)
    yield null, "alpha split, aligned, one subject", _finds(one, None, seed, **ALIGNED)
    yield (
        null,
        "conditions, aligned, group",
        _finds(group, "condition", seed, **ALIGNED),
    )
    yield null, "alpha split, aligned, group", _finds(group, None, seed, **ALIGNED)
    yield null, "aligned band against 0 (circular)", _aligned_peak_is_high(group)

    noise = simulation.simulate_noise(exponent=2, random_state=rng, **SIZE)
    yield "1/f² noise", "alpha split, one subject", _finds(noise, None, seed)

    gains = rng.lognormal(0, 0.3, (len(one), 1, 1))
    scaled, data = one.get_data() * gains, "No effect, gain varies by trial"
    for relative in (False, True):
        found = _finds(scaled, None, seed, sfreq=SIZE["sfreq"], relative=relative)
        yield data, f"alpha split, relative={relative}, one subject", found

    gated = simulation.simulate_alpha_gating(random_state=rng, **SIZE)
    yield "Gating", "conditions, one subject", _finds(gated, "condition", seed)
    yield "Gating", "alpha split, one subject", _finds(gated, None, seed)
    if seed < N_STUDIES // 4:
        group = [
            simulation.simulate_alpha_gating(flip=i < 2, random_state=rng, **MEMBER)
            for i in range(N_SUBJECTS)
        ]
        found = _finds(group, "condition", seed, **ALIGNED)
        yield "Gating, 2 subjects inverted", "conditions, aligned, group", found


def run() -> list[dict]:
    outcomes = collections.defaultdict(list)
    with mne.use_log_level("WARNING"):
        for seed in range(N_STUDIES):
            for data, test, found in _study(seed):
                outcomes[data, test].append(found)
    return [
        {
            "Data": data,
            "Test": test,
            "Studies": len(found),
            "Significant (%)": round(100 * float(np.mean(found)), 1),
        }
        for (data, test), found in outcomes.items()
    ]
