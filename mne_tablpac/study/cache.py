"""Finished steps, each in a file that is named after everything it depends on."""

import dataclasses
import hashlib
import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..controls.result import ConfoundWarning
from ..results.base import Result, read_result
from ..utils.log import logger
from .checksums import checksum
from .messages import in_config_words
from .workers import ignore_replaced_workers

# These concern a library's code, and say nothing of the data.
_FOR_DEVELOPERS = (
    DeprecationWarning,
    FutureWarning,
    ImportWarning,
    PendingDeprecationWarning,
    ResourceWarning,
)


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class CachedStep(Result):
    """What a step gave and warned of, or why the data did not allow it."""

    outputs: dict[str, Any]
    notes: list[str]
    skipped: str = ""

    def _summary(self) -> dict[str, str]:
        return {"outputs": ", ".join(self.outputs)}


def make_key(*parts: Any) -> str:
    """Return a checksum of JSON data, arrays and tables, and of this release."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.to_csv(index=False)
        return (
            value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
        )

    text = json.dumps([__version__, *parts], default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def identify_files(files: Iterable[Path]) -> list[tuple[str, str]]:
    """Return what changes when the content of any of ``files`` does."""
    return [(file.name, checksum(Path(file))) for file in files]


def load_step(fname: Path) -> CachedStep | None:
    """Return a finished step, or None if its file is missing or damaged."""
    try:
        return read_result(fname)
    except (FileNotFoundError, TypeError, ValueError):
        return None


def save_step(fname: Path, step: CachedStep) -> None:
    """Save a step, whole or not at all."""
    fname.parent.mkdir(parents=True, exist_ok=True)
    step.save(fname, overwrite=True)


def prune(folder: Path, *, keep: Iterable[Path]) -> None:
    """Delete the files of ``folder``, but for ``keep``."""
    for file in set(folder.glob("*")) - set(keep):
        if file.is_file():
            file.unlink(missing_ok=True)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Yield a list that holds the block's warnings about the data once it ends."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        # The report tells of these, once all sites are joined and corrected for.
        warnings.simplefilter("ignore", ConfoundWarning)
        ignore_replaced_workers()
        yield notes
    for warning in caught:
        if issubclass(warning.category, _FOR_DEVELOPERS):
            logger.debug(f"{warning.category.__name__}: {warning.message}")
        elif (text := in_config_words(str(warning.message))) not in notes:
            notes.append(text)
