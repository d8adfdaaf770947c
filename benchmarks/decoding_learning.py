"""The learning curve of simulated sleep against wake, on one-minute epochs."""

from mne_tablpac.decoding import decode_state
from mne_tablpac.simulation import simulate_states
from mne_tablpac.states import make_state_epochs


def run() -> list[dict]:
    raw = simulate_states(
        states=("wake", "sleep") * 5, duration=2400, n_channels=2, random_state=0
    )
    result = decode_state(make_state_epochs(raw), n_permutations=0, random_state=0)
    return [
        {
            "Share of the data": f"{row.train_size:.0%}",
            "Training epochs": round(row.n_train),
            "Accuracy": round(row.accuracy, 3),
        }
        for row in result.learning_curve.itertuples()
    ]
