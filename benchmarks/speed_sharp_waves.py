"""The time that sharp-wave detection takes, beside a comodulogram of the same data.

The data are 8 channels of simulated sharp waves at 1200 Hz, on one thread. Detection is
``fit`` and then ``transform``, with the rank rule and with ``min_height="noise"``,
which also searches ten surrogates. The comodulogram has the default grid. Each time is
the best of three, and a constant time for each second of data means linear cost. The
last row is ``transform`` alone, on one 2 s trial of 64 channels.
"""

from typing import Any

from mne_tablpac import SharpWaveDetector, compute_comodulogram
from mne_tablpac.simulation import simulate_sharp_waves

from .tools import best_time

N_CHANNELS = 8


def _compare(label: str, seconds: float, n_epochs: int | None) -> dict:
    inst, _ = simulate_sharp_waves(
        n_epochs=n_epochs,
        n_channels=N_CHANNELS,
        duration=seconds / (n_epochs or 1),
        random_state=0,
    )
    rank = best_time(lambda: SharpWaveDetector().fit_transform(inst))
    noise = best_time(lambda: SharpWaveDetector(min_height="noise").fit_transform(inst))
    coupling = best_time(lambda: compute_comodulogram(inst))
    return _row(label, seconds * N_CHANNELS, rank, round(1e3 * noise, 1), coupling)


def _row(label: str, seconds: float, rank: float, noise: Any, coupling: float) -> dict:
    return {
        "Data": label,
        "Detection (ms)": round(1e3 * rank, 1),
        "For each second of a channel (µs)": round(1e6 * rank / seconds, 1),
        'With "noise" (ms)': noise,
        "Comodulogram (ms)": round(1e3 * coupling, 1),
    }


def run(lengths: tuple[int, ...] = (60, 240, 960)) -> list[dict]:
    """Return the times for Epochs and Raw of growing length, and for one trial."""
    rows = [_compare(f"{n // 4} epochs of 4 s", n, n // 4) for n in lengths]
    rows += [_compare(f"Raw of {n} s", n, None) for n in lengths]
    epochs, _ = simulate_sharp_waves(
        n_epochs=10, n_channels=64, duration=2, random_state=0
    )
    detector, trial = SharpWaveDetector().fit(epochs), epochs[0]
    once = best_time(lambda: detector.transform(trial), 20)
    coupling = best_time(lambda: compute_comodulogram(trial), 20)
    return [*rows, _row("One trial of 64 channels", 128, once, "", coupling)]
