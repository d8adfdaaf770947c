import re
from pathlib import Path

import pytest

from mne_tablpac.study import demo
from mne_tablpac.study.command import main
from mne_tablpac.study.config import read_config
from mne_tablpac.study.workers import run_here

TEXT = """\
[trials]
event = "Cüe"
columns = { response_time = "RT" }

[preparation]
reference = "average"
line_freq = 50
"""


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        f"# Réglages\n{TEXT}".encode("cp1252"),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" = ", "\u00a0= ").encode(),
        TEXT.replace("trials", "Trials").replace("line_freq", "LINE-FREQ").encode(),
        TEXT.replace("average", "Average").encode(),
    ],
)
def test_other_ways_of_saving_give_the_same_settings(tmp_path, content):
    (fname := tmp_path / "a.toml").write_bytes(content)
    trials = {"event": "Cüe", "columns": {"response_time": "RT"}}
    preparation = {"reference": "average", "line_freq": 50}
    assert read_config(fname) == read_config(
        {"trials": trials, "preparation": preparation}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[statistics]\nn_surogates = 9", "Did you mean 'n_surrogates'"),
        ("[statistic]\nalpha = 0.1", "Did you mean 'statistics'"),
        ("alpha = 0.1", r"belongs under \[statistics\]"),
        ("[sites]\nalpha = 0.1", r"belongs under \[statistics\]"),
        ("[statistics]\nalpha = 0,01", "line 2.*decimals with a point"),
        ("[statistics]\nalpha = '0.01'", "statistics.alpha must be a number"),
        ("[statistics]\nalpha = 0.1\nAlpha = 0.2", "given twice"),
        ("[statistics]\nskip = ['surogates']", "Did you mean 'surrogates'"),
        ("[preparation]\nnotch = False", "lower case"),
        ("[trials]\nevent = “cue”", "straight quotes"),
        ("[trials]\nevent = cue", "in quotes"),
        ("[trials]\nwindow = [0,5, 1,5]", "must be a pair"),
        ("[trials]\ncolumns = 'RT'", "columns must be a dict"),
        ("[coupling]\nphase_freqs = [2,5, 3,5]", "decimals with a point"),
        (b"PK\x03\x04\0[trials]", "not a text file"),
    ],
)
def test_a_faulty_file_is_named_with_its_cause(tmp_path, text, message):
    fname = tmp_path / "a.toml"
    fname.write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(ValueError, match=f"a.toml.*{message}"):
        read_config(fname)


def test_init_lists_the_dataset_and_writes_a_config(simulated, tmp_path, capsys):
    arguments = [
        "init",
        str(simulated[0]),
        "--config",
        str(fname := tmp_path / "a.toml"),
    ]
    assert main(arguments) == 0
    shown = capsys.readouterr().out
    for fact in "Task 'posner'", "'cue': 240", "'cue_side'", "'fsaverage'":
        assert fact in shown
    proposed = {"coupling": {"preset": "adaptive"}, "contrasts": {"bin_size": 15}}
    proposed["trials"] = {"event": "cue", "time_course": [-1.5, 0.9]}
    assert read_config(fname) == read_config(proposed)
    fname.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", fname.read_text()))
    config = read_config(fname)
    assert all(v is not None for keys in config.values() for v in keys.values())
    assert main(arguments) == 2
    assert read_config(fname) == config
    assert main([*arguments[:-1], str(simulated[0] / "a.toml")]) == 2
    assert "never written to" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--task", "posnr"], "Did you mean 'posner'"),
        (["--participant-label", "01", "7"], "subject '7'"),
        (["--config", "missing.toml"], "does not exist"),
        (["--n-jobs", "0"], "n_jobs cannot be 0"),
    ],
)
def test_misuse_gets_one_line(simulated, output, capsys, options, message):
    assert main(["run", str(simulated[0]), str(output), "participant", *options]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not output.exists()


def test_the_demo_s_warm_up_does_not_fail():
    assert [*run_here([(demo._compile_kernels,)])] == [(0, None)]


@pytest.mark.slow
def test_the_demo_runs_twice(tmp_path, monkeypatch, capsys, no_findings):
    small = {"n_subjects": 1, "n_trials": 45, "n_spatial": 0, "n_behavioral": 1}
    monkeypatch.setattr(demo, "_STUDY", demo._STUDY | small | {"n_neither": 0})
    for status in "done", "up to date":
        assert main(["demo", str(tmp_path), "--n-jobs", "1"]) == 0
        shown = capsys.readouterr().out
        assert f"sub-01_task-posner: {status}" in shown
    assert "cross-validated accuracy" in shown
    assert Path(shown.split("report: ")[-1].strip()).is_file()
    assert (tmp_path / "comodulogram.png").read_bytes().startswith(b"\x89PNG")
