"""The trials and folds of each subject set, kept so that the design can be checked without EEG."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from eegjax.evaluation.protocols.splits import Partition
from eegjax.features.windows import Windows
from eegjax.support import InputError, files
from eegjax.verdict.designs import Design, TrainingLabels


def training_labels_path(path: Path) -> Path:
    """The file of training labels beside the design at `path`. Older workdirs lack it."""
    return path.with_name("lessons.npz")


def save(path: Path, design: Design) -> None:
    """Writes the folds as masks [fold, train or test, trial], and any training labels."""
    sides = np.zeros((len(design.folds), 2, len(design.trials.name)), bool)
    for fold_sides, (train, test) in zip(sides, design.folds, strict=True):
        fold_sides[0, train] = fold_sides[1, test] = True
    with files.atomic(path) as partial:
        np.savez_compressed(partial, sides=sides, **design.trials.as_arrays())
    if design.training_labels:
        labels, cohort, cohort_labels = design.training_labels
        with files.atomic(training_labels_path(path)) as partial:  # stored keys never change
            np.savez_compressed(partial, given=labels, lent=cohort_labels, **cohort.as_arrays())


def _read(path: Path, *names: str) -> tuple[Windows, list[np.ndarray]]:
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
        extras = [arrays.pop(name) for name in names]
        return dataclasses.replace(Windows(**arrays), notes=()), extras
    except (*files.ARCHIVE_ERRORS, OSError, TypeError) as error:
        raise InputError(f"{path} is damaged. Delete it and train again to rewrite it.") from error


def load(path: Path) -> Design:
    trials, (sides,) = _read(path, "sides")
    design = Design(trials, [Partition(*map(np.flatnonzero, fold_sides)) for fold_sides in sides])
    if not training_labels_path(path).exists():
        return design
    cohort, (labels, cohort_labels) = _read(training_labels_path(path), "given", "lent")
    return design._replace(training_labels=TrainingLabels(labels, cohort, cohort_labels))


def rename_stimuli(path: Path, stimulus: Callable[[str, str, str], str]) -> None:
    """Brings a stored design up to date: a table's stimuli may be edited after training."""

    def renamed(trials: Windows) -> Windows:
        keys = zip(trials.subject, trials.session, trials.name, strict=True)
        return dataclasses.replace(trials, stimulus=np.array([stimulus(*key) for key in keys], str))

    trials, folds, labels = load(path)
    updated = Design(
        renamed(trials), folds, labels and labels._replace(cohort=renamed(labels.cohort))
    )
    pairs = [(trials, updated.trials)] + (
        [(labels.cohort, updated.training_labels.cohort)]
        if labels and updated.training_labels
        else []
    )
    if any(old.stimulus.tolist() != new.stimulus.tolist() for old, new in pairs):
        save(path, updated)
