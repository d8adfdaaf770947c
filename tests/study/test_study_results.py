import dataclasses
import json
import re

import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath

import mne_tablpac
from mne_tablpac import SiteClassifier, read_bids_epochs, run_study, stats
from mne_tablpac.coupling.plan import CouplingPlan
from mne_tablpac.study.analyses import ANALYSES
from mne_tablpac.study.report.coupled import CoupledSites
from mne_tablpac.study.report.glossary import UNDESCRIBED
from mne_tablpac.study.settings import ANALYSIS_NAMES
from tests.study.reading import paragraphs

pytestmark = pytest.mark.slow


def test_every_analysis_runs_but_those_of_states(finished):
    _, summary, _ = finished
    assert not summary.failures
    assert tuple(ANALYSES) == ANALYSIS_NAMES
    assert summary.computed["sub-01_task-posner"] == list(ANALYSES)
    assert set(summary.skipped["sub-02_task-posner"]) == {"states", "state_decoding"}
    assert summary.skipped["group_task-posner"] == {}
    for name, warnings in summary.warnings.items():
        expected = [] if name.startswith("group") else ["response not correct"]
        warnings = [text for text in warnings if not text.startswith("The controls")]
        assert [
            text.partition("(")[2].partition(":")[0] for text in warnings
        ] == expected
    assert all(report.is_file() for report in summary.reports.values())


def test_the_dataset_is_untouched(finished, simulated, tools):
    assert tools.snapshot(simulated[0]) == finished[2]


def test_what_was_planted_is_found(finished, simulated, tools):
    output, truth = finished[0], simulated[1]
    planted = pd.concat([one.sites.query("not bad") for one in truth.values()])
    labels = tools.table(output, "siteLabels", "group")["label"]
    assert list(labels) == list(planted["label"])
    coupled = tools.table(output, "coupledSites", "group")["q_value"] <= 0.05
    assert list(coupled) == list(labels != "neither")
    verdicts = tools.table(output, "diagnosisTabl", "group")["verdict"]
    assert list(verdicts == "waveform") == list(labels == "behavioral")
    alone = "versus_label.isna() and versus_measure.isna()"
    for name, measure, label, sign in [
        ("behaviorClasses", "tabl", "behavioral", -1),
        ("conditionClasses", "dh", "spatial", 1),
    ]:
        tests = tools.table(output, name, "group").query(alone)
        test = tests.set_index(["measure", "label"]).loc[measure, label]
        assert test["p_value"] < 0.01
        assert np.sign(test["effect"]) == sign
    contrast = tools.result(output, "conditionContrast", "group")
    assert contrast.categories == ("contralateral", "ipsilateral")
    assert contrast.significant[0, 2:].all()
    assert (contrast.difference[0, 2:] > 0).all()


def test_results_are_those_of_the_library(simulated, output, tools, no_findings):
    only = "comodulogram", "site_labels", "behavior", "sharp_waves"
    config = tools.config(*only, preparation={"notch": False})
    options = {"participant_label": "01", "config": config, "block_size": 2}
    run_study(simulated[0], output, "participant", **options)
    path = BIDSPath(root=simulated[0], subject="01")
    epochs = read_bids_epochs(path, event="cue", tmin=-2.5, tmax=3.5)["correct"]
    window = {"tmin": -1, "tmax": 0, "anchor": "target_onset", "lookahead": False}
    grid = config["coupling"] | window
    expected = mne_tablpac.compute_comodulogram(epochs, **grid).get_data()
    found = tools.result(output, "comodulogram").get_data()
    np.testing.assert_allclose(found, expected, rtol=0.02, atol=1e-5)
    shuffles = {"within": "recording", "random_state": 0}
    expected = SiteClassifier(**config["sites"], **shuffles).fit(epochs).result_.table
    found = tools.result(output, "siteLabels").table
    assert list(found["reason"]) == list(expected["reason"])
    for name in "spatial_q_value", "behavioral_q_value":
        np.testing.assert_allclose(found[name], expected[name], rtol=0.02)
    expected = stats.correlate_with_behavior(
        epochs, bin_size=10, n_permutations=199, subject="01", **shuffles, **grid
    )
    found = tools.result(output, "behavior").r_values[:, :1]
    np.testing.assert_allclose(found, expected.r_values, atol=0.02)
    counts = mne_tablpac.SharpWaveDetector(**window).fit_transform(epochs).sum(axis=0)
    found = tools.result(output, "sharpWaves").table["channel"].value_counts()
    np.testing.assert_allclose(found.sort_index(), counts, atol=1)


def test_the_block_size_changes_nothing(finished, simulated, output, tools, unrendered):
    run_study(simulated[0], output, config=tools.config(), block_size=2)
    tools.assert_same_tables(finished[0], output)


def test_the_output_is_a_described_derivative(finished):
    output = finished[0]
    description = json.loads((output / "dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    assert description["GeneratedBy"][0]["Version"] == mne_tablpac.__version__
    for fname in output.glob("[sg]*/**/*.tsv"):
        form = r"(sub-0\d|group)_task-posner_desc-[A-Za-z0-9]+_stats.tsv"
        assert re.fullmatch(form, fname.name)
        sidecar = json.loads(fname.with_suffix(".json").read_text(encoding="utf-8"))
        assert list(sidecar) == list(pd.read_csv(fname, sep="\t", nrows=0))
        assert not [k for k, v in sidecar.items() if v["Description"] == UNDESCRIBED]
    record = json.loads(next(output.glob("sub-01/*_provenance.json")).read_text())
    assert record["Settings"]["statistics"]["n_surrogates"] == 99
    assert record["Versions"]["numpy"] == np.__version__


@pytest.mark.parametrize("name", ["sub-01_task-posner", "group_task-posner"])
def test_reports_stand_alone_and_explain_each_figure(finished, name):
    text = finished[1].reports[name].read_text(encoding="utf-8")
    head, body = text.split("<body", 1)
    markup = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", head) + body
    assert not re.search(r"""(src=|<link[^>]*href=|url\()["']?(https?:)?//""", markup)
    assert body.count("<figcaption") == body.count('<img class="img-fluid') >= 20
    assert "What is and is not circular" in body
    assert "comes from a sharp or non-sinusoidal waveform at" in body


def test_analyses_that_need_no_time_series_filter_each_site_once(
    simulated, output, tools, monkeypatch, no_findings
):
    sharing = [name for name, analysis in ANALYSES.items() if analysis.site_by_site]
    sharing = [*set(sharing) - {"diagnosis", "time_courses"}]
    filtered, pieces = [], CouplingPlan.pieces

    def counted(plan):
        if plan.grid.shape != (1, 1):  # Controls look again at a finding's best cell.
            filtered.extend(plan.ch_names)
        return pieces(plan)

    monkeypatch.setattr(CouplingPlan, "pieces", counted)
    monkeypatch.delattr(CouplingPlan, "map_blocks")
    options = {"participant_label": "01", "config": tools.config(*sharing)}
    summary = run_study(simulated[0], output, "participant", **options)
    assert len(sharing) == 7
    assert not summary.failures
    assert not set(sharing) & set(summary.skipped["sub-01_task-posner"])
    assert filtered == tools.result(output, "comodulogram").ch_names


def test_an_overlap_cell_is_no_evidence(finished, tools):
    test = tools.result(finished[0], "surrogates")
    assert CoupledSites.of([test], 0.05).is_coupled.sum() == 4
    passing = dataclasses.replace(test, overlap=np.ones_like(test.overlap))
    coupled = CoupledSites.of([passing], 0.05)
    assert coupled.strongest().empty
    assert list(coupled.set_aside.values()) == ["overlap"] * 4


def test_the_summary_and_methods_tell_what_was_found_and_done(finished):
    report = finished[1].reports["group_task-posner"]
    items = paragraphs(report, "summary-item")
    assert "Coupling is above chance at 8 of 10 sites" in items[0]
    assert "falls so steeply" not in items[0]
    assert re.search(r"times chance, z = \d+.*\(p ≤ 0\.01\)", items[0])
    assert all("Flagged: " in item or "No control is flagged" in item for item in items)
    [methods] = paragraphs(report, "methods")
    for fact in "99 surrogates", "permuted 199 times", "3 frequencies of 2–10 Hz":
        assert fact in methods
    assert "States were" not in methods
    references = " ".join(paragraphs(report, "mb-1"))
    cited = set(re.findall(r"(\w+)(?: et al\.| and \w+)?, (\d{4})\b", methods))
    assert len(cited) == references.count("). ") >= 8
    assert all(name in references for name, _ in cited)
