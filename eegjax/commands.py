"""Each command as one function: the work from `study`, then its report."""

import collections
import contextlib
import functools
import logging
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eegjax.data.catalog import open_dataset
from eegjax.data.trials import Dataset
from eegjax.errors import InputError, listing
from eegjax.grid import Sweep
from eegjax.learners.own_code import OwnCode
from eegjax.report import audit_report, terminal
from eegjax.report.comparison_report import write_comparison
from eegjax.report.run_report import write_report
from eegjax.settings import Settings
from eegjax.study import audit as auditing
from eegjax.study import fitting, records, results, saved_model, units
from eegjax.study import suggest as suggesting
from eegjax.study import sweep as sweeping
from eegjax.study.cross_validation import CrossValidation
from eegjax.study.experiment import Experiment
from eegjax.study.results import Run
from eegjax.study.spreadsheet import write_csv
from eegjax.study.sweep import Comparison, Entry, Place
from eegjax.study.workdir import Workdir, locked, require_unused
from eegjax.study.workers import automatic


def _announced(dataset: Dataset) -> Dataset:
    for note in dataset.notes:
        logging.warning("%s", note)
    return dataset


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


def _train_all(study: CrossValidation, workers: int | None, shown: bool) -> None:
    workers = workers or automatic(study.settings, len(study.blocks))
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
    workers: int | None = 1,
    own: OwnCode | None = None,
) -> Run:
    dataset = _announced(dataset or open_dataset(settings.data))
    study = CrossValidation(settings, dataset, Workdir(root.absolute()), own=own or OwnCode())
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
    records.spare_newer(root / "summary.json")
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


def _spare(source: str | Path | None, out: Path) -> None:
    if source and out.exists() and out.samefile(Path(source).expanduser()):
        raise InputError(f"{out} is the input, and would be overwritten. Write somewhere else.")


def suggest(settings: Settings, root: Path, count: int) -> pd.DataFrame:
    """The labels change between calls, so each call replaces the last one's suggestions."""
    experiment = Experiment(settings, _announced(open_dataset(settings.data)))
    _spare(settings.data.path, root / "suggestions.csv")
    with locked(root), terminal.progress(len(experiment.blocks), 0) as advance:
        table = suggesting.suggest(experiment, count, advance)
        write_csv(root / "suggestions.csv", [table])
    return table


def audit(settings: Settings, root: Path, workers: int | None = 1) -> auditing.Audit:
    """Labels get corrected between calls, so each call replaces the last one's ranking."""
    settings, dataset = auditing.audit_settings(settings), _announced(open_dataset(settings.data))
    _spare(settings.data.path, root / "audit.csv")
    folder = root.absolute() / f".audit-{Experiment(settings, dataset).identity}"
    study = CrossValidation(settings, dataset, Workdir(folder))
    with locked(root):
        study.claim()
        _train_all(study, workers, shown=True)
        run = results.gather(folder)
        assert run is not None
        found = auditing.rank(study, run)
        write_csv(root / "audit.csv", [found.trials])
        audit_report.write_report(found, root)
        for earlier in set(folder.parent.glob(".audit-*")) - {folder}:
            shutil.rmtree(earlier, ignore_errors=True)
    return found


def fit(settings: Settings, root: Path) -> saved_model.SavedModel:
    experiment = Experiment(settings, _announced(open_dataset(settings.data)))
    with locked(root), terminal.progress(1, 0) as advance:
        return fitting.fit(experiment, root.absolute(), advance)


def predict(model: Path, paths: Sequence[Path], out: Path, overrides: Mapping[str, Any]) -> int:
    """Returns the number of rows. Every input is checked before any is worked on."""
    from eegjax.study.prediction import Predictor, check_request  # loads JAX

    predictor = Predictor(saved_model.load(model), overrides)
    sources = [predictor.open(path) for path in paths]
    check_request(sources, out)
    if predictor.model.card.simulated:
        logging.warning("This model was trained on simulated data.")
    with terminal.progress(len(sources), 0) as advance:
        table = pd.concat([part for own in sources for part in predictor.tables(own, advance)])
    write_csv(out, [table])
    return len(table)
