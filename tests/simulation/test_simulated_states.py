import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_tablpac.simulation import simulate_states

BANDS = {"delta": (1, 3.5), "theta": (4.5, 7.5), "alpha": (8.5, 12)}


@pytest.fixture
def measure(analytic, coupling):
    """Coupling and power by band, each in wake, sleep and propofol."""

    def run(**options):
        raw = simulate_states(n_channels=1, duration=400, random_state=0, **options)
        top = min(160, raw.info["sfreq"] / 2 - 1)
        fast = analytic(raw, 20, top).reshape(3, -1)
        depth, power = {}, {"fast": np.mean(np.abs(fast) ** 2, axis=1)}
        for name, band in BANDS.items():
            slow = analytic(raw, *band).reshape(3, -1)
            depth[name] = np.abs(list(map(coupling, slow, fast)))
            power[name] = np.mean(np.abs(slow) ** 2, axis=1)
        return depth, power

    return run


@pytest.mark.parametrize("sfreq", [100, 400])
def test_coupling_dissociates_the_states_where_power_does_not(measure, sfreq):
    depth, power = measure(sfreq=sfreq)
    assert depth["delta"][1:].min() > 2 * depth["delta"][0]
    wake, sleep, propofol = depth["alpha"]
    assert 1.3 * sleep < wake < propofol / 1.3
    wake, sleep, propofol = depth["theta"]
    assert sleep == pytest.approx(wake, abs=0.03)
    assert propofol > 1.3 * wake
    assert power["delta"][1:].min() > 2 * power["delta"][0]
    for name in ("theta", "alpha", "fast"):
        assert_allclose(power[name], power[name][0], rtol=0.08)


def test_null_states_are_alike(measure):
    depth, power = measure(effect_size=0)
    for name in BANDS:
        assert np.ptp(depth[name]) < 0.02
        assert_allclose(power[name], power[name][0], rtol=0.1)


def test_annotations_tile_the_recording():
    states = ["wake", "sleep", "wake", "propofol"]
    raw = simulate_states(states=states, duration=3, sfreq=999.412)
    notes = raw.annotations
    assert list(notes.description) == states
    assert_allclose(notes.onset + notes.duration, 3 * np.arange(1, 5), atol=2e-3)
    assert notes.duration.sum() == pytest.approx(raw.duration, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": ["REM"]}, "'wake', 'sleep', 'propofol'"),
        ({"states": []}, "'wake', 'sleep', 'propofol'"),
        ({"sfreq": 64}, "sfreq must be at least 100"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_states(**options)
