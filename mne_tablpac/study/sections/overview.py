"""What was analysed, what was not, and with which settings."""

import pandas as pd

from ...bids.derivative import software_versions
from ..page import Page
from ..summary import group_by_reason
from ..survey import SubjectResults, Survey, stack
from ..template import as_toml
from ..wording import count, listed


def describe_data(page: Page, survey: Survey) -> None:
    """Say which sites, trials and window went in, and list all that was excluded."""
    table = stack({s.label: pd.DataFrame([_counts(s)]) for s in survey.subjects})
    amounts = [count(table["n_sites"].sum(), "site")]
    if n_trials := table["n_trials"].sum():
        amounts.append(count(n_trials, "trial"))
    who = count(len(table), "subject") if survey.is_group else "this subject"
    page.finding(f"The analyses of {who} cover {listed(amounts)}.")
    for text in dict.fromkeys(_method(s, survey) for s in survey.subjects):
        page.remark(text)
    if survey.left_out:
        page.finding(f"{count(len(survey.left_out), 'subject')} had to be left out.")
        reasons = pd.DataFrame(survey.left_out.items(), columns=["subject", "reason"])
        page.show(reasons, "Left out", folded=False)
    page.show(page.keep("counts", table), "Counts", folded=False)
    excluded = stack({s.label: s.excluded for s in survey.subjects})
    page.keep("excluded", excluded, "Every excluded channel, span and trial")
    page.keep("sites", survey.sites)
    if not survey.is_group and survey.subjects[0].trials is not None:
        page.keep("trials", survey.subjects[0].trials)


def list_omissions(page: Page, survey: Survey) -> None:
    """List what was skipped and why, and every warning."""
    owners = {s.label: s.skipped for s in survey.subjects}
    name = "group" if survey.is_group else survey.subjects[0].label
    owners[name] = owners.get(name, {}) | page.skipped
    skipped = [
        (owner, names, reason)
        for owner, reasons in owners.items()
        for reason, names in group_by_reason(reasons).items()
    ]
    table = pd.DataFrame(skipped, columns=["subject", "analysis", "reason"])
    page.show(page.keep("skipped", table), "Skipped, and why", folded=False)
    notes = [(s.label, note) for s in survey.subjects for note in s.notes]
    notes += [(name, note) for note in page.notes]
    table = pd.DataFrame(notes, columns=["subject", "warning"])
    page.show(table, "Warnings", folded=False)


def list_settings(page: Page, survey: Survey) -> None:
    """List the config, and the versions of the software."""
    rows = [
        (f"[{section}]", key, "unset" if value is None else as_toml(value))
        for section, values in survey.config.items()
        for key, value in values.items()
    ]
    page.show(pd.DataFrame(rows, columns=["section", "key", "value"]), "Settings")
    page.remark(", ".join(f"{k} {v}" for k, v in software_versions().items()))


def _counts(subject: SubjectResults) -> dict[str, float]:
    kinds = subject.excluded["kind"].value_counts()
    return {
        "n_sites": len(subject.sites),
        "n_trials": 0 if subject.trials is None else len(subject.trials),
        "duration": subject.seconds,
        **{f"excluded_{k}s": kinds.get(k, 0) for k in ("channel", "span", "trial")},
    }


def _method(subject: SubjectResults, survey: Survey) -> str:
    notched = listed([f"{freq:g}" for freq in subject.notched])
    notch = f"Notched at {notched} Hz." if notched else "Not notched."
    text = f"{notch} Reference: {survey.config['preparation']['reference']}."
    if subject.window is None:
        return f"{text} There are no trials, so the continuous data are scored."
    tmin, tmax, anchor = subject.window
    return (
        f"{text} Coupling and sharp waves are scored from {tmin:g} to {tmax:g} s "
        f"around the {anchor}. No later sample enters their filters."
    )
