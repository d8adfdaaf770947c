import warnings

import numpy as np
import pytest

from mne_tablpac.simulation import simulate_sharp_waves


@pytest.fixture(scope="session")
def _planted():
    return simulate_sharp_waves(n_channels=2, random_state=0)


@pytest.fixture
def epochs(_planted):
    return _planted[0].copy()


@pytest.fixture
def truth(_planted):
    return _planted[1].copy()


@pytest.fixture(scope="session")
def m1(recordings):
    with warnings.catch_warnings(action="ignore"):  # Its header is from Python 2.
        return np.load(recordings / "m1-sharp-beta" / "exampledata.npy")[None, None]
