"""`eegjax train`: cross-validate one config."""

import contextlib
import functools
from pathlib import Path

from eegjax.config import Settings, as_begun
from eegjax.data import Dataset
from eegjax.execution import CrossValidation, Resources, default_workers, duration, execute
from eegjax.learners import OwnCode
from eegjax.report import terminal
from eegjax.storage import Run, Workdir, locked
from eegjax.support import InputError
from eegjax.workflows.inputs import opened, recognised
from eegjax.workflows.report import publish_run


def train_all(validation: CrossValidation, workers: int | None, shown: bool) -> None:
    """Trains every unfinished fold, then raises InputError with the first failure, if any.

    If `workers` is None, their number is chosen automatically. `shown` turns on the progress bar.
    """
    workers = workers or default_workers(validation.settings, len(validation.subject_sets))
    progress = functools.partial(terminal.progress, shown=shown)
    if workers > 1:
        failures = list(
            execute([validation], validation.workdir.root, Resources(workers), progress).values()
        )
    else:
        sets, forecast = validation.subject_sets, duration.Forecast.before([validation], 1)
        done = sum(map(validation.workdir.share_done, sets))
        with progress(len(sets), done) as advance:
            failures = validation.run_subject_sets(forecast.watching(advance, len(sets) - done))
    if failure := next(iter(failures), None) or validation.nothing_to_train():
        raise InputError(failure)


def run(
    settings: Settings,
    root: Path,
    dataset: Dataset | None = None,
    progress: bool = True,
    workers: int | None = 1,
    own: OwnCode | None = None,
) -> Run:
    """Cross-validates in `root`, resuming any earlier work, and writes the tables and report.

    If training raises InputError, the finished folds are still reported. If nothing was saved, the
    folder is freed for a corrected config.
    """
    settings, workdir = recognised(settings), Workdir(root.absolute())
    stored = workdir.manifest()["config"] if workdir.manifest_path.exists() else None
    if stored and own in (None, OwnCode()):
        settings = as_begun(stored, settings)
    settings, dataset = opened(settings, dataset, stored)
    validation = CrossValidation(settings, dataset, workdir, own=own or OwnCode())
    with locked(root):
        validation.claim()
        try:
            train_all(validation, workers, progress)
        except InputError:
            with contextlib.suppress(InputError, OSError):
                if not publish_run(root):
                    validation.workdir.release()
            raise
        found = publish_run(root)
    assert found is not None
    return found
