"""The pieces of work that can run anywhere: in this process, in a worker or in a Slurm job."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.config import Settings
from eegjax.data.catalog import open_dataset
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.runs.storage.workdir import FOLD_SLOTS, Workdir
from eegjax.support import InputError, explain

# Cells of a sweep mostly share their data, and opening it checks every file.
open_cached = functools.lru_cache(maxsize=8)(open_dataset)


class WorkItem(NamedTuple):
    """Some fold slots of one subject set of one run, which any process can train."""

    settings: Settings
    root: Path
    subject_set: str
    fold_slots: range
    weight: float  # the work left in this item, as a share of the whole subject set


Failure = tuple[WorkItem, str]


class Cluster(NamedTuple):
    """The resources to request for a Slurm job array."""

    partition: str
    minutes: int = 240
    memory_gb: int | None = None
    gpus: int = 0
    cpus: int = 1
    jobs: int = 100


def unfinished(validations: Sequence[CrossValidation], min_items: int) -> list[WorkItem]:
    """Returns a work item for each subject set that still has folds to train.

    If that would give fewer than `min_items`, each set's fold slots are split among several.
    """
    todo = [
        (validation, subject_set, 1 - validation.workdir.share_done(subject_set))
        for validation in validations
        for subject_set in validation.subject_sets
        if not validation.workdir.is_done(subject_set)
    ]
    parts = min(-(-min_items // max(len(todo), 1)), FOLD_SLOTS)
    return [
        WorkItem(
            validation.settings,
            validation.workdir.root,
            subject_set,
            range(part, FOLD_SLOTS, parts),
            left / parts,
        )
        for validation, subject_set, left in todo
        for part in range(parts)
    ]


@functools.lru_cache(maxsize=1)
def _reopened(settings: Settings, root: Path) -> CrossValidation:
    """Opens a run in this process. It is cached, since a run's subjects share their cohort."""
    return CrossValidation(settings, open_cached(settings.data), Workdir(root))


def run_item(
    item: WorkItem,
    advance: Callable[[float], None],
    validation: CrossValidation | None = None,
    keep_going: bool = True,
) -> str | None:
    """Trains one work item, and returns None or an error message.

    Errors are returned because one item's failure must not stop the others; without `keep_going`,
    only an InputError is. A process that lacks the item's `validation` opens the data itself.
    """
    try:
        validation = validation or _reopened(item.settings, item.root)
        validation.check_data(item.subject_set)
        validation.run_subject_set(item.subject_set, advance, item.fold_slots)
    except Exception as error:
        if not (keep_going or isinstance(error, InputError)):
            raise
        if not isinstance(error, InputError | OSError | MemoryError):
            logging.exception("%s failed in %s.", item.subject_set, item.root)
        return explain(error)
    return None


@contextlib.contextmanager
def fresh_data() -> Iterator[None]:
    """Forgets the opened data sets on exit, since their files may change between commands."""
    try:
        yield
    finally:
        open_cached.cache_clear()
        _reopened.cache_clear()
