import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_tablpac.simulation import simulate_sharp_waves


def waves_alone(**options):
    """Return the planted signal without its noise, and the table of waves."""
    inst, table = simulate_sharp_waves(random_state=0, **options)
    noise, empty = simulate_sharp_waves(random_state=0, **options | {"rate": 0})
    assert empty.empty
    assert empty.dtypes.equals(table.dtypes)
    return inst.get_data() - noise.get_data(), table


@pytest.mark.parametrize("sfreq", [500, 999.412, 1200, 2048])
def test_table_lists_every_wave_with_its_depth_and_width(sfreq):
    data, table = waves_alone(n_epochs=4, n_channels=2, duration=12, sfreq=sfreq)
    groups = table.groupby(["epoch", "channel"])["time"]
    assert len(groups) == 8
    for (epoch, channel), times in groups:
        trace = -data[epoch, ["CH01", "CH02"].index(channel)]
        peaks, found = signal.find_peaks(trace, height=1e-6, width=0)
        assert_allclose(peaks / sfreq, times, atol=0.51 / sfreq)
        assert_allclose(found["peak_heights"], 4 * 50e-6, rtol=0.005)
        assert_allclose(found["widths"] / sfreq, 0.025, rtol=0.02)
        base = np.count_nonzero(trace) / sfreq / len(times)
        assert base == pytest.approx(0.05, abs=1 / sfreq)


@pytest.mark.parametrize(("rate", "interval"), [(2.0, 0.138), (0.5, 0.2), (7.0, 0.1)])
def test_rate_and_intervals(rate, interval):
    _, table = simulate_sharp_waves(
        n_epochs=None,
        duration=2000,
        sfreq=100,
        rate=rate,
        interval=interval,
        random_state=0,
    )
    assert len(table) / 2000 == pytest.approx(rate, rel=0.1)
    steps = np.diff(table["time"])
    in_train = steps < 2 * interval
    assert in_train.mean() == pytest.approx(3 / 4, abs=0.01)
    assert steps[in_train].mean() == pytest.approx(interval, abs=0.001)
    assert steps[in_train].std() == pytest.approx(0.005, rel=0.1)


def test_waves_are_not_locked_to_the_epoch():
    _, table = simulate_sharp_waves(
        n_epochs=2000, duration=1, sfreq=100, random_state=0
    )
    counts, _ = np.histogram(table["time"], np.linspace(0.05, 0.95, 10))
    assert_allclose(counts, 2000 * 2.0 * 0.1, rtol=0.15)


def test_depth_is_in_standard_deviations_of_the_noise():
    raw, _ = simulate_sharp_waves(
        n_epochs=None, duration=1000, sfreq=200, rate=0, noise=10e-6, random_state=0
    )
    data, _ = waves_alone(noise=10e-6, depth=2.5)
    assert -data.min() / raw.get_data().std() == pytest.approx(2.5, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 7.2}, "at most 5.80 waves a second"),
        ({"interval": 0.01}, "interval must be at least 0.05"),
        ({"jitter": 5}, "jitter must be at most"),
        ({"noise": 0}, "noise must be above 0"),
        ({"depth": -4}, "depth must be at least 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_sharp_waves(**options)
