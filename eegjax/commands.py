"""Each command as one function: the work from `study`, then its report."""

import collections
import contextlib
import functools
import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from eegjax.data.catalog import open_dataset
from eegjax.data.trials import Dataset
from eegjax.errors import InputError, listing
from eegjax.grid import Sweep
from eegjax.report import terminal
from eegjax.report.comparison_report import write_comparison
from eegjax.report.run_report import write_report
from eegjax.settings import Settings
from eegjax.study import results, units
from eegjax.study import suggest as suggesting
from eegjax.study import sweep as sweeping
from eegjax.study.cross_validation import CrossValidation
from eegjax.study.experiment import Experiment
from eegjax.study.results import Run
from eegjax.study.spreadsheet import write_csv
from eegjax.study.sweep import Comparison, Entry, Place
from eegjax.study.workdir import Workdir, locked, require_unused


def _publish_run(root: Path) -> Run | None:
    if run := results.gather(root):
        results.export(run)
        write_report(run)
    return run


def _publish_sweep(root: Path) -> Comparison:
    comparison = sweeping.gather(root)
    for _, run in comparison.runs:
        results.export(run)
    if comparison.runs:
        sweeping.export(comparison)
        write_comparison(comparison)
    return comparison


def _train_all(study: CrossValidation, workers: int, shown: bool) -> None:
    progress = functools.partial(terminal.progress, shown=shown)
    if workers > 1:
        faults = list(
            sweeping.execute([study], study.workdir.root, Place(workers), progress).values()
        )
    else:
        faults, done = [], sum(map(study.workdir.share_done, study.blocks))
        with progress(len(study.blocks), done) as advance:
            for position, block in enumerate(study.blocks):
                try:
                    study.run_block(block, advance)
                except InputError as error:  # one subject's fault must not hold up the others
                    faults.append(str(error))
                    if position == 1 and len(faults) == 2:  # but this looks like the config's
                        break
    if fault := next(iter(faults), None) or study.nothing_to_train():
        raise InputError(fault)


def train(
    settings: Settings,
    root: Path,
    dataset: Dataset | None = None,
    progress: bool = True,
    workers: int = 1,
) -> Run:
    study = CrossValidation(
        settings, dataset or open_dataset(settings.data), Workdir(root.absolute())
    )
    for note in study.dataset.notes:
        logging.warning("%s", note)
    with locked(root):
        study.claim()
        try:
            _train_all(study, workers, progress)
        except InputError:
            with contextlib.suppress(InputError, OSError):
                if not _publish_run(root):
                    study.workdir.release()
            raise
        run = _publish_run(root)
    assert run is not None
    return run


def sweep(grid: Sweep, root: Path, place: Place) -> Comparison:
    """Raises once everything else is done and reported, if any cell failed."""
    with locked(root), units.fresh_data():
        faults = sweeping.run_sweep(grid, root.absolute(), place, terminal.progress)
        comparison = _publish_sweep(root)
    if faults:
        cells = collections.defaultdict(list)
        for name, fault in faults.items():
            cells[fault].append(f"[{name}]")
        reported = f" The rest is in {root / 'report.html'}." if comparison.runs else ""
        lines = [f"  {listing(names, 20)}: {fault}" for fault, names in cells.items()]
        raise InputError(
            "\n".join([f"{len(faults)} of {len(grid.cells)} cells failed.{reported}", *lines])
        )
    return comparison


def _rebuilt(root: Path) -> Run | Comparison:
    """Takes no lock: it reads finished folds only, so it also works beside a running command."""
    found = _publish_sweep(root) if (root / sweeping.MANIFEST).exists() else _publish_run(root)
    if found is None or (isinstance(found, Comparison) and not found.runs):
        raise InputError(f"No fold has finished in {root} yet.")
    return found


def report(roots: Sequence[Path], out: Path) -> Run | Comparison:
    """Rebuilds each workdir's files. Several are also compared, in `out`."""
    rebuilt = {str(root): _rebuilt(root) for root in roots}
    if len(rebuilt) == 1:
        return next(iter(rebuilt.values()))
    entries = []
    for name, found in rebuilt.items():
        for levels, run in found.runs if isinstance(found, Comparison) else [({}, found)]:
            entries.append(Entry({"run": " ".join([name, *levels.values()])}, run))
    marker = out / ".comparison"
    if not marker.exists():
        require_unused(out, "--out")
        out.mkdir(parents=True, exist_ok=True)
        marker.touch()
    comparison = Comparison(out, "Comparison of runs", entries, ["accuracy"], "run")
    sweeping.export(comparison)
    write_comparison(comparison)
    return comparison


def suggest(settings: Settings, root: Path, count: int) -> pd.DataFrame:
    """The labels change between calls, so each call replaces the last one's suggestions."""
    experiment = Experiment(settings, open_dataset(settings.data))
    with locked(root), terminal.progress(len(experiment.blocks), 0) as advance:
        table = suggesting.suggest(experiment, count, advance)
        write_csv(root / "suggestions.csv", [table])
    return table
