import json
import shutil
import subprocess
import sysconfig

import mne_bids
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from mne_tablpac.simulation import simulate_posner_dataset

TINY = {"n_subjects": 1, "n_trials": 2, "rest_duration": 0, "sfreq": 300}


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    root = tmp_path_factory.mktemp("posner")
    truth = simulate_posner_dataset(
        root,
        n_trials=40,
        n_spatial=2,
        n_behavioral=1,
        n_neither=1,
        hemisphere="both",
        rest_duration=5,
        line_freq=50,
        random_state=0,
    )
    return root, truth


def read_run(root, subject, run):
    path = mne_bids.BIDSPath(
        subject, task="posner", run=run, root=root, datatype="ieeg"
    )
    return mne_bids.read_raw_bids(path, verbose=False)


def test_bids_validator_accepts_it(dataset):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    if validator is None:
        pytest.skip("bids-validator-deno is not installed")
    process = subprocess.run(
        [validator, "--format", "json", dataset[0]], capture_output=True, check=False
    )
    report = json.loads(process.stdout)
    assert report["summary"]["tasks"] == ["posner"]
    issues = report["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []
    assert process.returncode == 0


def test_event_files_hold_the_true_trials(dataset):
    root, truth = dataset
    assert list(truth) == ["01", "02"]
    for subject, planted in truth.items():
        files = sorted(root.glob(f"sub-{subject}/ieeg/*_events.tsv"))
        runs = [pd.read_csv(fname, sep="\t") for fname in files]
        assert [(run.trial_type == "rest").sum() for run in runs] == [1, 0]
        events = pd.concat(runs)
        cues = events[events.trial_type == "cue"].reset_index()[planted.trials.columns]
        assert_frame_equal(cues, planted.trials, check_dtype=False, atol=1e-6)
        sidecar = json.loads(files[0].with_suffix(".json").read_text())
        assert list(sidecar) == list(events.columns)
        assert sidecar["response_time"]["Units"] == "s"
    assert not truth["01"].trials.equals(truth["02"].trials)


def test_mne_bids_reads_it_back(dataset):
    root, truth = dataset
    raw, sites = read_run(root, "02", "02"), truth["02"].sites
    assert (raw.info["sfreq"], raw.info["line_freq"]) == (1200, 50)
    assert raw.info["bads"] == list(sites.channel[sites.bad])
    assert_allclose(raw.get_data("ecog")[~sites.bad].std(axis=1), 60e-6, rtol=0.25)
    notes, trials = raw.annotations, truth["02"].trials.query("block == 2")
    assert_allclose(notes.onset[notes.description == "cue"], trials.onset, atol=1e-5)
    positions = raw.get_montage().get_positions()["ch_pos"]
    assert_allclose(list(positions.values()), sites[["x", "y", "z"]], atol=1e-6)
    (fname,) = root.glob("sub-02/ieeg/*_electrodes.tsv")
    assert "".join(pd.read_csv(fname, sep="\t").hemisphere) == "LLRRL"


def test_samples_line_up_with_the_events(dataset):
    root, truth = dataset
    raw = read_run(root, "01", "01")
    trials = truth["01"].trials.query("block == 1")
    behavioral = raw.get_data("CH03")[0]

    def sharpest(onsets):
        starts = raw.time_as_index(onsets)
        fall = behavioral[24:] - behavioral[:-24]
        return pd.Series([-fall[start : start + 1100].min() for start in starts])

    assert sharpest(trials.onset).median() > 2 * sharpest(trials.onset + 1).median()


def test_seed_repeats_the_dataset(tmp_path):
    for name in "ab":
        simulate_posner_dataset(tmp_path / "new" / name, random_state=0, **TINY)
    first, second = (read_run(tmp_path / "new" / name, "01", "02") for name in "ab")
    assert_array_equal(first.get_data(), second.get_data())
    assert not list(tmp_path.rglob(".*"))


def test_nothing_is_overwritten(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    for root in (tmp_path, notes):
        with pytest.raises(FileExistsError, match="not an empty folder"):
            simulate_posner_dataset(root, **TINY)
    assert list(tmp_path.iterdir()) == [notes]
    assert notes.read_text() == "mine"


def test_failure_leaves_no_half_dataset(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="runs must be at most 2"):
        simulate_posner_dataset(tmp_path / "new", n_runs=3, **TINY)

    def disk_full(*args, **kwargs):
        raise OSError("No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_csv", disk_full)
    with pytest.raises(OSError, match="No space left"):
        simulate_posner_dataset(tmp_path, **TINY)
    assert list(tmp_path.iterdir()) == []
