"""How often diagnose_coupling names the planted origin of a coupling.

Every channel is 30 epochs of 4 s at 1000 Hz, with its own slow frequency, shape, noise
level and noise exponent drawn at random. The band is the same for every kind of signal:
the slow frequency ± 1 Hz against all amplitudes. "undecided" counts as a miss wherever
coupling was planted. The verdict's limits were set on seeds below 1000.

The last row is harder, and is not in the total: it looks only at 70–150 Hz, where a
sawtooth's harmonics are faint or lost in the noise.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.signal import sawtooth

import mne_tablpac
from mne_tablpac import simulation
from mne_tablpac.simulation.components import band_noise, drifting_phase

SFREQ, SHAPE = 1000.0, (30, 4000)
FIRST_SEED, N_CHANNELS = 1000, 60

Maker = Callable[[np.random.Generator, float], np.ndarray]


def _noise(rng: np.random.Generator, low: float, high: float) -> np.ndarray:
    """Return 1/f to 1/f² noise, with an SD between two limits."""
    options = {"noise": rng.uniform(low, high), "exponent": rng.uniform(1, 2)}
    return simulation.simulate_noise(random_state=rng, **options).get_data()[:, 0]


def _slow_phase(rng: np.random.Generator, freq: float) -> np.ndarray:
    return drifting_phase(rng, SHAPE, SFREQ, freq)


def nested_rhythm(rng: np.random.Generator, freq: float) -> np.ndarray:
    """Return a sinusoid of 25 to 140 Hz whose amplitude follows the slow phase."""
    fast = _slow_phase(rng, rng.uniform(max(25, 3.5 * freq), 140))
    return _nest(rng, freq, np.cos(fast))


def nested_band(rng: np.random.Generator, freq: float) -> np.ndarray:
    """Return the same with a band of noise 40 Hz wide, as in high gamma."""
    centre = rng.uniform(65, 130)
    fast = band_noise(rng, SHAPE, SFREQ, (centre - 20, centre + 20))
    return _nest(rng, freq, fast / np.sqrt(2))


def _nest(rng: np.random.Generator, freq: float, fast: np.ndarray) -> np.ndarray:
    slow = _slow_phase(rng, freq)
    dip = (1 - np.cos(slow - rng.uniform(-np.pi, np.pi))) / 2
    envelope = rng.uniform(0.2, 0.6) * (1 - rng.uniform(0.5, 1) * dip)
    return np.cos(slow) + envelope * fast + _noise(rng, 0.25, 1.5)


def transients(rng: np.random.Generator, freq: float) -> np.ndarray:
    """Return trains of waves 20 to 60 ms wide and 2 to 6 SD tall, either way up."""
    epochs, _ = simulation.simulate_sharp_waves(
        sfreq=SFREQ,
        interval=1 / freq,
        rate=freq * rng.uniform(0.2, 0.6),
        width=rng.uniform(0.02, 0.06),
        depth=rng.uniform(2, 6),
        exponent=rng.uniform(1, 2),
        random_state=rng,
    )
    return rng.choice([-1, 1]) * epochs.get_data()[:, 0]


def sawtooth_rhythm(rng: np.random.Generator, freq: float) -> np.ndarray:
    """Return a rhythm that rises in 3 to 20% of its cycle, or falls in that."""
    wave = sawtooth(_slow_phase(rng, freq), rng.uniform(0.03, 0.2))
    return rng.choice([-1, 1]) * wave + _noise(rng, 0.25, 1.5)


def arched_rhythm(rng: np.random.Generator, freq: float) -> np.ndarray:
    """Return a rhythm with one round and one pointed extreme, like the mu rhythm."""
    arch = np.abs(np.sin(_slow_phase(rng, freq) / 2)) ** rng.uniform(0.5, 1)
    wave = (arch - arch.mean()) / (np.sqrt(2) * arch.std())
    return rng.choice([-1, 1]) * wave + _noise(rng, 0.25, 1.5)


def uncoupled(rng: np.random.Generator, freq: float) -> np.ndarray:
    """Return two independent sinusoids."""
    fast = 0.4 * np.cos(_slow_phase(rng, rng.uniform(max(25, 3.5 * freq), 140)))
    return np.cos(_slow_phase(rng, freq)) + fast + _noise(rng, 0.25, 1.5)


def noise_alone(rng: np.random.Generator, freq: float) -> np.ndarray:
    """Return nothing but the noise."""
    return _noise(rng, 0.25, 1.5)


TRUTHS = {
    nested_rhythm: "nested",
    nested_band: "nested",
    transients: "waveform",
    sawtooth_rhythm: "waveform",
    arched_rhythm: "waveform",
    uncoupled: "undecided",
    noise_alone: "undecided",
}


def simulate(make: Maker, seed: int) -> tuple:
    """Return one channel's data and its band."""
    rng = np.random.default_rng([seed, list(TRUTHS).index(make)])
    freq = rng.uniform(3, 12)
    return make(rng, freq)[:, np.newaxis], ((freq - 1, freq + 1), (20, 150))


def _tally(
    label: str, truth: str, make: Maker, amplitudes: tuple | None = None
) -> dict:
    counts = Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + N_CHANNELS):
        data, (phases, everything) = simulate(make, seed)
        result = mne_tablpac.diagnose_coupling(
            data, (phases, amplitudes or everything), sfreq=SFREQ, random_state=seed
        )
        counts.update(result.verdicts)
        counts["no coupling"] += int(result.table["p_value"][0] > 0.01)
    return {
        "Signal": label,
        "Right answer": truth,
        "Waveform": counts["waveform"],
        "Nested": counts["nested"],
        "Undecided": counts["undecided"],
        "Of those, no coupling found": counts["no coupling"],
        "Right (%)": round(100 * counts[truth] / N_CHANNELS, 1),
    }


def run() -> list[dict]:
    """Return the verdicts for each kind of signal, and for all coupled ones."""
    rows = [
        _tally(make.__name__.replace("_", " "), truth, make)
        for make, truth in TRUTHS.items()
    ]
    shares = [row["Right (%)"] for row in rows if row["Right answer"] != "undecided"]
    total = {"Signal": "all five with coupling", "Right (%)": round(np.mean(shares), 1)}
    faint = _tally("sawtooth rhythm, 70–150 Hz", "waveform", sawtooth_rhythm, (70, 150))
    return [*rows, dict.fromkeys(rows[0], "") | total, faint]
