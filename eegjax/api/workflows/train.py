"""`eegjax train`: cross-validate one config."""

import contextlib
import dataclasses
import functools
import logging
from pathlib import Path

from eegjax.api.opening import Opener, by_target, for_source, opened
from eegjax.api.workflows.report import OnScored, publish_run, publish_targets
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


def train_all(validation: CrossValidation, workers: int | None, progress: bool) -> None:
    """Trains every unfinished fold, then raises InputError with the first failure, if any.

    If `workers` is None, their number is chosen automatically. `progress` shows a progress bar.
    """
    workers = workers or default_workers(validation.settings, len(validation.subject_sets))
    root = validation.workdir.root
    failures = execute([validation], root, Resources(workers), progress)
    if failure := failures.get(root) or validation.nothing_to_train():
        raise InputError(failure)


def _with_its_first_reading(validation: CrossValidation) -> CrossValidation:
    """Leaves the metadata of Epochs out, if an earlier release began the run without them."""
    workdir, reopen = validation.workdir, validation.dataset.without_metadata
    if not reopen or not workdir.manifest_path.exists():
        return validation
    if (stored := workdir.manifest()["fingerprints"]) == validation.fingerprints:
        return validation
    with contextlib.suppress(InputError):  # as where only the metadata hold labels
        if (earlier := dataclasses.replace(validation, dataset=reopen())).fingerprints == stored:
            logging.warning(
                "This run was begun without the subjects and sessions in the Epochs' metadata, and"
                " goes on so. To use them, give a new workdir."
            )
            return earlier
    return validation


def _of_one_target(
    settings: Settings,
    root: Path,
    opener: Opener,
    progress: bool,
    workers: int | None,
    user_code: UserCode,
    on_scored: OnScored = lambda _: None,
) -> Run:
    workdir = Workdir(root.absolute())
    validation = CrossValidation(
        *opened(settings, opener, workdir.stored_settings()), workdir, user_code=user_code
    )
    validation = _with_its_first_reading(validation)
    validation.rehearse()
    with locked(root):
        validation.claim()
        try:
            train_all(validation, workers, progress)
        except InputError:
            with contextlib.suppress(InputError, OSError):
                if not publish_run(root):
                    validation.workdir.release()
            raise
        except Exception:  # in the user's code, perhaps, whose correction may then start afresh
            validation.workdir.release()
            raise
        finished = publish_run(root, on_scored)
    assert finished is not None
    return finished


def run(
    settings: Settings,
    root: Path,
    opener: Opener = open_dataset,
    progress: bool = True,
    workers: int | None = 1,
    user_code: UserCode = UserCode(),  # noqa: B008
    on_scored: OnScored = lambda _: None,
) -> Run:
    """Cross-validates in `root`, resuming any earlier work, and writes the tables and report.

    If training raises InputError, the finished folds are still reported. If nothing was saved, the
    folder is freed for a corrected config. `on_scored` gets the run before its report is drawn.
    """
    settings, opener = for_source(settings), functools.cache(opener)
    if not (settings_by_target := by_target(settings, opener)):
        return _of_one_target(settings, root, opener, progress, workers, user_code, on_scored)
    for target in settings_by_target.values():  # a misspelt target must fail before any training
        opener(target.data)
    with locked(root), cache.shared():
        targets.record(root, settings_by_target)
        try:
            for name, target in settings_by_target.items():
                folder = targets.folder_of(root, name)
                _of_one_target(target, folder, opener, progress, workers, user_code)
        except InputError:
            targets.release(root)
            raise
        finished = publish_targets(root, rebuild=False, on_scored=on_scored)
    assert finished is not None
    return finished
