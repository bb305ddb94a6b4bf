"""A config's windows, folds and faulty labels as arrays, for a training loop of one's own."""

from typing import Any, NamedTuple

import jax
import numpy as np

from eegjax.api.functions import Trials, settings_and_opener
from eegjax.api.opening import for_source, opened
from eegjax.evaluation.experiment import Experiment
from eegjax.evaluation.folds import folds_of, obstacle
from eegjax.features import alignment
from eegjax.features.scaling import Scaling
from eegjax.learners.fold_arrays import capacity_for, fold_arrays, validation_mask
from eegjax.support import InputError
from eegjax.support.errors import chosen_subject
from eegjax.training import FoldArrays


class Arrays(NamedTuple):
    """One subject set of a study, with the folds of every seed along a first axis.

    Attributes:
        x: the unscaled windows [row, channel, time or feature]. Where alignment is fitted to each
            fold's training data, every fold has its own copy of them.
        folds: `FoldArrays`, with the training rows, their faulty labels, the scaling and a key.
        test: [fold, row], True for each fold's test windows.
        labels: the clean candidates [row, class], for scoring.
        classes: the names of the classes.
    """

    x: np.ndarray
    folds: FoldArrays
    test: np.ndarray
    labels: np.ndarray
    classes: tuple[str, ...]


def as_arrays(
    config: Any, *, data: Trials | None = None, subject: str | None = None, unlabelled: bool = False
) -> Arrays:
    """Reads the data, and deals the folds and the faults that `eegjax train` would.

    Args:
        config: as for `run`. Its model decides only the default features and the padding.
        data: from `load`, in place of the config's `data.name` and `data.path`.
        subject: whose windows to give. It is needed if there are several, unless whole subjects
            are held out.
        unlabelled: whether the folds include their unlabelled windows, for a method that uses them.

    Returns:
        `x`, the unscaled windows [row, channel, time or feature]; `folds`, the `FoldArrays` of
        every seed and fold along a first axis; `test`, a mask [fold, row] of their test windows;
        `labels`, the clean candidates [row, class]; and the `classes`.
    """
    settings, opener = settings_and_opener(config, data)
    if settings.data.rated:
        raise InputError("as_arrays is for classes. Cut the ratings with data.threshold.")
    experiment = Experiment(*opened(for_source(settings), opener))
    settings, name = experiment.settings, chosen_subject(subject, experiment.subject_sets)
    windows = experiment.load(name)
    folds = list(folds_of(experiment, name, windows))
    if reason := obstacle(experiment, windows, folds):
        raise InputError(f"Nothing can be trained. In {name}, {reason}.")
    aligner, copies, starts, training_sets = alignment.Aligner(windows, settings.data), {}, [], []
    for fold in folds:
        rows, test = fold.partition
        training_set = experiment.training_set(name, windows, rows, fold.seed, fold.number, test)
        if (key := aligner.key(*training_set.references)) not in copies:
            copies[key] = aligner.aligned(*training_set.references)[0].x
        starts.append(list(copies).index(key) * len(windows.x))
        training_sets.append(training_set._replace(indices=training_set.indices + starts[-1]))
    x, train = np.concatenate(list(copies.values())), settings.train
    capacity, arrays = capacity_for(len(windows.x), train.batch_size or 1), []
    for training_set in training_sets:
        held = validation_mask(training_set, train.validation)
        used = training_set.select((training_set.labelled | unlabelled) & ~held)
        validation = training_set.select(held) if train.validation else None
        scaling = Scaling.of(settings.data)
        arrays.append(fold_arrays(x, used, validation, capacity, scaling, bool(train.whiten)))
    tested = [
        np.isin(np.arange(len(x)), f.partition.test + s) for f, s in zip(folds, starts, strict=True)
    ]
    labels = np.tile(windows.candidates[windows.trial], (len(copies), 1))
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *arrays)
    return Arrays(x, stacked, np.array(tested), labels, experiment.dataset.classes)
