"""
Which coupling goes with fast responses?
========================================

:func:`~mne_tablpac.stats.compare_comodulograms` finds the frequency pairs whose
coupling differs between two groups of trials. Here it is applied to a simulated cueing
study, in which sharp waves at the troughs of a 7 Hz rhythm precede fast responses.
"""

# %%
# Simulate one subject. Coupling is scored over the first second after the cue.

from mne_tablpac import ComodulogramTransformer, simulation, stats

study = simulation.simulate_posner(
    n_trials=160,
    n_spatial=2,
    n_behavioral=2,
    n_neither=1,
    sfreq=400.0,
    rest_duration=0,
    random_state=0,
)
epochs = study.to_epochs()
window = {"tmin": 0.0, "tmax": 1.0}

# %%
# Response times are continuous, so their lowest and highest quartiles are compared.
# Holding the shuffles within blocks keeps slow changes, such as fatigue, out of it.

by_speed = stats.compare_comodulograms(
    epochs,
    "response_time",
    within="block",
    n_permutations=500,
    random_state=0,
    **window,
)
by_speed.plot()
by_speed.to_data_frame().query("significant")

# %%
# The main cluster is theta-alpha phase with beta-low gamma amplitude (TABL). Its
# ``difference`` is positive: coupling is stronger in the lowest quartile, the fast one.
#
# Two categories give a signed test. The electrodes lie on the left, so cues to the
# right are contralateral. With ``per_site=True`` each site is tested alone.

by_side = stats.compare_comodulograms(
    epochs,
    "cue_side",
    categories=("right", "left"),
    per_site=True,
    n_permutations=500,
    random_state=0,
    **window,
)
by_side.plot(picks=["CH01", "CH03"])

# %%
# A cluster's mask works as a band, and gives one feature for each site and trial. The
# mask was chosen with these response times, so predict them only in other trials.

transformer = ComodulogramTransformer(bands=by_speed.clusters[0], **window)
print(transformer.fit_transform(epochs).shape)
