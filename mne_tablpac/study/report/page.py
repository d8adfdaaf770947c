"""A report under construction, with the tables, figures and results beside it."""

import base64
import html
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import mne
import pandas as pd

from ...bids.derivative import as_entity
from ...utils.checks import UnsuitableDataError
from ...utils.files import atomic_path
from ..messages import in_config_words
from ..rendering import Rendered, start_rendering
from ..workers import Helpers
from .claims import Claim, PValue, correct_claims

_MOST_ROWS = 300


class _Figure(NamedTuple):
    name: str
    caption: str


class Page:
    """Sections of findings. All text is escaped here, and nowhere else."""

    def __init__(
        self, link_figure: Callable[[str], str], alpha: float, helpers: Helpers | None
    ) -> None:
        self.sections: dict[str, list[Any]] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.figures: dict[str, Rendered] = {}
        self.results: dict[str, Any] = {}
        self.skipped: dict[str, str] = {}
        self.notes: list[str] = []
        self.controls: list[pd.DataFrame] = []
        self.claims: list[Claim] = []
        self._link_figure, self._alpha = link_figure, alpha
        self._helpers = helpers
        self._rendering: dict[str, Callable[[], Rendered]] = {}
        self._parts: list[Any] = []
        self._analysis = ""

    def open(self, title: str) -> None:
        """Direct what follows to a section, which is shown unless it stays empty."""
        self._parts = self.sections.setdefault(title, [])

    def say(self, sentence: str, anchor: str = "") -> None:
        """Add a sentence in large print, which a link can lead to."""
        place = (
            f' id="{_anchor(anchor)}" style="scroll-margin-top:5rem"' if anchor else ""
        )
        self._parts.append(f'<p class="fs-5 mt-4"{place}>{html.escape(sentence)}</p>')

    def remark(self, text: str) -> None:
        """Add a paragraph in small print, unless it is empty."""
        if text:
            self.paragraph(text, "small text-muted")

    def caution(self, text: str) -> None:
        """Add a paragraph that stands out."""
        self.paragraph(text, "alert alert-warning")

    def paragraph(self, text: str, style: str = "") -> None:
        """Add a paragraph, with some of Bootstrap's classes."""
        self._parts.append(f'<p class="{style}">{html.escape(text)}</p>')

    def item(self, sentence: str, small: str, flag: str, anchor: str) -> None:
        """Add an entry of the summary, with a link to its ``anchor``."""
        marked = f' <mark class="small">{html.escape(flag)}</mark>' * bool(flag)
        self._parts.append(
            f'<p class="border-start border-3 ps-3 summary-item"><span class="fs-5">'
            f'{html.escape(sentence)}</span><br><span class="small text-muted">'
            f'{html.escape(small)}</span>{marked} <a class="small" '
            f'href="#{_anchor(anchor)}">Details</a></p>'
        )

    def figure(self, name: str, figure: Any, caption: str) -> None:
        """Add a figure and its caption, and have it saved for print."""
        if name in self._rendering:
            raise RuntimeError(f"Two figures are called {name!r}.")
        self._rendering[name] = start_rendering(figure, self._helpers)
        self._parts.append(_Figure(name, caption))

    def collect_figures(self) -> None:
        """Wait until every figure is rendered."""
        self.figures = {name: wait() for name, wait in self._rendering.items()}

    def embed(self, markup: str) -> None:
        """Add markup of our own, in which any text of the user's has been escaped."""
        self._parts.append(markup)

    def show(
        self,
        table: pd.DataFrame,
        title: str,
        *,
        folded: bool = True,
        n_permutations: int = 0,
    ) -> None:
        """Add a table, unless it is empty. Its p-values are of ``n_permutations``."""
        if table.empty:
            return
        if len(table) > _MOST_ROWS:
            title += f" (the first {_MOST_ROWS} of {len(table)} rows)"
        cells = table[:_MOST_ROWS].astype(object).map(_cell)
        if n_permutations:
            p_values = (PValue.of(p, n_permutations) for p in table["p_value"])
            texts = [str(p).removeprefix("p ").removeprefix("= ") for p in p_values]
            cells["p_value"] = texts[:_MOST_ROWS]
        head = _row(table.columns, "th")
        body = "".join(_row(row, "td") for row in cells.itertuples(index=False))
        self._parts.append(
            f'<details class="mb-3"{"" if folded else " open"}>'
            f'<summary>{html.escape(title)}</summary><div class="table-responsive">'
            f'<table class="table table-sm table-striped small"><thead>{head}</thead>'
            f"<tbody>{body}</tbody></table></div></details>"
        )

    def keep(
        self, name: str, table: pd.DataFrame, title: str = "", n_permutations: int = 0
    ) -> pd.DataFrame:
        """Have a table written to the derivative, and show it if it has a title."""
        self.tables[name] = table
        if title:
            self.show(table, title, n_permutations=n_permutations)
        return table

    def claim(self, claim: Claim) -> Claim:
        """Add a test, whose sentence is chosen once all tests are known."""
        self.claims.append(claim)
        self.later(lambda: self._state(claim))
        return claim

    def later(self, add: Callable[[], None]) -> None:
        """Keep this place for what depends on which claims survive."""
        self._parts.append((self._analysis, add))

    def survives(self, analysis: str) -> bool:
        """Tell, from within :meth:`later`, whether an analysis has a finding."""
        return any(c.survives for c in self.claims if c.analysis == analysis)

    def settle(self) -> None:
        """Correct the claims for one another, and fill the places that were kept."""
        correct_claims(self.claims, self._alpha)
        for title, parts in self.sections.items():
            self._parts = self.sections[title] = []
            for part in parts:
                if isinstance(part, str | _Figure):
                    self._parts.append(part)
                else:
                    with self.attempt(part[0]):
                        part[1]()

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Note why, if the data do not allow what the block adds."""
        self._analysis = name
        try:
            yield
        except UnsuitableDataError as error:
            self.skipped[name] = in_config_words(str(error))

    def save(self, fname: Path, title: str) -> None:
        """Write one HTML file that needs no other, whole or not at all."""
        report = mne.Report(title=title, verbose="error")
        for name, parts in self.sections.items():
            if parts:
                tag = name.lower().replace(" ", "-")
                report.add_html("\n".join(map(self._markup, parts)), name, tags=(tag,))
        with atomic_path(fname, overwrite=True) as path:
            report.save(path, open_browser=False, verbose="error")

    def _markup(self, part: str | _Figure) -> str:
        if isinstance(part, str):
            return part
        data = base64.b64encode(self.figures[part.name].png).decode()
        text, link = map(html.escape, (part.caption, self._link_figure(part.name)))
        return (
            f'<figure><img class="img-fluid d-block mb-2" alt="{text}" '
            f'src="data:image/png;base64,{data}"><figcaption class="small text-muted">'
            f'{text} <a href="{link}">PDF</a></figcaption></figure>'
        )

    def _state(self, claim: Claim) -> None:
        self.say(claim.statement, claim.analysis)
        if claim.survives:
            self.paragraph(f"{claim.effect} ({claim.evidence}).")
            if claim.flags:
                self.caution(f"Flagged by the controls: {claim.flags}. See Controls.")
            else:
                self.remark(claim.assurance)
        elif claim.p.value <= self._alpha:
            cure = " More permutations could decide it." * claim.p.is_bound
            self.remark(
                "The test passes by itself, but not among all of this report's, so it "
                f"may be chance ({claim.evidence}).{cure}"
            )
        self.remark(" ".join(claim.caveats))
        if claim.set_aside:
            self.caution(claim.set_aside)


def _anchor(name: str) -> str:
    return f"at-{as_entity(name)}"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 10 else f"{value:.1f}".removesuffix(".0")
    return str(value)


def _row(cells: Any, tag: str) -> str:
    inner = "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells)
    return f"<tr>{inner}</tr>"
