"""`eegjax train`: cross-validate one config."""

import contextlib
import functools
from pathlib import Path

from eegjax.api.opening import Opener, by_target, for_source, opened
from eegjax.api.workflows.report import Scored, publish_run, publish_targets
from eegjax.config import Settings
from eegjax.data.catalog import open_dataset
from eegjax.features import cache
from eegjax.learners.user_code import UserCode
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.runs.execution.executor import Resources, execute
from eegjax.runs.execution.workers import default_workers
from eegjax.runs.storage import targets
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.workdir import Workdir, locked
from eegjax.support import InputError


def train_all(validation: CrossValidation, workers: int | None, shown: bool) -> None:
    """Trains every unfinished fold, then raises InputError with the first failure, if any.

    If `workers` is None, their number is chosen automatically. `shown` turns on the progress bar.
    """
    workers = workers or default_workers(validation.settings, len(validation.subject_sets))
    root = validation.workdir.root
    failures = execute([validation], root, Resources(workers), shown)
    if failure := failures.get(root) or validation.nothing_to_train():
        raise InputError(failure)


def _of_one_target(
    settings: Settings,
    root: Path,
    opener: Opener,
    progress: bool,
    workers: int | None,
    own: UserCode,
    scored: Scored = lambda _: None,
) -> Run:
    workdir = Workdir(root.absolute())
    validation = CrossValidation(
        *opened(settings, opener, workdir.stored_settings()), workdir, user_code=own
    )
    with locked(root):
        validation.claim()
        try:
            train_all(validation, workers, progress)
        except InputError:
            with contextlib.suppress(InputError, OSError):
                if not publish_run(root):
                    validation.workdir.release()
            raise
        found = publish_run(root, scored)
    assert found is not None
    return found


def run(
    settings: Settings,
    root: Path,
    opener: Opener = open_dataset,
    progress: bool = True,
    workers: int | None = 1,
    own: UserCode = UserCode(),  # noqa: B008
    scored: Scored = lambda _: None,
) -> Run:
    """Cross-validates in `root`, resuming any earlier work, and writes the tables and report.

    If training raises InputError, the finished folds are still reported. If nothing was saved, the
    folder is freed for a corrected config.
    """
    settings, opener = for_source(settings), functools.cache(opener)
    if not (several := by_target(settings, opener)):
        return _of_one_target(settings, root, opener, progress, workers, own, scored)
    for each in several.values():  # so that a misspelt target stops it before any training
        opener(each.data)
    with locked(root), cache.shared():
        targets.record(root, several)
        try:
            for name, each in several.items():
                _of_one_target(each, targets.folder_of(root, name), opener, progress, workers, own)
        except InputError:
            targets.release(root)
            raise
        found = publish_targets(root, rebuild=False, scored=scored)
    assert found is not None
    return found
