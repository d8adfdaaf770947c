import os
from pathlib import Path

import matplotlib
import mne
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _quiet_and_tidy():
    import matplotlib.pyplot as plt

    with mne.use_log_level("WARNING"):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings."""
    folder = os.environ.get("MNE_TABLPAC_DATA")
    if not folder:
        pytest.skip("MNE_TABLPAC_DATA does not name the folder of public recordings")
    return Path(folder)
