"""Conventions that hold across the package."""

import ast
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mne_tablpac

PACKAGE = Path(mne_tablpac.__file__).parent
ROOT = Path(__file__).parents[1]
LAYERS = re.findall(
    r"^``(\w+)/`` +[A-Z]", (ROOT / "doc/contributing.rst").read_text("utf-8"), re.M
)


def imports(path):
    """Yield the full dotted name of all that a file imports, wherever it does."""
    package = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = [*base, *(node.module.split(".") if node.module else [])]
            yield from ([*module, alias.name] for alias in node.names)


def public_objects():
    for name in mne_tablpac.__all__:
        item = getattr(mne_tablpac, name)
        if inspect.ismodule(item):
            yield from ((inner, getattr(item, inner)) for inner in item.__all__)
        else:
            yield name, item


def test_layers_import_only_from_those_above_them():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    upward = [
        f"{path} imports {'.'.join(name)}"
        for rank, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for name in imports(path)
        if name[0] == "mne_tablpac"
        and name[1:]
        and name[1] not in [*LAYERS[: rank + 1], "__version__"]
    ]
    assert not upward


def test_no_private_name_is_imported():
    private = [
        f"{path} imports {'.'.join(name)}"
        for path in PACKAGE.rglob("*.py")
        for name in imports(path)
        if any(re.match("_[^_]", part) for part in name)
    ]
    assert not private


def test_every_public_name_is_in_the_manual_with_its_parameters_described():
    listed = set((ROOT / "doc/api.rst").read_text("utf-8").split())
    for name, item in public_objects():
        assert name in listed
        described = set(re.findall(r"\w+", item.__doc__))
        if inspect.isfunction(item) or hasattr(item, "fit"):
            assert set(inspect.signature(item).parameters) <= described, name


def test_shared_options_come_in_one_order():
    order = [
        "sfreq",
        "picks",
        "tmin",
        "tmax",
        "anchor",
        "lookahead",
        "n_permutations",
        "n_surrogates",
        "subject",
        "n_jobs",
        "random_state",
        "verbose",
    ]
    for name, item in public_objects():
        if inspect.isfunction(item) or hasattr(item, "fit"):
            shared = [p for p in inspect.signature(item).parameters if p in order]
            if name not in (
                "SiteClassifier",
                "read_bids_epochs",
            ):  # Their window leads.
                assert shared == sorted(shared, key=order.index), name


@pytest.mark.skipif(os.name != "posix", reason="uses /dev/null as a home folder")
def test_it_runs_where_no_cache_can_be_written_and_loads_no_figures(tmp_path):
    copy = tmp_path / "mne_tablpac"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in copy.rglob("__init__.py")]:
        (folder / "__pycache__").touch()  # A file in the way stops even root.
    script = (
        "import sys, numpy as np, mne_tablpac\n"
        "x = np.random.default_rng(0).standard_normal((1, 1, 4000))\n"
        "value = mne_tablpac.compute_comodulogram(x, sfreq=1000).get_data().min()\n"
        "print(mne_tablpac.__file__, value > 0, 'mne_tablpac.viz' in sys.modules)"
    )
    env = os.environ | {"XDG_CACHE_HOME": os.devnull, "PYTHONPATH": str(tmp_path)}
    env.pop("NUMBA_CACHE_DIR", None)
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=env, text=True
    )
    assert printed.split()[-3:] == [str(copy / "__init__.py"), "True", "False"]
    assert not list(tmp_path.rglob("*.nbi"))
