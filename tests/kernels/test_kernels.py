"""Each vector kernel beside the plain float64 calculation that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, rankdata

from mne_tablpac.kernels import binning, locking, moments, phases
from mne_tablpac.kernels.analytic import band_signals
from mne_tablpac.kernels.envelopes import envelope_lanes, take_lanes
from mne_tablpac.kernels.filtering import Passbands, accumulate_power
from mne_tablpac.kernels.fourier import VectorBands, transform_bands
from mne_tablpac.kernels.pairing import sum_pairs_by_bin
from mne_tablpac.kernels.pooling import add_pooled, pool_rows
from mne_tablpac.kernels.ranks import make_normal
from mne_tablpac.kernels.simd import LANES, in_whole_vectors
from mne_tablpac.kernels.spectrum import lowest_bins
from mne_tablpac.kernels.subsets import pool_subsets
from tests.kernels.layouts import as_band_vectors

# On either side of whole vectors of 8 and of 16, and of a strip of 32.
COUNTS = [1, 7, 8, 9, 16, 20, 31, 32, 41]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def complex_noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def unit_noise(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape)).astype(np.complex64)


def amplitude_lanes(rng, n_rows, n_times, n_amps):
    amplitudes = rng.gamma(4, size=(n_rows, n_times, n_amps + 1))
    amplitudes[..., -1] = 1
    return in_whole_vectors(amplitudes)


@pytest.mark.parametrize("n_out", [1, 2, 3, 4, 5, 30, 128, 324, 375, 2592, 5400])
@pytest.mark.parametrize(("n_bands", "n_spectra"), [(1, 1), (20, 1), (5, 3)])
def test_bands_in_lanes_are_the_inverse_fft_of_their_bins(
    rng, n_out, n_bands, n_spectra
):
    spectra = complex_noise(rng, 6, 900)
    counts = rng.integers(1, 400, n_bands)
    sources, targets = rng.integers(901 - counts), rng.integers(-300, 300, n_bands)
    gains, firsts = rng.random(counts.sum(), np.float32), counts.cumsum() - counts
    bands = Passbands(sources, targets, firsts, counts, gains)
    folded = np.zeros((n_bands, n_out, 6), complex)
    for short, source, target, first, count in zip(folded, *bands[:4], strict=True):
        k = np.arange(count)
        passed = spectra[:, source + k] * gains[first + k]
        np.add.at(short, (target + k) % n_out, passed.T)
    folded = folded.transpose(2, 0, 1)
    expected = np.fft.ifft(folded, norm="forward")
    assert_allclose(band_signals(spectra, bands, n_out), expected, atol=1e-4)
    expected = expected.reshape(-1, n_spectra, n_bands, n_out).swapaxes(1, 2)
    values = transform_bands(spectra, VectorBands.of(bands, n_spectra), n_out)
    found = (values[..., 0, :] + 1j * values[..., 1, :]).swapaxes(2, 3)
    found = found.reshape(len(values), -1, n_out)[:, : n_bands * n_spectra]
    assert_allclose(found, expected.reshape(found.shape), atol=1e-4)


def test_a_length_with_a_large_prime_factor_is_refused():
    bands = VectorBands.of(Passbands(*np.c_[[0, 0, 0, 1]], np.ones(1, np.float32)))
    with pytest.raises(ValueError, match="prime factor"):
        transform_bands(np.ones((1, 4), np.complex64), bands, 14)


@pytest.mark.parametrize("n_phases", COUNTS)
@pytest.mark.parametrize(("stride", "n_bins"), [(1, 250), (8, 18)])
def test_phase_bins_follow_straight_lines_between_knots(rng, n_phases, stride, n_bins):
    n_times, advances = 43, rng.uniform(0, 2, n_phases)
    changes = advances[:, None] + rng.uniform(-0.4, 0.4, (3, n_phases, 44))
    turns, usable = changes.cumsum(axis=-1), rng.random((3, n_phases)) < 0.8
    signal = np.exp(2j * np.pi * turns) * 10 ** rng.uniform(-8, 2, turns.shape)
    knots = as_band_vectors(signal)
    found = phases.bin_phases(knots, advances, usable, stride, n_times, n_bins)
    knot, offset = np.divmod(np.arange(n_times), stride)
    exact = turns[..., knot] + changes[..., knot + 1] * offset / stride
    exact = ((exact + 0.5) % 1 * n_bins).swapaxes(1, 2)
    expected = np.where(usable[:, None], exact.astype(int), n_bins)
    is_clear = np.abs(exact - np.rint(exact)) > 1e-6 * n_bins
    assert_array_equal(found[is_clear], expected[is_clear])


@pytest.mark.parametrize("n_bands", COUNTS)
def test_unit_vectors_and_envelopes_are_direction_and_length(rng, n_bands):
    signal, usable = complex_noise(rng, 3, n_bands, 12), rng.random((3, n_bands)) < 0.8
    usable[1], signal[0, 0, 5] = False, 0
    vectors = as_band_vectors(signal)._replace(first=2, scales=np.array([1, 2, 3e-9]))
    kept = (signal[..., 2:] * usable[..., None]).swapaxes(1, 2).astype(complex)
    assert_allclose(phases.unit_vectors(vectors, usable, 10), np.sign(kept), atol=1e-6)
    lanes = envelope_lanes(vectors, usable, 1, 10)
    lengths = np.abs(kept) * vectors.scales[:, None, None]
    assert_allclose(lanes[..., :n_bands], lengths, rtol=1e-6)
    assert_array_equal(lanes[:, 0, n_bands], usable.any(axis=1))
    assert not lanes[..., n_bands + 1 :].any()
    with pytest.raises(ValueError, match="lack 11 samples"):
        phases.unit_vectors(vectors, usable, 11)


@pytest.mark.parametrize("n_amps", COUNTS)
@pytest.mark.parametrize(
    ("n_times", "n_phases", "n_bins"), [(50, 13, 250), (50, 20, 2), (4100, 13, 18)]
)
def test_binned_sums(rng, n_amps, n_times, n_phases, n_bins):
    lanes = amplitude_lanes(rng, 2, n_times, n_amps)
    bins = rng.integers(n_bins + 1, size=(2, n_times, n_phases), dtype=np.uint8)
    members = (bins[..., None] == np.arange(n_bins)).transpose(0, 2, 3, 1)
    expected = members @ lanes[:, None, :, : n_amps + 1].astype(float)
    found = binning.sum_by_bin(bins, lanes, n_amps, n_bins, False)
    assert_allclose(found, expected, rtol=1e-5)
    pooled = binning.sum_by_bin(bins, lanes, n_amps, n_bins, True)
    assert_allclose(pooled[0], expected.sum(axis=0), rtol=1e-5)


@pytest.mark.parametrize("n_amps", COUNTS)
@pytest.mark.parametrize(
    ("n_times", "n_pairs", "n_bins"), [(70, 1, 250), (1, 2, 2), (521, 11, 18)]
)
def test_binned_sums_of_pairs(rng, n_amps, n_times, n_pairs, n_bins):
    [lanes] = amplitude_lanes(rng, 1, 200, n_amps)
    bins = rng.integers(n_bins + 1, size=(2, n_times, 3), dtype=np.uint8)
    partners = rng.integers(200, size=(2, n_pairs, n_times))
    members = (bins[..., None] == np.arange(n_bins)).transpose(0, 2, 3, 1)
    expected = members[:, None] @ lanes[partners[:, :, None], : n_amps + 1].astype(
        float
    )
    found = sum_pairs_by_bin(bins, lanes, partners, n_amps, n_bins)
    assert_allclose(found, expected, rtol=1e-5)
    for unfit in partners * 0 + 200, partners * 0 - 1, partners[:1]:
        with pytest.raises(ValueError, match="do not match"):
            sum_pairs_by_bin(bins, lanes, unfit, n_amps, n_bins)


@pytest.mark.parametrize("n_kept", COUNTS)
def test_lanes_of_some_bands(rng, n_kept):
    lanes, kept = amplitude_lanes(rng, 2, 9, 41), rng.permutation(41) < n_kept
    expected = in_whole_vectors(lanes[..., [*np.flatnonzero(kept), 41]])
    assert_array_equal(take_lanes(lanes, kept), expected)
    with pytest.raises(ValueError, match="do not hold 48 bands"):
        take_lanes(lanes, np.ones(48, bool))


@pytest.mark.parametrize("n_amps", COUNTS)
def test_mean_phase(rng, n_amps):
    means, counts = (
        rng.gamma(2, size=(50, 18, n_amps)),
        rng.integers(1, 99, (50, 18, 1)),
    )
    means[0, :, 0], counts[1, 1:] = 0, 0  # No amplitude, and only one bin.
    found = binning.mean_phase(np.concatenate([means * counts, counts], axis=-1))
    expected = np.sign(np.exp(1j * binning.bin_centres(18)) @ means)
    expected[0, 0] = expected[1] = np.nan
    assert_allclose(np.exp(1j * found), expected, atol=1e-4)


@pytest.mark.parametrize("n_phases", [1, 3, 4, 9])
@pytest.mark.parametrize("n_amps", [1, LANES, 27])
def test_moment_and_locking_sums(rng, n_phases, n_amps):
    slow, lanes = (
        unit_noise(rng, 2, 301, n_phases),
        amplitude_lanes(rng, 2, 301, n_amps),
    )
    slow[1, :, 0] = 0
    z, a = slow[..., None].astype(complex), lanes[:, :, None, :n_amps].astype(float)
    x, y, used = z.real, z.imag, z != 0
    by_amp = np.stack([a * x, a * y, a * used, a * a * used, a**0 * used], axis=3)
    by_phase = np.stack([x, y, x * x, y * y, x * y], axis=3)
    expected = np.concatenate([by_amp, by_phase], axis=-1).sum(axis=1)
    assert_allclose(moments.sum_moments(slow, lanes, n_amps), expected, atol=2e-4)
    fast = unit_noise(rng, 2, 301, n_phases, n_amps)
    lags = z * fast.conj()
    expected = np.stack([lags.real, lags.imag, np.abs(lags)], axis=3).sum(axis=1)
    assert_allclose(locking.sum_locking(slow, fast), expected, atol=2e-4)


@pytest.mark.parametrize("n_times", [1, 2, 9, 1334, 21_000])
@pytest.mark.parametrize("outlier", [1, 1e30])  # It makes all the others round alike.
def test_normal_scores(rng, n_times, outlier):
    series = rng.standard_normal((2, n_times, 5), np.float32) ** 3 * np.float32(1e-12)
    series[..., 3] = 1 + rng.permutation(n_times) * 2.0**-23  # As close as floats get.
    series[0, 0, 3] = outlier
    usable = np.array([[1, 1, 1, 1], [1, 0, 1, 1]], bool)
    expected = norm.ppf(rankdata(series, "ordinal", axis=1) / (n_times + 1))
    expected[..., 4], expected[1, :, 1] = series[..., 4], series[1, :, 1]
    make_normal(series, usable)
    assert_allclose(series, expected, atol=1e-6)


@pytest.mark.parametrize("n_columns", [1, 16, 17, 32, 64, 100, 128, 129])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pooled_rows(rng, n_columns, dtype):
    table = rng.random((12, n_columns)).astype(dtype)
    rows = np.argsort(rng.random((7, 12)))[:, :5]
    assert_allclose(pool_rows(table, rows), table[rows].sum(axis=1), rtol=1e-6)
    total = np.ones((7, n_columns))
    add_pooled(table, rows, total)
    assert_allclose(total, 1 + table[rows].sum(axis=1), rtol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (5, 32), (48, 33), (131, 7, 10)])
def test_pooled_subsets(rng, shape):
    table = rng.random(shape, np.float32)
    for n_members in 1, len(table) // 2, len(table):
        rows = np.argsort(rng.random((9, len(table))))[:, :n_members]
        expected = table[rows].sum(axis=1, dtype=float)
        assert_allclose(pool_subsets(table, rows), expected, rtol=1e-6)


@pytest.mark.parametrize("length", [2, 16, 30, 13 * 40, 37 * 41, 4000, 67_500, 3**10])
@pytest.mark.parametrize("n_bins", [1, 33, 2161, 40_000])
def test_lowest_bins_are_those_of_the_whole_transform(rng, length, n_bins):
    rows = rng.standard_normal((3, length), np.float32)
    rows[1] = 0
    found = lowest_bins(rows, n_bins)
    expected = np.fft.rfft(rows.astype(float))[:, :n_bins]
    assert_allclose(found, expected, atol=3e-6 * length**0.5)
    assert not found[1].any()  # Its neighbours lie next to it in memory.
    np.testing.assert_array_equal(found[:1], lowest_bins(rows[:1], n_bins))


@pytest.mark.parametrize("n_bins", [1, 40, 101])
def test_the_power_above_the_lowest_bins_is_in_the_last(rng, n_bins):
    rows = 0.5 + rng.standard_normal((3, 200), np.float32)
    rows[:, ::2] = rows[:, 1::2]  # Nothing at half the rate, which would count half.
    expected = np.cumsum(np.abs(np.fft.rfft(rows.astype(float))) ** 2, axis=1)
    found = accumulate_power(lowest_bins(rows, n_bins), rows)
    assert_allclose(found[:, 1 : n_bins + 1], expected[:, :n_bins], rtol=1e-5)
    assert_allclose(found[:, -1], expected[:, -1], rtol=1e-5)
    assert not found[:, 0].any()


def test_phase_vectors_ignore_how_often_a_phase_is_visited(rng):
    bins, amps = rng.integers(18, size=(2, 500, 3)) // 2, rng.random((2, 500, 4))
    sums = np.zeros((2, 3, 18, 5))
    for row, time, phase in np.ndindex(bins.shape):
        sums[row, phase, bins[row, time, phase]] += [*amps[row, time], 1]
    turns = np.exp(1j * binning.bin_centres(18))[bins]
    expected = np.einsum("rtp,rta->rpa", turns, amps - amps.mean(1, keepdims=True))
    assert_allclose(binning.phase_vectors(sums), expected)
