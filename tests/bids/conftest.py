import json

import edfio
import mne
import numpy as np
import pybv
import pytest
from mne_bids import BIDSPath


class Dataset:
    """A small BIDS dataset whose files are written exactly as a test spells them."""

    def __init__(self, root):
        self.root = root
        self.path = BIDSPath(root=root, subject="01")
        self.samples = {}

    def file(self, ending, run=1):
        folder = "beh" if ending.startswith("beh") else "ieeg"
        return self.root / "sub-01" / folder / f"sub-01_task-cue_run-{run}_{ending}"

    @staticmethod
    def write(path, content):
        """Write a dict as JSON, or lines with '|' for a tab."""
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            path.write_text(json.dumps(content))
        else:
            lines = [line.strip().replace("|", "\t") for line in content.splitlines()]
            path.write_text("\n".join(filter(None, lines)) + "\n", encoding="utf-8")
        return path

    @staticmethod
    def write_samples(path, data, sfreq, ch_names, record=None):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix in (".edf", ".bdf"):
            file, signal = {
                ".edf": (edfio.Edf, edfio.EdfSignal),
                ".bdf": (edfio.Bdf, edfio.BdfSignal),
            }[path.suffix]
            signals = [
                signal(1e6 * row, sfreq, label=name, physical_dimension="uV")
                for row, name in zip(data, ch_names, strict=True)
            ]
            file(signals, data_record_duration=record).write(path)
        elif path.suffix == ".fif":
            info = mne.create_info(ch_names, sfreq, "eeg")
            mne.io.RawArray(data, info, first_samp=777).save(path)
        else:
            pybv.write_brainvision(
                data=data,
                sfreq=sfreq,
                ch_names=ch_names,
                fname_base=path.stem,
                folder_out=path.parent,
                overwrite=True,
            )

    def add(
        self,
        events="onset|trial_type\n2|cue\n5|cue",
        *,
        run=1,
        ch_names=("A1", "A2", "A3"),
        bads=(),
        extension=".vhdr",
        sfreq=100.0,
        size=5e-5,
    ):
        """Add a run of 20 s of noise."""
        shape = (len(ch_names), round(20 * sfreq))
        data = size * np.random.default_rng(run).standard_normal(shape)
        self.samples[run] = data
        path = self.file(f"ieeg{extension}", run)
        self.write_samples(path, data, sfreq, list(ch_names))
        rows = [f"{n}|SEEG|µV|{'bad' if n in bads else 'good'}" for n in ch_names]
        channels = "\n".join(["name|type|units|status", *rows])
        self.write(self.file("channels.tsv", run), channels)
        self.write(self.file("ieeg.json", run), {"PowerLineFrequency": 50})
        if events is not None:
            self.write(self.file("events.tsv", run), events)
        return self


@pytest.fixture
def dataset(tmp_path):
    return Dataset(tmp_path / "bids")
