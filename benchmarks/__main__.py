"""Run benchmarks, and write the tables that the manual shows to doc/measured.

A benchmark is a module here with a ``run()`` that returns rows as dictionaries. Each
runs in a process of its own, so that none warms or fills memory for another.
"""

import argparse
import importlib
import subprocess
import sys
from pathlib import Path

import mne
import pandas as pd

HERE = Path(__file__).parent
NAMES = sorted(p.stem for p in HERE.glob("[a-z]*.py") if "\ndef run(" in p.read_text())


def measure(name: str) -> None:
    mne.set_log_level("WARNING")
    table = pd.DataFrame(importlib.import_module(f"benchmarks.{name}").run())
    table.to_csv(HERE.parent / "doc" / "measured" / f"{name}.csv", index=False)
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark {', '.join(unknown)}; see --help")
    if len(names) == 1:
        measure(names[0])
    else:
        runs = [subprocess.run([sys.executable, "-m", "benchmarks", n]) for n in names]
        sys.exit(any(run.returncode for run in runs))
