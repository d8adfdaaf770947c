"""Where the files of one subject, or of the group, lie in the derivative."""

import dataclasses
from pathlib import Path
from typing import Self

from ..bids.derivative import as_entity
from .cache import prune


@dataclasses.dataclass(frozen=True)
class Layout:
    """The paths of one task's outputs: a subject's, or with None the group's."""

    root: Path
    task: str | None
    subject: str | None = None
    datatype: str = ""

    @property
    def name(self) -> str:
        """The start of every file's name, such as ``sub-01_task-posner``."""
        owner = "group" if self.subject is None else f"sub-{self.subject}"
        return owner if self.task is None else f"{owner}_task-{self.task}"

    @property
    def group(self) -> Self:
        """The layout of the group in the same task."""
        return dataclasses.replace(self, subject=None, datatype="")

    @property
    def cache(self) -> Path:
        """The folder of finished steps."""
        return self.root / ".cache" / self.name

    @property
    def report(self) -> Path:
        """The report."""
        return self.root / f"{self.name}_report.html"

    @property
    def provenance(self) -> Path:
        """The record that is written last, and vouches for the other files."""
        return self._owner / f"{self.name}_provenance.json"

    def table(self, name: str) -> Path:
        """Return the path of a table."""
        return self._file(name, "stats.tsv")

    def result(self, name: str) -> Path:
        """Return the path of a saved result."""
        return self._file(name, "result.h5")

    def withdraw(self) -> None:
        """Delete the outputs, so that none is left to pass for current."""
        if self.subject is not None:
            self.group.withdraw()
        self.provenance.unlink(missing_ok=True)
        self.report.unlink(missing_ok=True)
        for ending in "stats.tsv", "stats.json", "result.h5":
            prune(self._owner, f"**/{self.name}_desc-*_{ending}")

    @property
    def _owner(self) -> Path:
        return self.root / self.name.partition("_")[0]

    def _file(self, name: str, ending: str) -> Path:
        fname = f"{self.name}_desc-{as_entity(name)}_{ending}"
        return self._owner / self.datatype / fname
