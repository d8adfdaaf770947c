import pytest
from numpy import nan
from numpy.testing import assert_allclose

from mne_tablpac.bids.recordings import find_recordings
from mne_tablpac.bids.trials import TrialRules, read_trials

# A full trial, a miss, a catch trial with a false alarm, a lost cue, a double press.
POSNER = """
    onset|trial_type|side|correct|sample
    1|cue|L|n/a|100
    1.5|target|Left|n/a|150
    1.9|press|n/a|TRUE|190
    4|cue|R|n/a|400
    4.6|target|left|n/a|460
    7|cue|R|n/a|700
    7.9|press|n/a|false|790
    10|cue|n/a|n/a|1000
    10.7|target|RIGHT|n/a|1070
    11|press|n/a|yes|1100
    11.2|press|n/a|no|1120
"""
ROLES = {"target": "target", "response": "press"}


def read(dataset, event="cue", **rules):
    return read_trials(find_recordings(dataset.path), TrialRules(event=event, **rules))


def with_column(dataset, name, cells, run=1):
    rows = [f"{onset}|cue|{cell}" for onset, cell in enumerate(cells.split())]
    return dataset.add("\n".join([f"onset|trial_type|{name}", *rows]), run=run)


@pytest.mark.parametrize("spell", [str, str.upper])
def test_trials_are_assembled_from_later_rows(dataset, spell):
    trials = read(dataset.add(spell(POSNER)), **ROLES)
    assert_allclose(trials["target_onset"], [0.5, 0.6, nan, 0.7])
    assert_allclose(trials["response_time"], [0.4, nan, nan, 0.3])
    assert list(trials["cue_side"].fillna("")) == ["left", "right", "right", ""]
    assert list(trials["target_side"].fillna("")) == ["left", "left", "", "right"]
    assert_allclose(trials["valid"], [1, 0, nan, nan])
    assert_allclose(trials["correct"], [1, nan, 0, 1])


def test_target_locked_trials_reach_back_to_their_own_cue_only(dataset):
    dataset.add(POSNER + "14|target|left|n/a|1400")
    trials = read(dataset, "target", cue="cue", **ROLES)
    assert_allclose(trials["cue_onset"], [-0.5, -0.6, -0.7, nan])
    assert_allclose(trials["target_onset"], 0)
    # The false alarm at 7.9 s is no answer to the target at 4.6 s.
    assert_allclose(trials["response_time"], [0.4, nan, 0.3, nan])
    assert list(trials["cue_side"].fillna("")) == ["left", "right", "", ""]


def test_a_latency_from_the_cue_is_not_given_to_the_target(dataset):
    dataset.add("onset|trial_type|target_onset\n1|cue|0.5\n1.5|target|n/a")
    assert read(dataset, "target", cue="cue")["target_onset"].isna().all()


def test_response_locked_trials_never_take_the_next_target(dataset):
    trials = read(dataset.add(POSNER), "press", cue="cue", **ROLES)
    assert_allclose(trials["target_onset"], [-0.4, nan, -0.3, nan])
    assert_allclose(trials["response_time"], [0.4, nan, 0.3, nan])
    trials = read(dataset, "press", **ROLES)
    assert_allclose(trials["target_onset"], [-0.4, -3.3, -0.3, nan])
    with pytest.warns(RuntimeWarning, match="target seems to come before the event"):
        read(dataset, "press", target="target")


def test_columns_and_values_are_mapped(dataset):
    dataset.add("""
        onset|trial_type|response_time|RT|Pos|run
        1|cue|7.5|0.5|1|a
        2|cue|8.5|-1|2|a
        3|cue|9.5|timeout|1|a
    """)
    trials = read(
        dataset,
        columns={"response_time": "rt", "target_side": "pos"},
        values={"RT": {-1: "n/a", "Timeout": "n/a"}, "target_side": {"1": "L", 2: "R"}},
    )
    assert_allclose(trials["response_time"], [0.5, nan, nan])
    assert_allclose(trials["original_response_time"], [7.5, 8.5, 9.5])
    assert list(trials["target_side"]) == ["left", "right", "left"]
    assert (list(trials["run"]), list(trials["original_run"])) == ([1] * 3, ["a"] * 3)


def test_columns_have_one_type_across_runs(dataset):
    with_column(dataset, "Level|valid|seen", "1|valid|True 2|Invalid|False")
    with_column(dataset, "level|VALID|seen|extra", "high|1|n/a|4 2|0.0|TRUE|5", run=2)
    trials = read(dataset)
    assert list(trials["Level"]) == ["1", "2", "high", "2"]
    assert list(trials["onset"][trials["valid"]]) == [0, 0]
    assert_allclose(trials["seen"], [1, 0, nan, 1])
    assert_allclose(trials["extra"], [nan, nan, 4, 5])


def test_milliseconds_are_converted_where_an_inherited_sidecar_says_so(dataset):
    with_column(dataset, "RT", "400 n/a")
    with_column(dataset, "RT", "0.5", run=2)
    dataset.write(dataset.root / "task-cue_events.json", {"RT": {"Units": "ms"}})
    dataset.write(dataset.file("events.json", 2), {"RT": {"Units": "seconds"}})
    trials = read(dataset, columns={"response_time": "RT"})
    assert_allclose(trials["response_time"], [0.4, nan, 0.5])


def test_milliseconds_are_questioned_where_they_only_look_so(dataset):
    with_column(dataset, "response_time|RT", "400|400 600|600")
    with pytest.warns(RuntimeWarning, match="events.tsv.*looks like milliseconds"):
        assert_allclose(read(dataset)["response_time"], [400, 600])
    for options, expected in [
        ({"units": {"response_time": "ms"}}, [0.4, 0.6]),
        ({"units": {"response_time": "s"}}, [400, 600]),
        ({"units": {"RT": "ms"}, "columns": {"response_time": "RT"}}, [0.4, 0.6]),
    ]:
        assert_allclose(read(dataset, **options)["response_time"], expected)


@pytest.mark.parametrize(
    ("name", "cells", "unit", "message"),
    [
        ("response_time", "0.4 0.5", "milliseconds", "looks like seconds"),
        ("response_time", "0.4 -1", "s", "1 response time.*zero or negative"),
        ("response_time|RT", "1.9|0.6 2|0.5", "s", "'response_time' and 'RT' differ"),
        ("correct", "1 2", "n/a", "'2', neither true nor false"),
    ],
)
def test_doubtful_columns_are_questioned(dataset, name, cells, unit, message):
    with_column(dataset, name, cells)
    dataset.write(dataset.file("events.json"), {"response_time": {"Units": unit}})
    with pytest.warns(RuntimeWarning, match=message):
        read(dataset)


def test_behavior_joins_by_a_key_on_any_row_of_the_trial(dataset):
    beh = "pd_sample|RT|side\n1000|310|d\nn/a|999|x\n100.0|420|a\n700|n/a|c"
    dataset.add(POSNER).write(dataset.file("beh.tsv"), beh)
    dataset.write(dataset.root / "task-cue_beh.json", {"RT": {"Units": "ms"}})
    for key in ("pd_sample", {"pd_sample": "sample"}):
        with pytest.warns(RuntimeWarning, match="1 of the 3 trials.*no row"):
            trials = read(
                dataset, "target", cue="cue", beh=key, columns={"response_time": "RT"}
            )
        assert_allclose(trials["response_time"], [0.42, nan, 0.31])
        assert list(trials["beh_side"].fillna("")) == ["a", "", "d"]
    with pytest.raises(ValueError, match=r"matches no trial.*cue='cue'"):
        read(dataset, "target", beh="pd_sample")


def test_behavior_joins_by_order_only_if_counts_match(dataset):
    dataset.add(POSNER).write(dataset.file("beh.tsv"), "score\n5\n6\n7")
    assert list(read(dataset, "target", beh=True)["score"]) == [5, 6, 7]
    with pytest.raises(ValueError, match=r"beh.tsv has 3 rows for the 4 trials"):
        read(dataset, beh=True)


def test_one_behavior_file_for_several_runs(dataset):
    with_column(with_column(dataset, "trial", "1 2"), "trial", "1 2", run=2)
    path = dataset.root / "sub-01" / "beh" / "sub-01_task-cue_beh.tsv"
    dataset.write(path, "trial|score\n1|5\n2|6\n3|7\n4|8")
    for key in (True, "trial"):
        with pytest.raises(ValueError, match=r"covers several runs.*'run' column"):
            read(dataset, beh=key)
    with_column(dataset, "trial", "3 4", run=2)
    assert list(read(dataset, beh="trial")["score"]) == [5, 6, 7, 8]
    dataset.write(path, "run|score\n02|7\n02|8\n01|5\n01|6")
    assert list(read(dataset, beh=True)["score"]) == [5, 6, 7, 8]


@pytest.mark.parametrize(
    ("rules", "error", "message"),
    [
        ({"event": []}, TypeError, "event must be a trial_type"),
        ({"target": "traget"}, ValueError, "Did you mean 'target'"),
        ({"columns": {"cue_side": "sides"}}, ValueError, "Did you mean 'side'"),
        ({"columns": {"onset": "sample"}}, ValueError, "cannot be replaced"),
        ({"columns": {"response_time": "side"}}, ValueError, "'L'.*not a number"),
        ({"values": {"sid": {"L": 1}}}, ValueError, "Did you mean 'side'"),
        ({"values": {"onset": {1: 2}}}, ValueError, "cannot be replaced"),
        ({"values": {"L": "left"}}, TypeError, "values must be a dict such as"),
        ({"units": {"sample": "min"}}, ValueError, "must be 's' or 'ms'"),
        ({"beh": "trail"}, ValueError, "Did you mean 'trial'"),
        ({"beh": "trial"}, ValueError, "events.tsv has no column 'trial'"),
        ({"beh": {"trial": "sample"}}, ValueError, "line 3: trial 1 occurs twice"),
    ],
)
def test_faulty_rules(dataset, rules, error, message):
    dataset.add(POSNER).write(dataset.file("beh.tsv"), "trial\n1\n1")
    with pytest.raises(error, match=message):
        read(dataset, **rules)
