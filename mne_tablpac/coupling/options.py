"""The window and filter options that every coupling analysis takes."""

import dataclasses
from typing import Any, Self

from ..utils.checks import suggest
from ..utils.results import plain_settings


@dataclasses.dataclass(frozen=True, kw_only=True)
class CouplingOptions:
    """The options of :func:`mne_tablpac.compute_comodulogram`, with its defaults."""

    sfreq: float | None = None
    picks: Any = None
    pairs: Any = None
    phase_freqs: Any = None
    amp_freqs: Any = None
    phase_fwhm: float = 0.8
    amp_fwhm: float = 20.0
    filters: str = "wavelet"
    n_cycles: tuple[int, int] = (3, 4)
    method: str = "mi"
    n_bins: int = 18
    tmin: float | None = None
    tmax: float | None = None
    anchor: Any = None
    lookahead: bool = True

    @classmethod
    def from_keywords(cls, options: dict[str, Any]) -> Self:
        """Build from ``**options``, offering the near match for an unknown one."""
        for name in options:
            if name not in OPTION_NAMES:
                raise TypeError(
                    f"There is no option {name!r}. {suggest(name, OPTION_NAMES)}"
                )
        return cls(**options)

    def as_settings(self) -> dict[str, Any]:
        """Return a copy of the options in types that can be saved."""
        return plain_settings(**{name: getattr(self, name) for name in OPTION_NAMES})


OPTION_NAMES = tuple(field.name for field in dataclasses.fields(CouplingOptions))
