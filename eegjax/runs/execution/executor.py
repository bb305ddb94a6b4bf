"""The one executor: it gets runs' unfinished work items trained here, in workers or on Slurm."""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.runs.execution import work_items
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.runs.execution.duration import TimeEstimate
from eegjax.runs.execution.work_items import Cluster, Failure, WorkItem
from eegjax.runs.execution.workers import run_in_workers, usable_workers
from eegjax.support import pool, progress
from eegjax.support.progress import Advance


class Resources(NamedTuple):
    """Where the work runs. By default, in this process and on all its devices."""

    workers: int = 1
    cluster: Cluster | None = None


def _run_here(
    validation: CrossValidation, items: Sequence[WorkItem], advance: Advance, keep_going: bool
) -> list[Failure]:
    """Trains one run's items in turn, or in forked children if its learner runs in NumPy."""
    validation = dataclasses.replace(validation)  # so that its cohorts are freed on return
    by_name, errors = {item.subject_set: item for item in items}, dict[str, str]()

    def attempt(item: WorkItem) -> tuple[str | None, float]:
        """The item's error, and its progress that is yet to be reported."""
        if pool.in_fork():  # if this raises, the parent does the item again
            return work_items.run_item(item, lambda _: None, validation, False), item.weight
        return work_items.run_item(item, advance, validation, keep_going), 0

    for wave in validation.in_waves(list(by_name)):
        batch = [by_name[name] for name in wave]
        with contextlib.closing(pool.mapped(attempt, batch, validation.in_numpy)) as outcomes:
            for item, (error, share) in zip(batch, outcomes, strict=True):
                errors |= {item.subject_set: error} if error else {}
                advance(share)
                # If the first two subject sets fail, the config is the likely cause.
                if not keep_going and errors.keys() >= set(validation.subject_sets[:2]):
                    return [(by_name[name], error) for name, error in errors.items()]
    return [(by_name[name], error) for name, error in errors.items()]


def execute(
    validations: Sequence[CrossValidation],
    root: Path,
    resources: Resources,
    shown: bool = True,
    keep_going: bool = False,
) -> dict[Path, str]:
    """Trains the unfinished folds of cross-validations whose workdirs are already claimed.

    Args:
        validations: the runs.
        root: the folder that gets Slurm's files.
        resources: where to train.
        shown: whether to show the progress line.
        keep_going: whether any error in this process fails just its item, as one in a worker does.
            Otherwise only bad input does, and other errors are raised.

    Returns:
        The first error message of each run that failed, by its workdir.
    """
    workers = 1 if resources.cluster else usable_workers(resources.workers)
    todo = work_items.unfinished(validations, workers)
    total = sum(len(validation.subject_sets) for validation in validations)
    left = sum(item.weight for item in todo)
    estimate = None if resources.cluster else TimeEstimate.before(validations, workers)
    if resources.cluster:
        from eegjax.runs.execution.slurm import run_on_cluster  # submitit resets logging on import
    with progress.stage("Fitting", total, total - left, shown) as advance:
        advance = estimate.watching(advance, left) if estimate else advance
        if resources.cluster:
            failures = run_on_cluster(todo, advance, root, resources.cluster)
        elif workers > 1:
            failures = run_in_workers(todo, advance, workers)
        else:
            failures, by_root = [], {run.workdir.root: run for run in validations}
            for workdir, items in itertools.groupby(todo, lambda item: item.root):
                failures += _run_here(by_root[workdir], list(items), advance, keep_going)
    order = [(item.root, item.subject_set) for item in todo]  # and not as workers happened to end
    failures.sort(key=lambda failure: order.index((failure[0].root, failure[0].subject_set)))
    return {item.root: message for item, message in reversed(failures)}
