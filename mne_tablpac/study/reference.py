"""Turning good channels into sites: as recorded, against their average, or in pairs."""

import re

import mne
import numpy as np
import pandas as pd

from ..utils.checks import quote

_ELECTRIC = ("ecog", "seeg", "dbs", "eeg")


def plan_reference(info: mne.Info, reference: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the sites, and the matrix (sites, channels) that makes them.

    A site is its ``channel`` name, and the ``anode`` and ``cathode`` whose place it
    has. Those are one channel unless the reference is bipolar.
    """
    names, types = info.ch_names, pd.Series(info.get_channel_types())
    sites = pd.DataFrame({"channel": names, "anode": names, "cathode": names})
    if reference == "recorded":
        return sites, np.eye(len(names))
    if others := sorted(set(types) - set(_ELECTRIC)):
        raise ValueError(
            f"Channels of type {quote(others)} have no reference to change. Leave "
            "preparation.reference unset, or choose other data.picks."
        )
    # What MNE's functions do to the identity is their matrix.
    plain = mne.create_info(names, info["sfreq"], list(types))
    identity = mne.io.RawArray(np.eye(len(names)), plain, verbose=False)
    if reference == "average":
        for kind, count in types.value_counts().items():
            if count < 2:
                raise ValueError(
                    f"There is one good {kind} channel, which is its own average. "
                    "Choose another preparation.reference, or other data.picks."
                )
            identity.set_eeg_reference("average", ch_type=kind, verbose="error")
        return sites, identity.get_data()
    sites = _neighbours(names, list(types))
    anodes, cathodes, labels = (list(sites[k]) for k in ("anode", "cathode", "channel"))
    paired = mne.set_bipolar_reference(
        identity, anodes, cathodes, labels, verbose="error"
    )
    return sites, paired.get_data([paired.ch_names.index(name) for name in labels])


def _neighbours(names: list[str], types: list[str]) -> pd.DataFrame:
    """Pair each contact with the next number on its lead."""
    contacts = {
        (kind, parts[1], int(parts[2]), parts[3]): name
        for name, kind in zip(names, types, strict=True)
        if (parts := re.fullmatch(r"(.*?)(\d+)(\D*)", name))
    }
    pairs = [
        (f"{name}-{other}", name, other)
        for (kind, lead, number, ending), name in contacts.items()
        if (other := contacts.get((kind, lead, number + 1, ending)))
    ]
    if not pairs:
        raise ValueError(
            "A bipolar reference pairs good contacts with consecutive numbers, such as "
            f"A1 and A2, and {quote(names, 5)} have none. Choose another reference."
        )
    return pd.DataFrame(pairs, columns=["channel", "anode", "cathode"])
