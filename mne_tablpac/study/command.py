"""The command ``mne-tablpac``."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..utils.garbage import without_collection

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130
# What the workers of each level take longest to import.
_NEEDED = {"participant": "mne_tablpac.study.run", "group": "matplotlib.pyplot"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _make_parser().parse_args(arguments)
    os.environ.setdefault("MPLBACKEND", "agg")
    atexit.register(gc.freeze)  # Spares a last search of all imported code.
    try:
        return options.action(options)
    except KeyboardInterrupt:
        sys.stderr.write("\nInterrupted. The same command resumes.\n")
        return _INTERRUPTED
    except Exception as error:
        if options.verbose:
            raise
        from .workers import explain

        sys.stderr.write(f"mne-tablpac: {explain(error)}\n")
        return _MISUSED


def _run(options: argparse.Namespace) -> int:
    # Imports are here and below, so that --help is quick.
    from ..utils.parallel import count_threads
    from .workers import meanwhile, preload

    count = 1 if options.scheduler else count_threads(options.n_jobs)
    warm_up = [(preload, _NEEDED[options.analysis_level])] * count
    with meanwhile(count, warm_up), without_collection():
        from .run import run_study

    summary = run_study(
        options.bids_root,
        options.output_dir,
        options.analysis_level,
        participant_label=options.participant_label,
        task=options.task,
        config=options.config,
        block_size=options.block_size,
        scheduler=options.scheduler,
        n_jobs=options.n_jobs,
        verbose="DEBUG" if options.verbose else None,
    )
    _say(summary)
    return _FAILED if summary.failures else 0


def _init(options: argparse.Namespace) -> int:
    from .template import write_starting_config

    root = options.bids_root.expanduser()
    _say(write_starting_config(root, options.config, options.protocol))
    _say(f"\nWrote {options.config}. Check it, and pass it to 'run' with --config.")
    return 0


def _demo(options: argparse.Namespace) -> int:
    from ..utils.parallel import count_threads
    from .workers import meanwhile, preload

    count = count_threads(options.n_jobs)
    warm_up = [(preload, "mne_tablpac.study.demo")] * count
    with meanwhile(count, warm_up), without_collection():
        from .demo import run_demo

    return 0 if run_demo(options.folder.expanduser(), options.n_jobs, _say) else _FAILED


def _say(text: object) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(f"{text}\n".encode(encoding, "replace").decode(encoding))
    sys.stdout.flush()


def _make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mne-tablpac", description="Phase-amplitude coupling in BIDS datasets."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="{run,init,demo}")

    def command(name: str, action: object, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text)
        added.add_argument("--verbose", action="store_true", help="show tracebacks")
        added.set_defaults(action=action)
        return added

    _add_run_options(command("run", _run, "Analyse a dataset, or resume."))
    init = command("init", _init, "List a dataset's events, and propose a config.")
    init.add_argument("bids_root", type=Path, metavar="BIDS_ROOT")
    init.add_argument(
        "--config",
        type=Path,
        default=Path("mne-tablpac.toml"),
        metavar="FILE.toml",
        help="the file to write (default: %(default)s)",
    )
    init.add_argument(
        "--protocol",
        choices=["chacko2018"],
        help="write a paper's own settings, and guess none",
    )
    demo = command("demo", _demo, "Simulate a small study, and analyse it.")
    demo.add_argument("folder", type=Path, metavar="DIR")
    demo.add_argument(
        "--n-jobs", type=int, default=2, metavar="N", help="processes (default: 2)"
    )
    return parser


def _add_run_options(run: argparse.ArgumentParser) -> None:
    def option(name: str, metavar: str, text: str, **rules: object) -> None:
        # BIDS Apps also spell their options with underscores.
        flags = dict.fromkeys([f"--{name}", f"--{name.replace('-', '_')}"])
        run.add_argument(*flags, metavar=metavar, help=text, **rules)  # type: ignore[arg-type]

    run.add_argument("bids_root", metavar="BIDS_ROOT", help="the dataset; only read")
    run.add_argument("output_dir", metavar="OUTPUT_DIR", help="the derivative to write")
    run.add_argument(
        "analysis_level",
        choices=["participant", "group"],
        help="group reads what participant has written",
    )
    subjects = "the subjects (default: all)"
    option("participant-label", "LABEL", subjects, nargs="+", action="extend")
    option("task", "TASK", "the task (default: each in turn)")
    option("config", "FILE.toml", "settings, as 'init' writes them")
    option("n-jobs", "N", "processes, or -1 for all cores (default: 1)", type=int)
    option("block-size", "N", "most sites in a task (default: 8)", type=int, default=8)
    option("scheduler", "ADDRESS", "a Dask scheduler, to run on its workers")
