"""From a size to an empty array, and from a filled array to Raw or Epochs."""

import mne
import numpy as np

from ..utils.checks import check_count, check_memory, check_number


def allocate(
    n_epochs: int | None, n_channels: int, duration: float, sfreq: float
) -> np.ndarray:
    """Return zeros shaped (epochs, channels, times), with one epoch for None."""
    n_epochs = 1 if n_epochs is None else check_count("n_epochs", n_epochs)
    n_channels = check_count("n_channels", n_channels)
    sfreq = check_number("sfreq", sfreq, above=0)
    n_times = round(check_number("duration", duration, minimum=2 / sfreq) * sfreq)
    check_memory(
        8 * n_epochs * n_channels * n_times,
        "The simulated recording",
        "Ask for fewer channels, less time or a lower sfreq.",
    )
    return np.zeros((n_epochs, n_channels, n_times))


def name_channels(n_channels: int) -> list[str]:
    """Return names that sort in the channels' own order."""
    digits = max(2, len(str(n_channels)))
    return [f"CH{number:0{digits}}" for number in range(1, n_channels + 1)]


def to_mne(
    data: np.ndarray, sfreq: float, *, continuous: bool, ch_type: str = "ecog"
) -> mne.io.RawArray | mne.EpochsArray:
    """Wrap an array shaped (epochs, channels, times) without copying it."""
    info = mne.create_info(name_channels(data.shape[1]), sfreq, ch_type)
    if continuous:
        return mne.io.RawArray(data[0], info, verbose=False)
    return mne.EpochsArray(data, info, verbose=False)
