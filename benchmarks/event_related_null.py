"""How often event-related PAC is significant in noise.

Each of 200 channels holds 2 s trials of 1/f² noise at 400 Hz. The middle second is
scored at phases of 4 and 8 Hz and amplitudes of 50-150 Hz.
"""

import mne

from mne_tablpac import compute_event_related_pac, simulation


def run() -> list[dict]:
    rows = []
    for n_epochs in (20, 50, 200):
        with mne.use_log_level("WARNING"):
            epochs = simulation.simulate_noise(
                n_epochs=n_epochs,
                n_channels=200,
                duration=2.0,
                sfreq=400.0,
                exponent=2,
                random_state=n_epochs,
            )
            result = compute_event_related_pac(
                epochs, phase_freqs=[4, 8], amp_freqs=[50, 100, 150], tmin=0.5, tmax=1.5
            )
        cells = (result.uncorrected_p_values <= 0.05).mean()
        channels = (result.p_values <= 0.05).any(axis=(1, 2, 3)).mean()
        rows.append(
            {
                "Trials": n_epochs,
                "Mean correlation": round(float(result.get_data().mean()), 3),
                "Cells with uncorrected p ≤ 0.05 (%)": round(100 * float(cells), 1),
                "Channels with any adjusted p ≤ 0.05 (%)": round(100 * channels, 1),
            }
        )
    return rows
