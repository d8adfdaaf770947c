import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mne_tablpac.utils.files import atomic_path
from mne_tablpac.utils.storage import read_tree, write_tree


def test_values_keep_their_types(tmp_path):
    table = pd.DataFrame(
        {
            "text": ["a/b", None],
            "flag": pd.array([True, None], dtype="boolean"),
            "count": pd.array([1, None], dtype="Int64"),
            "kind": pd.Categorical(["z", "a"]),
            "number": [np.nan, 1.5],
        },
        index=pd.Index([7, 3], name="epoch"),
    )
    plain = {"none": None, 3: (1, [2.5, "é"]), "inf": float("inf"), "empty": {}}
    arrays = [
        np.eye(2, dtype=bool),
        np.array([["a", "bc"]]),
        np.zeros((0, 3)),
        np.array(2.0),
    ]
    write_tree(
        tmp_path / "a.h5", {"t": table, "p": plain, "a": arrays}, overwrite=False
    )
    tree = read_tree(tmp_path / "a.h5")
    pd.testing.assert_frame_equal(tree["t"], table)
    assert tree["p"] == plain
    for found, expected in zip(tree["a"], arrays, strict=True):
        assert_array_equal(found, expected, strict=True)


def test_a_failed_or_refused_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.h5"
    write_tree(path, {"x": 1}, overwrite=False)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_tree(path, {"x": 2}, overwrite=False)

    def fail_halfway():
        with atomic_path(path, overwrite=True) as partial:
            partial.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail_halfway()
    assert read_tree(path) == {"x": 1}
    assert list(tmp_path.iterdir()) == [path]


def test_foreign_damaged_and_newer_files_are_named(tmp_path):
    path = tmp_path / "a.h5"
    write_tree(path, {"x": np.arange(1000)}, overwrite=False)
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="version 99.*Upgrade"):
        read_tree(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ValueError, match="a.h5 is damaged"):
        read_tree(path)
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match="not saved by"):
        read_tree(path)
