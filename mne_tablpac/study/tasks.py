"""What workers do. Each task reads its own files, and writes its own."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

from ..bids.recordings import Recording
from ..inference.permutations import reusing_orders
from ..results.joining import join_sites
from ..results.sites import SiteResult
from ..utils.checks import UnsuitableDataError
from ..utils.log import FlatWarning
from ..utils.parallel import lent_cores
from .analyses import ANALYSES
from .analyses.block import SiteBlock
from .cache import CachedStep, collect_notes, load_step, prune, save_step
from .config import Config
from .layout import Layout
from .messages import in_config_words
from .outdated import withdraw
from .provenance import find_changed, read_record
from .publishing import is_published, outlives_inputs, publish_subject
from .subject import Subject, open_subject
from .workers import Helpers


@dataclasses.dataclass(frozen=True)
class Plan:
    """A prepared subject, the file of each analysis, and the work that is left."""

    subject: Subject
    files: dict[str, Path]
    blocks: dict[str, list[tuple[int, int]]]  # Of the analyses that are not joined yet.

    def part(self, name: str, block: tuple[int, int]) -> Path:
        """Return the file of one block of an analysis."""
        file = self.files[name]
        return file.with_stem(f"{file.stem}-sites-{block[0]}-{block[1]}")

    def tasks(self) -> list["BlockTask"]:
        """Return a task for each block, and one for each analysis of all sites."""
        tasks: dict[object, BlockTask] = {}
        for name, blocks in self.blocks.items():
            for block in blocks:
                owner = block if ANALYSES[name].by_block else name
                task = tasks.setdefault(owner, BlockTask(self.subject, block, {}))
                task.files[name] = self.part(name, block)
        return list(tasks.values())


@dataclasses.dataclass(frozen=True)
class BlockTask:
    """Some analyses of some sites, and where each is to be saved."""

    subject: Subject
    sites: tuple[int, int]
    files: dict[str, Path]


def plan_subject(
    recordings: Sequence[Recording],
    layout: Layout,
    config: Config,
    block_size: int,
    n_cores: int,
) -> Plan | None:
    """Prepare a subject, and return what has to be done, or None if nothing has.

    ``n_cores`` is the subject's share of this machine's.
    """
    # Outputs stay until new ones replace them, unless their inputs are known to differ.
    if (record := read_record(layout.provenance)) and find_changed(record, recordings):
        withdraw(layout)
    elif outlives_inputs(recordings, layout, config):
        return None
    with lent_cores(n_cores):
        subject = open_subject(recordings, layout, config, n_cores)
    SiteBlock(subject, slice(1)).grid()  # Raises for frequencies that cannot be had.
    files = {
        name: layout.cache / f"{name}-{analysis.key(subject)}.h5"
        for name, analysis in ANALYSES.items()
        if name not in config["statistics"]["skip"]
    }
    if is_published(subject, files):
        return None
    count = len(subject.sites)
    if n_cores > 1:  # Enough blocks to keep them all busy to the end.
        block_size = min(block_size, -(-count // (2 * n_cores)))
    split = [(i, min(i + block_size, count)) for i in range(0, count, block_size)]
    blocks = {
        name: split if ANALYSES[name].by_block else [(0, count)]
        for name, file in files.items()
        if load_step(file) is None
    }
    return Plan(subject, files, blocks)


def run_block(task: BlockTask) -> None:
    """Run those of a task's analyses that an earlier attempt has not finished."""
    block = SiteBlock(task.subject, slice(*task.sites))
    left = [name for name, file in task.files.items() if load_step(file) is None]
    by_site = [name for name in left if ANALYSES[name].site_by_site]
    _run_site_by_site(block, {name: task.files[name] for name in by_site})
    for name in left:
        if name not in by_site:
            save_step(task.files[name], _attempt(name, block))


def _run_site_by_site(block: SiteBlock, files: dict[str, Path]) -> None:
    # Surrogates need a site's filtered series, which go once its sums are made.
    names = sorted(files, key=lambda name: name != "surrogates")
    so_far: dict[str, list[CachedStep]] = {name: [] for name in names}
    with reusing_orders():
        for site in block.each_site():
            for name, steps in so_far.items():
                if not any(step.skipped for step in steps):
                    steps[:] = [_join([*steps, _attempt(name, site)])]
    for name, [step] in so_far.items():
        save_step(files[name], step)


def _attempt(name: str, block: SiteBlock) -> CachedStep:
    """Run an analysis. Any error but that of unsuitable data fails the subject."""
    outputs, skipped, redact = {}, "", block.subject.redact
    with collect_notes() as notes:
        # Preparation has told of all that is flat, and of the epochs that sites lose.
        warnings.simplefilter("ignore", FlatWarning)
        try:
            outputs = ANALYSES[name].run(block)
        except UnsuitableDataError as error:
            skipped = in_config_words(str(error))
        except ValueError as error:  # It would pass for a fault in the user's files.
            raise RuntimeError(f"{name} stopped: {redact(str(error))}") from error
    skipped, *notes = map(redact, [skipped, *notes])
    return CachedStep(settings={}, outputs=outputs, notes=notes, skipped=skipped)


def finish_subject(plan: Plan, helpers: Helpers | None) -> None:
    """Join the blocks, and write the subject's outputs."""
    subject = plan.subject
    for name, blocks in plan.blocks.items():
        if load_step(plan.files[name]) is None:
            parts = [_load(plan.part(name, block)) for block in blocks]
            save_step(plan.files[name], _join(parts))
    steps = {name: _load(file) for name, file in plan.files.items()}
    publish_subject(subject, plan.files, steps, helpers)
    prepared = subject.prepared.file.path, subject.prepared.step_file
    prune(subject.layout.cache, keep=[*plan.files.values(), *prepared])


def _load(file: Path) -> CachedStep:
    if (step := load_step(file)) is None:
        raise FileNotFoundError(
            f"{file} has gone or is damaged. Check that all workers share this folder, "
            "and that no other run has the same subject. Then run again."
        )
    return step


def _join(parts: list[CachedStep]) -> CachedStep:
    skipped = next((part.skipped for part in parts if part.skipped), "")
    earlier = list(dict.fromkeys(note for part in parts for note in part.notes))
    if skipped:
        return CachedStep(settings={}, outputs={}, notes=earlier, skipped=skipped)
    with collect_notes() as notes:
        outputs = {
            name: _join_result([p.outputs[name] for p in parts if p.outputs])
            for name in dict.fromkeys(name for part in parts for name in part.outputs)
        }
    notes = list(dict.fromkeys([*earlier, *notes]))
    return CachedStep(settings={}, outputs=outputs, notes=notes)


def _join_result(parts: list[SiteResult]) -> SiteResult:
    joined = join_sites(parts)
    for name in {"picks", "hemisphere"} & set(joined.settings):
        if not joined._is_across_sites:  # They were each block's own.
            joined.settings[name] = None
    return joined
