import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_tablpac import simulation
from mne_tablpac.simulation import simulate_coupling, simulate_noise

SIMULATORS = {
    "noise": lambda **kw: simulate_noise(n_epochs=2, n_channels=2, **kw),
    "coupling": lambda **kw: simulate_coupling(n_epochs=2, n_channels=2, **kw),
    "sharp_waves": lambda **kw: simulation.simulate_sharp_waves(n_epochs=2, **kw)[0],
    "states": lambda **kw: simulation.simulate_states(duration=2, **kw),
    "alpha_gating": lambda **kw: simulation.simulate_alpha_gating(n_epochs=2, **kw),
    "posner": lambda **kw: (
        simulation.simulate_posner(n_trials=2, rest_duration=0, **kw).raw
    ),
}


@pytest.mark.parametrize("simulate", SIMULATORS.values(), ids=SIMULATORS)
def test_seeds_repeat_and_generators_move_on(simulate, capsys):
    def draw(seed):
        with mne.use_log_level("INFO"):
            inst = simulate(random_state=seed)
        return inst.get_data()

    assert_array_equal(draw(0), draw(0))
    assert not np.array_equal(draw(0), draw(1))
    for rng in (np.random.default_rng(0), np.random.RandomState(0)):
        assert not np.array_equal(draw(rng), draw(rng))
    assert capsys.readouterr().out == ""


def test_epochs_or_raw():
    epochs = simulate_noise(n_epochs=3, n_channels=2, duration=2, sfreq=999.412)
    assert isinstance(epochs, mne.BaseEpochs)
    assert epochs.get_data().shape == (3, 2, 1999)
    raw = simulate_coupling(n_epochs=None, n_channels=2, duration=2)
    assert isinstance(raw, mne.io.BaseRaw)
    assert raw.get_data(picks="ecog").shape == (2, 2000)


@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_noise_has_its_slope(exponent):
    raw = simulate_noise(n_epochs=None, duration=200, exponent=exponent, random_state=0)
    freqs, power = signal.welch(raw.get_data()[0], 1000, nperseg=2000)
    fitted = (freqs >= 20) & (freqs <= 400)
    slope = np.polyfit(np.log(freqs[fitted]), np.log(power[fitted]), 1)[0]
    assert slope == pytest.approx(-exponent, abs=0.04)


@pytest.mark.parametrize(("n_epochs", "duration"), [(4000, 0.25), (1, 2000)])
def test_noise_level_does_not_depend_on_length(n_epochs, duration):
    data = simulate_noise(
        n_epochs=n_epochs,
        duration=duration,
        sfreq=100,
        noise=30e-6,
        exponent=2,
        offset=1e-3,
        random_state=0,
    ).get_data()
    assert data.mean() == pytest.approx(1e-3, abs=2e-6)
    assert data.std() == pytest.approx(30e-6, rel=0.04)


def test_noise_is_independent_across_channels_and_does_not_wrap():
    data = simulate_noise(
        n_epochs=1000, n_channels=2, duration=2, sfreq=100, exponent=2, random_state=0
    ).get_data()
    assert abs(np.corrcoef(data[:, 0, 0], data[:, 0, -1])[0, 1]) < 0.1
    assert abs(np.corrcoef(data[:, 0, 0], data[:, 1, 0])[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("depth", "phase"), [(0.0, 0.0), (0.5, 0.0), (0.8, 2.0), (1.0, -np.pi)]
)
def test_envelope_follows_torts_formula(analytic, depth, phase):
    raw = simulate_coupling(
        n_epochs=None,
        duration=20,
        amp_freq=80,
        depth=depth,
        phase=phase,
        noise=0,
        random_state=0,
    )
    slow = analytic(raw, 3, 20)[0, 2000:-2000]
    fast = analytic(raw, 45, 140)[0, 2000:-2000]
    chi = 1 - depth
    expected = ((1 - chi) * np.cos(np.angle(slow) - phase) + 1 + chi) / 2
    assert_allclose(np.abs(fast), 20e-6 * expected, atol=0.3e-6)
    assert_allclose(np.abs(slow), 40e-6, rtol=0.02)


@pytest.mark.parametrize("depth", [0.0, 0.8])
def test_default_coupling_stands_out_of_its_noise(analytic, coupling, depth):
    epochs = simulate_coupling(depth=depth, phase=1.0, random_state=0)
    found = coupling(analytic(epochs, 6, 10), analytic(epochs, 16, 44))
    if depth:
        assert abs(found) > 0.3
        assert np.angle(found) == pytest.approx(1.0, abs=0.1)
    else:
        assert abs(found) < 0.03


@pytest.mark.parametrize("drift", [0.0, 0.3, 1.0])
def test_rhythm_drifts_as_asked_for_an_hour(drift):
    raw = simulate_coupling(
        n_epochs=None,
        duration=3600,
        sfreq=99.9,
        drift=drift,
        fast_amplitude=0,
        noise=0,
        random_state=0,
    )
    rhythm = signal.hilbert(raw.get_data()[0])[2000:-2000]
    freq = np.angle(rhythm[1:] / rhythm[:-1]) * 99.9 / (2 * np.pi)
    assert freq.mean() == pytest.approx(8, abs=0.05)
    assert freq.std() == pytest.approx(drift, rel=0.05, abs=0.005)
    memory = abs(np.mean(np.exp(1j * np.angle(rhythm[400:] / rhythm[:-400]))))
    assert memory < 0.1 if drift else memory > 0.99


def test_rhythms_are_locked_neither_to_the_epoch_nor_to_each_other(analytic):
    epochs = simulate_coupling(
        n_epochs=200, sfreq=250, amp_freq=32, depth=0, noise=0, random_state=0
    )
    slow, fast = np.angle(analytic(epochs, 5, 11)), np.angle(analytic(epochs, 25, 40))
    assert np.abs(np.exp(1j * slow).mean(axis=0))[0, 100:-100].max() < 0.2
    assert np.abs(np.exp(1j * (fast - 4 * slow)).mean(axis=-1)).mean() < 0.4


@pytest.mark.parametrize(
    ("simulate", "options", "error", "message"),
    [
        (simulate_noise, {"n_epochs": 0}, ValueError, "n_epochs must be at least 1"),
        (simulate_noise, {"n_channels": 1.5}, TypeError, "whole number"),
        (simulate_noise, {"duration": 0}, ValueError, "duration must be at least"),
        (simulate_noise, {"exponent": -2}, ValueError, "exponent must be at least 0"),
        (simulate_noise, {"offset": np.nan}, ValueError, "offset must be finite"),
        (simulate_coupling, {"depth": 2}, ValueError, "depth must be at most 1"),
        (simulate_coupling, {"phase": 180}, ValueError, "radians"),
        (simulate_coupling, {"amp_freq": 4}, ValueError, "amp_freq must be above 8"),
        (simulate_coupling, {"sfreq": 70}, ValueError, "Raise sfreq above 72"),
    ],
)
def test_bad_options(simulate, options, error, message):
    with pytest.raises(error, match=message):
        simulate(**options)
