"""The trials and folds of each subject set, kept so that the design can be checked without EEG."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from eegjax.features import Windows
from eegjax.protocols import Partition, confounds
from eegjax.support import InputError, files


def save(path: Path, design: confounds.Design) -> None:
    sides = np.zeros((len(design.folds), 2, len(design.trials.name)), bool)
    for own, (train, test) in zip(sides, design.folds, strict=True):
        own[0, train] = own[1, test] = True
    with files.atomic(path) as partial:
        np.savez_compressed(partial, sides=sides, **design.trials.as_arrays())


def load(path: Path) -> confounds.Design:
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
        folds = [Partition(*map(np.flatnonzero, own)) for own in arrays.pop("sides")]
        return confounds.Design(dataclasses.replace(Windows(**arrays), notes=()), folds)
    except (*files.ARCHIVE_ERRORS, OSError, TypeError) as error:
        raise InputError(f"{path} is damaged. Delete it and train again to rewrite it.") from error


def rename_stimuli(path: Path, stimulus: Callable[[str, str, str], str]) -> None:
    """Brings a stored design up to date: a table's stimuli may be edited after training."""
    trials, folds = load(path)
    keys = zip(trials.subject, trials.session, trials.name, strict=True)
    if (named := [stimulus(*key) for key in keys]) != trials.stimulus.tolist():
        save(path, confounds.Design(dataclasses.replace(trials, stimulus=np.array(named)), folds))
