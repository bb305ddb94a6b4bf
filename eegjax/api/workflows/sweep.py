"""`eegjax sweep`: cross-validate every cell of a grid of configs, and compare them."""

import collections
import logging
from collections.abc import Sequence
from pathlib import Path

from eegjax.api.opening import for_source, open_for, without_dials
from eegjax.api.workflows.report import publish_sweep
from eegjax.config import Sweep
from eegjax.config.resolver import needs_signals
from eegjax.data import catalog
from eegjax.learners.user_code import UserCode
from eegjax.runs.execution import work_items
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.runs.execution.executor import Resources, execute
from eegjax.runs.storage import sweeps
from eegjax.runs.storage.sweeps import Comparison
from eegjax.runs.storage.workdir import Workdir, locked
from eegjax.support import InputError, explain, listing


def _train_cells(
    sweep: Sweep, published: Sequence[dict[str, str]], root: Path, resources: Resources
) -> dict[str, str]:
    """Trains every cell, and returns the error message of each that failed, by the cell's name."""
    validations, failures = [], {}
    for cell in sweep.cells:
        settings, workdir = cell.settings, Workdir(root / cell.folder)
        user_code = UserCode(cell.model, cell.method)
        stored = workdir.stored_settings()
        try:
            settings, dataset = open_for(settings, work_items.open_cached, stored)
            validation = CrossValidation(settings, dataset, workdir, user_code=user_code)
            validation.rehearse()
        except InputError as error:
            failures[root / cell.folder] = explain(error)
            continue
        # Claim existing workdirs first, so that one of another config stops the whole sweep before
        # anything changes, rather than counting as a failed cell.
        if validation.workdir.manifest_path.exists():
            validation.claim()
        validations.append(validation)
    if not validations:
        raise InputError(next(iter(failures.values())))
    notes = (note for validation in validations for note in validation.dataset.notes)
    for note in dict.fromkeys(notes):
        logging.warning("%s", note)
    sweeps.record(sweep, published, root)
    for validation in validations:
        if not validation.workdir.manifest_path.exists():
            validation.claim()
    failures |= execute(validations, root, resources, keep_going=True)
    for validation in validations:
        if failure := failures.get(validation.workdir.root) or validation.nothing_to_train():
            failures[validation.workdir.root] = failure
            validation.workdir.release()
    return {
        cell.name: failures[root / cell.folder]
        for cell in sweep.cells
        if root / cell.folder in failures
    }


def _for_the_data(sweep: Sweep) -> Sweep:
    """Recognises the data set, and leaves out the models that its download cannot serve."""
    cells = [
        cell._replace(
            settings=UserCode(cell.model, cell.method).named_in(for_source(cell.settings))
        )
        for cell in sweep.cells
    ]
    dials = {cell.settings.data.target_name for cell in cells if cell.settings.data.continuous}
    cells = [
        cell._replace(settings=without_dials(cell.settings, dials, work_items.open_cached))
        for cell in cells
    ]
    runnable = [
        cell
        for cell in cells
        if not (needs_signals(cell.settings) and catalog.lacks_signals(cell.settings.data))
    ]
    if 0 < len(runnable) < len(cells):
        logging.warning("This download has no signals, so band_capsnet's cells are left out.")
    return sweep._replace(cells=runnable or cells)


def run(
    planned: Sweep, published: Sequence[dict[str, str]], root: Path, resources: Resources
) -> Comparison:
    """Trains every cell, writes the reports, and returns the comparison.

    A failed cell does not stop the others. Once they are all trained and reported, an InputError
    lists the failures.
    """
    with work_items.fresh_data():
        planned = _for_the_data(planned)
    if resources != Resources() and any(cell.model or cell.method for cell in planned.cells):
        raise InputError(
            "An instance of a model or method runs only in this process. Leave out --workers and"
            " --slurm_partition, or name its class, as in model.name=file.py:Class."
        )
    with locked(root), work_items.fresh_data():
        failures = _train_cells(planned, published, root.absolute(), resources)
        comparison = publish_sweep(root)
    if failures:
        cells = collections.defaultdict(list)
        for name, failure in failures.items():
            cells[failure].append(f"[{name}]")
        reported = f" The rest is in {root / 'report.html'}." if comparison.runs else ""
        lines = [f"  {listing(names, 20)}: {failure}" for failure, names in cells.items()]
        raise InputError(
            "\n".join([f"{len(failures)} of {len(planned.cells)} cells failed.{reported}", *lines])
        )
    return comparison
