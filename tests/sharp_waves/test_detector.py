import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from mne_tablpac import ComodulogramTransformer, SharpWaveDetector
from mne_tablpac.inputs.signals import as_signals
from mne_tablpac.sharp_waves.rule import Rule
from mne_tablpac.sharp_waves.thresholds import fit_rule, survey
from mne_tablpac.simulation import simulate_sharp_waves
from tests.estimator_checks import SFREQ, OnTables, parametrize

RULES = [None, "noise", 150e-6]


class DetectorOnTables(OnTables, SharpWaveDetector):
    pass


@parametrize(DetectorOnTables(sfreq=SFREQ, min_duration=0.004))
def test_estimator_checks(estimator, check):
    check(estimator)


def detect(inst, **options):
    return SharpWaveDetector(**options).fit(inst).detect(inst)


def f1_score(found, planted):
    pairs = planted.reset_index().merge(found, on=["epoch", "channel"])
    hits = pairs["index"][(pairs.time_x - pairs.time_y).abs() < 0.01].nunique()
    return 2 * hits / (len(found) + len(planted))


@pytest.mark.parametrize("sfreq", [250, 500, 999.412, 1200, 2048])
def test_planted_waves_are_found_and_noise_is_not(sfreq):
    epochs, truth = simulate_sharp_waves(sfreq=sfreq, random_state=1)
    waves = detect(epochs, min_height="noise")
    assert f1_score(waves.table, truth) >= 0.9
    assert waves.peak_interval() == pytest.approx(0.138, abs=0.01)
    assert waves.table.width.median() == pytest.approx(0.05, abs=0.004)
    assert waves.table.height.median() == pytest.approx(200e-6, rel=0.1)
    assert waves.table.duration.between(0.016, 0.1).all()
    noise, _ = simulate_sharp_waves(sfreq=sfreq, n_channels=4, rate=0, random_state=2)
    assert len(detect(noise, min_height="noise")) / (4 * 120) < 0.05


@pytest.mark.parametrize("squared", [True, False])
def test_agrees_with_the_rule_written_plainly(squared):
    raw, _ = simulate_sharp_waves(
        n_epochs=None, duration=100, depth=2.5, random_state=3
    )
    x = signal.resample_poly(raw.get_data()[0], 1, 4, padtype="antireflect")
    envelope = np.abs(signal.hilbert((np.diff(x) * 300) ** (1 + squared)))
    threshold = envelope.mean() + envelope.std()
    runs = [
        run for (run,) in ndimage.find_objects(ndimage.label(envelope > threshold)[0])
    ]
    troughs = []
    for run in (run for run in runs if (run.stop - run.start) / 300 > 0.016):
        first = max(run.start - 5, 0)
        troughs.append((first + x[first : run.stop + 6].argmin()) / 300)
    detector = SharpWaveDetector(squared=squared, min_height=0).fit(raw)
    # The Hilbert kernel is cut short, which lowers the envelope a little.
    assert detector.thresholds_[0] == pytest.approx(threshold, rel=0.03)
    found = detector.detect(raw).table.time.to_numpy()
    near = np.abs(found[:, None] - troughs) < 0.01
    assert len(found) > 100
    assert near.any(axis=0).mean() > 0.95
    assert near.any(axis=1).mean() > 0.95


def test_the_rank_rule_keeps_the_tallest_fifth(epochs):
    heights = detect(epochs, picks=[0], height_quantile=0).table.height
    detector = SharpWaveDetector(picks=[0]).fit(epochs)
    assert detector.min_heights_[0] == pytest.approx(np.quantile(heights, 0.8))
    assert detector.transform(epochs).sum() == pytest.approx(len(heights) / 5, abs=1)


def test_a_white_floor_hides_no_waves_at_the_detection_rate(epochs, truth):
    floor = np.random.default_rng(0).normal(0, 10e-6, epochs.get_data().shape)
    noisy = mne.EpochsArray(epochs.get_data() + floor, epochs.info)
    assert f1_score(detect(noisy, min_height="noise").table, truth) > 0.9
    native = detect(noisy, min_height="noise", detection_rate=1200)
    assert f1_score(native.table, truth) < 0.5


def test_polarity(epochs):
    down = detect(epochs, min_height="noise")
    flipped = mne.EpochsArray(-epochs.get_data(), epochs.info)
    up = detect(flipped, min_height="noise", polarity="positive")
    pd.testing.assert_frame_equal(up.table, down.table)
    assert_allclose(up.waveforms, -down.waveforms)
    assert up.mean_width() == down.mean_width()
    with pytest.warns(RuntimeWarning, match="'CH01', 'CH02' point the other way.*auto"):
        assert len(detect(flipped, min_height="noise")) < 0.05 * len(down)
    with pytest.warns(RuntimeWarning, match='other way than polarity="positive"'):
        SharpWaveDetector(polarity="positive").fit(epochs)


@pytest.mark.parametrize("min_height", RULES)
def test_auto_finds_each_channel_s_own_polarity(epochs, min_height):
    down = detect(epochs, min_height=min_height)
    mixed = mne.EpochsArray(epochs.get_data() * [[1], [-1]], epochs.info)
    detector = SharpWaveDetector(min_height=min_height, polarity="auto").fit(mixed)
    waves = detector.detect(mixed)
    assert detector.polarities_ == waves.polarities == ["negative", "positive"]
    pd.testing.assert_frame_equal(waves.table, down.table)
    assert_allclose(waves.waveforms, down.waveforms * [[1], [-1]])
    assert waves.mean_width() == pytest.approx(down.mean_width())
    assert waves.mean_width("CH02") == pytest.approx(down.mean_width("CH02"))
    assert detector.transform(epochs)[:, 1].sum() < 0.1 * len(down)  # Not learned anew.


@pytest.mark.parametrize("interval", [0.08, 0.138])
def test_both_finds_either_direction_and_counts_no_shoulder(interval):
    epochs, truth = simulate_sharp_waves(interval=interval, sfreq=600, random_state=0)
    signs = np.resize([1, -1], 30)[:, None, None]
    mixed, flipped = (
        mne.EpochsArray(sign * epochs.get_data(), epochs.info)
        for sign in (signs, -signs)
    )
    waves, other = (
        detect(x, min_height="noise", polarity="both") for x in (mixed, flipped)
    )
    assert f1_score(waves.table, truth) > 0.95
    up = waves.table.pop("polarity") == "positive"
    assert (up == waves.table.epoch % 2).mean() > 0.95
    assert (up == (other.table.pop("polarity") == "negative")).all()
    pd.testing.assert_frame_equal(waves.table, other.table)
    assert waves.mean_width() == pytest.approx(0.05, abs=0.004)


@pytest.mark.parametrize(("n_epochs", "exponent"), [(1, 2), (10, 1), (10, 3)])
def test_noise_has_no_wrong_polarity(n_epochs, exponent):
    noise, _ = simulate_sharp_waves(
        n_epochs=n_epochs,
        n_channels=100,
        sfreq=300,
        rate=0,
        exponent=exponent,
        random_state=0,
    )
    SharpWaveDetector().fit(noise)  # A warning would fail the test.
    learned = SharpWaveDetector(polarity="auto").fit(noise).polarities_
    assert 30 < learned.count("positive") < 70


def test_auto_follows_real_spikes(recordings):
    names = "F002", "F008", "F009", "F041"
    data = np.array([[np.loadtxt(recordings / f"bonn-spikes/{x}.txt") for x in names]])
    detector = SharpWaveDetector(sfreq=173.61, polarity="auto").fit(data)
    assert detector.polarities_ == [*["positive"] * 3, "negative"]
    with pytest.warns(RuntimeWarning, match="'0', '1', '2' point the other way"):
        SharpWaveDetector(sfreq=173.61).fit(data)


@pytest.mark.parametrize("min_height", RULES)
def test_counts_depend_on_no_batch_form_or_threads(epochs, min_height):
    before = epochs.get_data()
    detector = SharpWaveDetector(min_height=min_height).fit(epochs)
    counts = detector.transform(epochs)
    table = detector.detect(epochs).table
    assert_array_equal(counts.sum(axis=1), np.bincount(table.epoch, minlength=30))
    assert_array_equal(detector.transform(epochs[[7, 3]]), counts[[7, 3]])
    swapped = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    assert_array_equal(detector.transform(swapped), counts)
    other = SharpWaveDetector(min_height=min_height, sfreq=1200, n_jobs=2)
    assert_array_equal(other.fit_transform([epochs[i] for i in range(30)]), counts)
    assert_array_equal(other.fit_transform(before[::-1, 1:]), counts[::-1, 1:])
    assert_array_equal(epochs.get_data(), before)


@pytest.mark.parametrize("min_height", [None, "noise"])
@pytest.mark.parametrize("factor", [1e6, 1e-9])
def test_unit_and_offset_do_not_matter(epochs, min_height, factor):
    detector = SharpWaveDetector(min_height=min_height, sfreq=1200)
    scaled = detector.fit_transform((epochs.get_data() + 0.1) * factor)
    assert_array_equal(scaled, detector.fit_transform(epochs))


def test_noise_height_follows_the_seed(epochs):
    def heights(**options):
        return SharpWaveDetector(min_height="noise", **options).fit(epochs).min_heights_

    assert_array_equal(heights(), heights())
    assert (heights() != heights(random_state=1)).all()
    assert_allclose(heights(), heights(random_state=1), rtol=0.1)


@pytest.mark.parametrize("polarity", ["negative", "auto", "both"])
@pytest.mark.parametrize("min_height", RULES)
def test_a_survey_refits_exactly_as_the_estimator(epochs, min_height, polarity):
    if polarity != "negative":  # Each training set then has its own majority.
        signs = np.resize([1, -1], 30)[:, None, None]
        epochs = mne.EpochsArray(signs * epochs.get_data(), epochs.info)
    window = {"tmin": 0.5, "tmax": 3.1, "lookahead": False}
    detector = SharpWaveDetector(min_height=min_height, polarity=polarity, **window)
    surveys = survey(as_signals(epochs, **window), Rule.from_detector(detector), None)
    for train in np.random.default_rng(0).random((3, 30)) < 0.5:
        counts = detector.fit(epochs[train]).transform(epochs)
        for channel, one in enumerate(surveys):
            limits = one.learn(train)
            assert limits[0] == detector.thresholds_[channel]
            assert limits[1] == detector.min_heights_[channel]
            assert_array_equal(one.count(*limits), counts[:, channel])
    with pytest.raises(ValueError, match="boolean mask"):
        surveys[0].learn(np.arange(30))


@pytest.mark.parametrize("min_height", RULES)
def test_a_long_recording_gives_the_limits_of_all_its_troughs(min_height):
    raw, _ = simulate_sharp_waves(
        n_epochs=None, n_channels=2, duration=250, sfreq=300, random_state=0
    )
    raw._data[0, 20_000:35_000] *= 3  # This piece's own threshold is far too high.
    raw._data[1, 37_000:57_000] = 0
    detector = SharpWaveDetector(min_height=min_height, polarity="auto", random_state=0)
    signals, rule = as_signals(raw), Rule.from_detector(detector)
    found = zip(*fit_rule(signals, rule, 2), survey(signals, rule, 1), strict=True)
    for limits, few, everything in found:
        assert limits == everything.learn(np.ones(1, bool))
        assert_array_equal(few.locate(*limits), everything.locate(*limits))
        assert len(few.locate(*limits)[1]) == everything.count(*limits).item() > 20
        assert len(few.troughs.times) < len(everything.troughs.times) / 2


@pytest.mark.parametrize("min_height", [None, "noise"])
def test_without_lookahead_nothing_from_tmax_on_matters(epochs, min_height):
    onsets = np.random.default_rng(0).uniform(2, 3, 30)
    epochs.metadata = pd.DataFrame({"target": onsets})
    future = (epochs.times >= onsets[:, None])[:, None]
    spoiled = mne.EpochsArray(
        np.where(future, 1.0, epochs.get_data()), epochs.info, metadata=epochs.metadata
    )
    options = {"anchor": "target", "tmin": -1.5, "tmax": 0, "min_height": min_height}
    clean, other = (detect(x, lookahead=False, **options) for x in (epochs, spoiled))
    pd.testing.assert_frame_equal(clean.table, other.table, check_exact=True)
    assert clean.settings == other.settings
    assert_array_equal(clean.waveforms, other.waveforms)
    assert (clean.table.time - onsets[clean.table.epoch]).between(-1.501, 0).all()
    assert detect(spoiled, **options).settings != detect(epochs, **options).settings


def test_windows_share_out_the_waves(epochs):
    detector = SharpWaveDetector(min_height="noise").fit(epochs)
    whole = detector.transform(epochs)
    early = detector.set_params(tmax=1.7771).transform(epochs)
    late = detector.set_params(tmin=1.7771, tmax=None).transform(epochs)
    assert_array_equal(early + late, whole)


@pytest.mark.parametrize("options", [{}, {"min_height": 150e-6}, {"polarity": "both"}])
def test_pieces_of_a_raw_join_exactly(monkeypatch, options):
    raw, _ = simulate_sharp_waves(
        n_epochs=None, duration=60, sfreq=999.412, random_state=4
    )
    whole = detect(raw.get_data()[None], sfreq=999.412, **options).table
    monkeypatch.setattr("mne_tablpac.inputs.signals.PIECE_SECONDS", 0.7)
    pieces = detect(raw, **options).table
    assert len(whole) > 15
    assert_allclose(pieces.time, whole.time, atol=1 / 600)
    assert_allclose(pieces.height, whole.height)


def test_bad_spans_are_never_read():
    raw, truth = simulate_sharp_waves(n_epochs=None, duration=90, random_state=5)
    raw[:, 20 * 1200 : 30 * 1200] = np.nan
    with pytest.raises(ValueError, match=r"CH01.*NaN.*BAD"):
        detect(raw)
    raw.set_annotations(mne.Annotations([20, 30.002], [10, 1], "BAD_noise"))
    waves = detect(raw, min_height="noise")
    assert f1_score(waves.table, truth[~truth.time.between(20, 31)]) > 0.97
    assert len(waves.intervals()) == len(waves) - 2


def test_memory_does_not_grow_with_a_raw():
    def peak(duration):
        raw, _ = simulate_sharp_waves(
            n_epochs=None, duration=duration, sfreq=500, random_state=0
        )
        tracemalloc.start()
        SharpWaveDetector().fit_transform(raw)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(10)
    assert peak(2560) < 1.5 * peak(256)


@pytest.mark.parametrize("min_height", RULES)
def test_flat_data_have_no_waves(epochs, min_height):
    data = epochs.get_data()
    detector = SharpWaveDetector(sfreq=1200, min_height=min_height)
    expected = detector.fit_transform(data[1:])[:, 0]
    data[:, 1], data[0, 0] = 0.3, -0.1
    with pytest.warns(RuntimeWarning, match="Flat channels.*'1'"):
        counts = detector.fit_transform(data)
    assert_array_equal(counts, np.c_[np.r_[0, expected], np.zeros(30)])


def test_decodes_in_a_union_and_finds_nothing_in_shuffled_labels():
    options = {"n_epochs": 30, "duration": 2.5, "sfreq": 400}
    parts = [simulate_sharp_waves(rate=r, random_state=r, **options)[0] for r in (0, 4)]
    epochs = mne.EpochsArray(
        np.concatenate([p.get_data() for p in parts]), parts[0].info
    )
    union = make_union(
        SharpWaveDetector(min_height="noise"), ComodulogramTransformer(bands="tabl")
    ).set_output(transform="pandas")
    assert list(union.fit_transform(epochs)) == [
        "sharpwavedetector__CH01_sharp_waves",
        "comodulogramtransformer__CH01_tabl",
    ]
    model = make_pipeline(union, StandardScaler(), LogisticRegression())
    labels = np.repeat([0, 1], 30)
    assert cross_val_score(model, epochs, labels, cv=3).mean() > 0.9
    assert cross_val_score(model, epochs, np.tile([0, 1], 30), cv=3).mean() < 0.65


def test_marks_the_sharp_troughs_of_motor_cortex_beta(m1):
    waves = detect(m1, sfreq=1000, min_height="noise")
    levels = m1[0, 0, np.rint(waves.table.time * 1000).astype(int)]
    assert len(waves) > 50
    assert (levels < -2 * m1.std()).mean() > 0.95
    assert 13 < 1 / waves.peak_interval() < 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_height": "surrogate"}, '"noise" or a height'),
        ({"min_height": -1e-6}, "at least 0"),
        ({"min_duration": 16}, "seconds"),
        ({"height_quantile": 80}, "at most 1"),
        ({"polarity": "up"}, "'negative', 'positive'"),
        ({"threshold": np.nan}, "finite"),
        ({"detection_rate": 0}, "at least 50"),
    ],
)
def test_bad_options_are_named(epochs, options, message):
    with pytest.raises(ValueError, match=message):
        SharpWaveDetector(**options).fit(epochs)


@pytest.mark.parametrize("line", [50, 60])
def test_mains_noise_is_named_and_the_advice_works(line):
    raw, truth = simulate_sharp_waves(n_epochs=None, duration=60, random_state=0)
    raw.apply_function(lambda x: x + 30e-6 * np.sin(2 * np.pi * line * raw.times))
    with pytest.warns(RuntimeWarning, match="Line noise.*CH01.*notch_filter"):
        SharpWaveDetector().fit(raw)
    assert (
        f1_score(detect(raw.notch_filter(line), min_height="noise").table, truth) > 0.9
    )
