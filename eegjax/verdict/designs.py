"""A subject set's trials in their folds, with the labels that the learner was given in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import SplitSettings
from eegjax.data import scale
from eegjax.evaluation.protocols import splits
from eegjax.evaluation.protocols.splits import Partition, partitions_for
from eegjax.features.windows import Windows


class TrainingLabels(NamedTuple):
    """The learner's labels in each fold, as shares of the classes, or zeros where it had none.

    A rating at the place p of its scale, from 0 to 1, is the shares 1 - p and p.
    """

    labels: np.ndarray  # [fold, trial, class]
    cohort: Windows  # the trials behind the cohort prior, if any; the subject's own are ignored
    # [trial of the cohort, class] for each fold. Designs may share these arrays, and the cohort.
    cohort_labels: np.ndarray | Sequence[np.ndarray]


class Design(NamedTuple):
    trials: (
        Windows  # with one empty window each; ratings come with the classes of `rated.median_split`
    )
    folds: Sequence[Partition]  # of trials; with shuffled windows, a trial is on both sides
    # None before training, and in workdirs that did not record them
    training_labels: TrainingLabels | None = None


def planned(split: SplitSettings, trials: Windows, seed: int) -> list[Design]:
    """The designs that a run on these trials would have, with whole trials for shuffled windows."""
    if split.protocol in ("window", "published"):
        split = split.replace(protocol="trial")
    parts = {splits.ALL_SUBJECTS: trials}
    if split.protocol != "subject":
        names = dict.fromkeys(trials.subject.tolist())
        parts = {name: trials.of_trials(trials.subject == name) for name in names}
    return [
        Design(subject_set, partitions_for(subject_set, split, name, seed))
        for name, subject_set in parts.items()
        if subject_set.labelled.any()
    ]


def shares_of(candidates: np.ndarray) -> np.ndarray:
    """Spreads each label evenly over its candidates. A missing label is all zeros."""
    shares = candidates / candidates.sum(-1, keepdims=True)
    return (shares * ~candidates.all(-1, keepdims=True)).astype(np.float32)


def as_training_labels(candidates: np.ndarray, as_numbers: bool) -> np.ndarray:
    """Labels, or masks of a scale's levels, in the form that `TrainingLabels` hold."""
    if not as_numbers:
        return shares_of(candidates)
    place = scale.spans(candidates).mean(-1)
    return np.c_[1 - place, place] * ~candidates.all(-1, keepdims=True)


def with_clean_labels(design: Design) -> Design:
    """Fills in the training labels of a run without injected faults and without a cohort."""
    trials, shares = design.trials, shares_of(design.trials.candidates)
    labels = np.zeros((len(design.folds), *shares.shape), np.float32)
    for fold_labels, (train, _) in zip(labels, design.folds, strict=True):
        fold_labels[train] = shares[train]
    no_cohort = trials.of_trials(np.zeros(len(shares), bool))
    return design._replace(training_labels=TrainingLabels(labels, no_cohort, labels[:, :0]))
