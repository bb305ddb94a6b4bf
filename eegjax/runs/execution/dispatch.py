"""Runs cross-validations where the user asked: in this process, in workers or on Slurm."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.runs.execution import work_items
from eegjax.runs.execution.cross_validation import CrossValidation
from eegjax.runs.execution.duration import TimeEstimate
from eegjax.runs.execution.work_items import Cluster
from eegjax.runs.execution.workers import run_in_workers, usable_workers

# Called with (total, done), it gives a context that yields a function for reporting more progress.
Progress = Callable[[float, float], contextlib.AbstractContextManager[Callable[[float], None]]]


class Resources(NamedTuple):
    """Where the work runs. By default, in this process and on all its devices."""

    workers: int = 1
    cluster: Cluster | None = None


def execute(
    validations: Sequence[CrossValidation], root: Path, resources: Resources, progress: Progress
) -> dict[Path, str]:
    """Trains the unfinished folds of cross-validations whose workdirs are already claimed.

    Returns the first error message of each run that failed, keyed by its workdir.
    """
    if not resources.cluster:
        resources = Resources(usable_workers(resources.workers))
    todo = work_items.unfinished(validations, resources.workers)
    total = sum(len(validation.subject_sets) for validation in validations)
    left = sum(item.weight for item in todo)
    if resources.cluster:
        from eegjax.runs.execution.slurm import run_on_cluster  # submitit resets logging on import

        with progress(total, total - left) as advance:
            failures = run_on_cluster(todo, advance, root, resources.cluster)
    else:
        forecast = TimeEstimate.before(validations, resources.workers)
        with progress(total, total - left) as advance:
            advance = forecast.watching(advance, left)
            if resources.workers > 1:
                failures = run_in_workers(todo, advance, resources.workers)
            else:
                failures = work_items.run_here(todo, advance)
    order = [(item.root, item.subject_set) for item in todo]  # and not as workers happened to end
    failures.sort(key=lambda failure: order.index((failure[0].root, failure[0].subject_set)))
    return {item.root: message for item, message in reversed(failures)}
