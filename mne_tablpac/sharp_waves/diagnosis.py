"""Sharp wave or nested oscillation: where a channel's coupling comes from."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from ..controls.finding import Finding, SiteChecks
from ..controls.result import ControlledResult, warn_of_confounds
from ..controls.run import check_site, site_fields
from ..coupling.metrics import METRICS
from ..coupling.options import CouplingKeywords
from ..coupling.plan import CouplingPlan, plan_coupling
from ..coupling.trial_sums import SummedPlan
from ..inputs.overlap import warn_of_overlap
from ..inputs.subjects import name_subjects
from ..results.sites import ChannelResult, per_site
from ..utils.checks import (
    RandomState,
    UnsuitableDataError,
    check_alpha,
    check_count,
    check_flag,
    check_rng,
)
from ..utils.docs import fill_doc
from ..utils.log import Verbose, log_level
from .regions import ComodulogramHill, find_hills, join_alike
from .removal import Waves, locate_waves, remove_waves
from .shape import Peaks, cycle_share, find_peaks, find_peaks_both_ways
from .verdict import Evidence, give_verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_EXTENT = "phase_min", "phase_max", "amp_min", "amp_max"


@fill_doc
@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class CouplingDiagnosis(ChannelResult, ControlledResult):
    """Where each channel's coupling comes from. See :func:`diagnose_coupling`.

    Attributes
    ----------
    info : mne.Info
        The channels.
    table : pandas.DataFrame
        One row for each channel, about its strongest region: see :meth:`to_data_frame`.
    regions : pandas.DataFrame
        One row for each separate region of significant coupling, a channel's strongest
        first. It has ``subject``, the columns of ``table``, and the region's extent in
        Hz: ``phase_min``, ``phase_max``, ``amp_min`` and ``amp_max``. A result saved by
        release 0.1.0 has its one examined cell here, with no extent.
    times, averages : list of ndarray
        For each channel, the seconds from the fast envelope's peaks, and the mean of
        the unfiltered signal at them, in the data's unit. They span four slow cycles.
        The mean is NaN where the data reach that far from under a quarter of the peaks.
    fast_phases : list of ndarray
        For each channel, the fast band's own phase at each peak, in radians.
    %(controls_attribute)s
    settings : dict
        Every option.
    """

    table: pd.DataFrame = per_site()
    times: list[np.ndarray] = per_site()
    averages: list[np.ndarray] = per_site()
    fast_phases: list[np.ndarray] = per_site()
    regions: pd.DataFrame = per_site(default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.regions is None:
            self.table = _with_cause(self.table, self.settings["alpha"])
            names = self.sites[["subject"]].assign(**dict.fromkeys(_EXTENT, np.nan))
            self.regions = names.join(self.table)[self.significant].reset_index(
                drop=True
            )

    @property
    def verdicts(self) -> list[str]:
        """Each channel's "waveform", "nested" or "undecided": see ``regions`` too."""
        return list(self.table["verdict"])

    @property
    def significant(self) -> np.ndarray:
        """The channels with significant coupling, not corrected for their number."""
        return self.table["p_value"].to_numpy() <= self.settings["alpha"]

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each channel.

        Returns
        -------
        table : pandas.DataFrame
            ``channel``, ``verdict``, ``reason``
                The answer, and a sentence that says why.
            ``cause``
                The verdict, with "undecided" split into "none" where no coupling was
                found, and "unclear" where there is coupling.
            ``phase_freq``, ``amp_freq``, ``coupling``
                The examined cell in Hz, and the metric there.
            ``p_value``
                For coupling anywhere in the band, against time-shift surrogates.
            ``p_trial_swap``
                For the same coupling, against trial-swap surrogates. NaN if there is
                none, or with under 8 epochs.
            ``n_peaks``, ``phase_consistency``
                The fast envelope's largest peaks, and the mean resultant length of the
                fast band's own phase at them: 0 for any phase, 1 for always the same.
            ``coupled_consistency``, ``consistency_error``
                That length among the coupled peaks alone, and its standard error. It
                is a ratio of estimates, and can pass 1.
            ``octave_consistency``, ``octave_error``
                The same at half of ``amp_freq``. NaN if that is near ``phase_freq``.
            ``cycle_share``
                The share of the fast power's modulation due to the mean slow cycle.
            ``lower_harmonics``
                The average's amplitude between the two frequencies, over that at
                ``amp_freq``. NaN if they are close.
            ``n_waves``, ``dropped_share``
                The sharp waves of either polarity, and the share of the data near them.
            ``without_waves``, ``without_other``
                The metric without those data, and without as much other data.
            ``weighted_consistency``, ``weighted_error``
                The consistency with each peak weighted by its power, and its error.
            ``isolated_consistency``, ``isolated_error``
                The coupled consistency in a steep band one octave wide, and its error.
            ``persistence``
                The share of that band's envelope left one fast cycle from its peaks.
        """
        return self._named(self.table)

    @fill_doc
    def plot(
        self, *, picks: Any = None, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw each channel's verdict and evidence, in a row of three panels.

        They are the signal averaged at the fast envelope's peaks, the fast band's
        phase at those peaks, and the coupling with and without the sharp waves. They
        are of the strongest region. To see another, diagnose it as the ``band``.

        Parameters
        ----------
        %(picks_sites)s
        axes : array-like of Axes | None
            Three axes for each channel.
        %(show_figure)s
        """
        from ..viz.sharp_waves import plot_diagnosis

        indices = self._indices(picks)
        records, types = self.table.to_dict("records"), self.info.get_channel_types()
        rows = [
            (records[i], types[i], self.times[i], self.averages[i], self.fast_phases[i])
            for i in indices
        ]
        return plot_diagnosis(rows, METRICS[self.settings["method"]].label, axes, show)

    def _summary(self) -> dict[str, str]:
        if len(self.table) == 1:
            row = self.table.iloc[0]
            summary = {name: row[name] for name in ("channel", "verdict", "reason")}
        else:
            counts = Counter(self.table["cause"])
            labels = {"waveform": "waveform", "nested": "nested"}
            labels |= {"unclear": "cause unclear", "none": "no coupling"}
            summary = {label: str(counts[cause]) for cause, label in labels.items()}
        return summary | {"regions": str(len(self.regions))}


@fill_doc
def diagnose_coupling(
    inst: Any,
    band: Any = "tabl",
    *,
    n_surrogates: int = 500,
    alpha: float = 0.01,
    controls: bool = True,
    subject: Any = None,
    n_jobs: int | None = None,
    random_state: RandomState = 0,
    verbose: Verbose = None,
    **options: Unpack[CouplingKeywords],
) -> CouplingDiagnosis:
    """Tell whether coupling comes from a sharp waveform or from a nested oscillation.

    Each channel is first tested for coupling in the band. Wherever that peaks,
    the signal is averaged at the fast envelope's peaks, the fast band's own phase is
    read there, and the coupling is measured again without the sharp waves. A repeated
    waveform has the same fast phase at every peak, and an independent oscillation has a
    random one. Harmonics and a nested rhythm in one channel each get a verdict, in the
    result's ``regions``.

    With 8 epochs or more, the coupling must also exceed that of swapped trials.
    Otherwise it may be a stimulus-locked response, and the verdict is "undecided".
    With ``pairs``, the amplitude channel's waveform is examined.

    Parameters
    ----------
    inst : Raw | Epochs | list of Epochs | ndarray
        The data, as in :func:`compute_comodulogram`. Epochs are pooled.
    band : str | tuple | ndarray of bool
        A name such as ``"tabl"`` (theta/alpha phase × beta/low-gamma amplitude),
        ``((lowest, highest phase), (lowest, highest
        amplitude))`` in Hz, or a mask such as a cluster's. ``((8, 8), (100, 100))`` is
        the one cell 8 × 100 Hz.
    n_surrogates : int
        The number of time shifts in the test of coupling, and of trial swaps.
    alpha : float
        The significance level of the test for coupling. It is corrected for the
        band's cells, and not for the number of channels.
    %(controls)s
    %(subject)s
    %(n_jobs)s
    random_state : int | numpy.random.Generator | None
        The seed of the surrogates and of the dropped control data. It is fixed by
        default, so that a verdict is the same every time.
    %(verbose)s
    %(options)s

    Returns
    -------
    diagnosis : CouplingDiagnosis
        For each channel "waveform", "nested" or "undecided", the reason, and the
        evidence; and the same for each of its regions.

    References
    ----------
    %(Chacko2018)s
    %(Cole2017)s
    %(Aru2015)s

    Examples
    --------
    Sharp waves and a nested oscillation both produce coupling:

    >>> from mne_tablpac import diagnose_coupling, simulation
    >>> sharp, _ = simulation.simulate_sharp_waves(random_state=1)
    >>> print(*diagnose_coupling(sharp, band=((7, 7), (30, 30))).verdicts)
    waveform
    >>> nested = simulation.simulate_coupling(amp_freq=80, random_state=0)
    >>> print(*diagnose_coupling(nested, band=((8, 8), (80, 80))).verdicts)
    nested
    """
    alpha, [name] = check_alpha(alpha), name_subjects(subject, 1)
    check_flag("controls", controls)
    n_surrogates = check_count("n_surrogates", n_surrogates)
    if 1 / (n_surrogates + 1) > alpha:
        raise ValueError(
            f"{n_surrogates} surrogates cannot give a p-value as low as alpha={alpha:g}"
            f". Raise n_surrogates to at least {np.ceil(1 / alpha):.0f}."
        )
    # One seed for every channel, so that none depends on which others were picked.
    seed = int(check_rng(random_state).integers(2**63))
    with log_level(verbose):
        plan, mask = _narrow_to_band(plan_coupling(inst, **options), band)
        plan.warn_of_limits(pool=True)
        warn_of_overlap(plan.signals)

        def examine(one: CouplingPlan) -> tuple[Row, list[Row], Peaks, SiteChecks]:
            site = SummedPlan.of(one)  # Its series serve the tests and the controls.
            rng = np.random.default_rng(seed)
            row, regions, peaks = _diagnose(site, mask, alpha, n_surrogates, rng)
            checks = _check(site, row, alpha) if controls else SiteChecks([], [])
            return row, regions, peaks, checks

        outputs = plan.map_channels(examine, n_jobs, "Diagnosis")
        rows, regions, peaks, checks = zip(*outputs, strict=True)
    sites = plan.describe_sites(name)
    table = _with_cause(sites[["channel"]].join(pd.DataFrame(rows)), alpha)
    owners = sites[["subject", "channel"]].loc[sites.index.repeat([*map(len, regions)])]
    each = pd.DataFrame([row for own in regions for row in own])
    each = _with_cause(owners.reset_index(drop=True).join(each), alpha)
    own = {
        "band": np.asarray(band).tolist(),
        "alpha": alpha,
        "n_surrogates": n_surrogates,
        "random_state": random_state if isinstance(random_state, int) else None,
    }
    diagnosis = CouplingDiagnosis(
        settings=plan.options.as_settings() | own,
        info=plan.make_info(),
        sites=sites,
        table=table,
        regions=each[each["cause"] != "none"].reset_index(drop=True),
        times=[one.times for one in peaks],
        averages=[one.reliable_average() for one in peaks],
        fast_phases=[one.fast_phases for one in peaks],
        **(site_fields(checks) if controls else {}),
    )
    return warn_of_confounds(diagnosis)


def _check(site: CouplingPlan, row: Row, alpha: float) -> SiteChecks:
    """Run the controls on a channel's strongest cell, if it has coupling."""
    phases, amps = site.grid.phase_freqs, site.grid.amp_freqs
    cell = np.outer(phases == row["phase_freq"], amps == row["amp_freq"])
    finding = Finding("", cell, True, row["coupling"])
    findings = [finding] if row["p_value"] <= alpha else []
    return check_site(site.quiet(), findings, None, alpha)


def _narrow_to_band(plan: CouplingPlan, band: Any) -> tuple[CouplingPlan, np.ndarray]:
    grid = plan.grid
    mask = grid.band_mask(band)
    mask &= grid.amp_freqs > grid.phase_freqs[:, np.newaxis]
    if not mask.any():
        raise UnsuitableDataError(
            "The band has no amplitude frequency above its phase frequencies. Give "
            "the slow range first, as in ((8, 12), (30, 80))."
        )
    return plan.restricted_to(mask)


def _with_cause(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    causes = table["verdict"].replace("undecided", "unclear")
    return table.assign(cause=causes.where(table["p_value"] <= alpha, "none"))


def _diagnose(
    plan: CouplingPlan,
    mask: np.ndarray,
    alpha: float,
    n_surrogates: int,
    rng: np.random.Generator,
) -> tuple[Row, list[Row], Peaks]:
    """Return one channel's row, its regions' rows, and its strongest region's peaks."""
    hills = find_hills(plan, mask, alpha, n_surrogates, rng)
    waves = locate_waves(plan, rng)
    evidence, peaks = zip(
        *(_examine(plan, hill, waves, rng) for hill in hills), strict=True
    )
    answers = [give_verdict(found, alpha) for found in evidence]

    def describe(members: Sequence[int]) -> Row:
        verdict, reason = answers[members[0]]
        row = {"verdict": verdict, "reason": reason} | vars(evidence[members[0]])
        for name in "p_value", "p_trial_swap":
            row[name] = min(getattr(hills[i], name) for i in members)
        return row

    regions = []
    for members in join_alike(hills, [verdict for verdict, _ in answers]):
        rows, columns = np.any([hills[i].cells for i in members], axis=0).nonzero()
        phases, amps = plan.grid.phase_freqs[rows], plan.grid.amp_freqs[columns]
        extent = phases.min(), phases.max(), amps.min(), amps.max()
        regions.append(dict(zip(_EXTENT, extent, strict=True)) | describe(members))
    return describe(range(len(hills))), regions, peaks[0]


def _examine(
    plan: CouplingPlan, hill: ComodulogramHill, waves: Waves, rng: np.random.Generator
) -> tuple[Evidence, Peaks]:
    plan = plan.one_cell(hill.phase, hill.amp)
    slow_freq, fast_freq = plan.grid.phase.freqs[0], plan.grid.amp.freqs[0]
    peaks, alone = find_peaks_both_ways(plan, fast_freq)
    removal = remove_waves(plan, waves, rng)
    coupled, error = peaks.coupled_consistency()
    weighted, isolated = peaks.weighted_consistency(), alone.coupled_consistency()
    octave = np.nan, np.nan
    if fast_freq / 2 > 3 * slow_freq:  # Any lower, and it is the slow wave itself.
        octave = find_peaks(plan, fast_freq / 2).coupled_consistency()
    evidence = Evidence(
        phase_freq=slow_freq,
        amp_freq=fast_freq,
        coupling=hill.value,
        p_value=hill.p_value,
        p_trial_swap=hill.p_trial_swap,
        n_peaks=len(peaks.fast_phases),
        phase_consistency=peaks.consistency(),
        coupled_consistency=coupled,
        consistency_error=error,
        octave_consistency=octave[0],
        octave_error=octave[1],
        cycle_share=cycle_share(plan),
        lower_harmonics=peaks.lower_harmonics(slow_freq, fast_freq),
        weighted_consistency=weighted[0],
        weighted_error=weighted[1],
        isolated_consistency=isolated[0],
        isolated_error=isolated[1],
        persistence=alone.persistence(),
        **removal._asdict(),
    )
    return evidence, peaks
