"""False positives of the correlation between bands, as sites share more noise."""

from mne_tablpac import compute_comodulogram, stats

from .null_sites import BANDS, GRID, Scenario, Study, false_positives


def p_values(study: Study) -> dict[str, float]:
    maps = compute_comodulogram(study.data, **GRID)
    effects = stats.correlate_with_behavior(
        study.data, study.response_times, bands=BANDS, **GRID, **study.shuffles
    )
    return {
        "Effects (%)": stats.correlate_bands(effects, list(BANDS)).p_value,
        "Comodulograms (%)": stats.correlate_bands(
            maps, BANDS, **study.shuffles
        ).p_value,
    }


def run() -> list[dict]:
    return [
        {"Variance shared in a patch (%)": percent}
        | (100 * false_positives(p_values, Scenario(percent / 100), 300))
        .round(1)
        .to_dict()
        for percent in (80, 95, 99)
    ]
