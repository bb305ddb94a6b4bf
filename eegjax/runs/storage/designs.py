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
    """What the learner was told lies beside the design, since older workdirs lack it."""
    return path.with_name("lessons.npz")


def save(path: Path, design: Design) -> None:
    sides = np.zeros((len(design.folds), 2, len(design.trials.name)), bool)
    for own, (train, test) in zip(sides, design.folds, strict=True):
        own[0, train] = own[1, test] = True
    with files.atomic(path) as partial:
        np.savez_compressed(partial, sides=sides, **design.trials.as_arrays())
    if design.training_labels:
        given, cohort, lent = design.training_labels
        with files.atomic(training_labels_path(path)) as partial:
            np.savez_compressed(partial, given=given, lent=lent, **cohort.as_arrays())


def _read(path: Path, *names: str) -> tuple[Windows, list[np.ndarray]]:
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
        others = [arrays.pop(name) for name in names]
        return dataclasses.replace(Windows(**arrays), notes=()), others
    except (*files.ARCHIVE_ERRORS, OSError, TypeError) as error:
        raise InputError(f"{path} is damaged. Delete it and train again to rewrite it.") from error


def load(path: Path) -> Design:
    trials, (sides,) = _read(path, "sides")
    design = Design(trials, [Partition(*map(np.flatnonzero, own)) for own in sides])
    if not training_labels_path(path).exists():
        return design
    cohort, (given, lent) = _read(training_labels_path(path), "given", "lent")
    return design._replace(training_labels=TrainingLabels(given, cohort, lent))


def rename_stimuli(path: Path, stimulus: Callable[[str, str, str], str]) -> None:
    """Brings a stored design up to date: a table's stimuli may be edited after training."""

    def renamed(trials: Windows) -> Windows:
        keys = zip(trials.subject, trials.session, trials.name, strict=True)
        return dataclasses.replace(trials, stimulus=np.array([stimulus(*key) for key in keys], str))

    trials, folds, lessons = load(path)
    now = Design(
        renamed(trials), folds, lessons and lessons._replace(cohort=renamed(lessons.cohort))
    )
    pairs = [(trials, now.trials)] + (
        [(lessons.cohort, now.training_labels.cohort)] if lessons and now.training_labels else []
    )
    if any(old.stimulus.tolist() != new.stimulus.tolist() for old, new in pairs):
        save(path, now)
