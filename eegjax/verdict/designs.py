"""A subject set's trials in their folds, with the labels that the learner was given in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegjax.config import SplitSettings
from eegjax.data import scale
from eegjax.evaluation.protocols import splits
from eegjax.evaluation.protocols.splits import Partition, dealt
from eegjax.features.windows import Windows


class TrainingLabels(NamedTuple):
    """What the learner was told. Labels are shares of the classes, and zero if it saw none.

    A rating at the place p of its scale, from 0 to 1, is the shares 1 - p and p.
    """

    given: np.ndarray  # [fold, trial, class]
    cohort: Windows  # the other subjects' trials that it borrowed from, which may be none
    lent: np.ndarray  # [fold, trial of the cohort, class]


class Design(NamedTuple):
    trials: Windows  # with one empty window each; ratings come with the classes of `rated.halved`
    folds: Sequence[Partition]  # of trials; with shuffled windows, a trial is on both sides
    lessons: TrainingLabels | None = (
        None  # None before training, and in workdirs that did not record it
    )


def planned(split: SplitSettings, trials: Windows, seed: int) -> list[Design]:
    """The designs that a run on these trials would have, with whole trials for shuffled windows."""
    if split.protocol in ("window", "published"):
        split = split.replace(protocol="trial")
    parts = {splits.ALL_SUBJECTS: trials}
    if split.protocol != "subject":
        names = dict.fromkeys(trials.subject.tolist())
        parts = {name: trials.of_trials(trials.subject == name) for name in names}
    return [
        Design(own, dealt(own, split, name, seed))
        for name, own in parts.items()
        if own.labelled.any()
    ]


def shares_of(candidates: np.ndarray) -> np.ndarray:
    """Spreads each label evenly over its candidates. A missing label is all zeros."""
    shares = candidates / candidates.sum(-1, keepdims=True)
    return (shares * ~candidates.all(-1, keepdims=True)).astype(np.float32)


def as_lessons(candidates: np.ndarray, as_numbers: bool) -> np.ndarray:
    """Labels, or masks of a scale's levels, in the form that `TrainingLabels` hold."""
    if not as_numbers:
        return shares_of(candidates)
    place = scale.spans(candidates).mean(-1)
    return np.c_[1 - place, place] * ~candidates.all(-1, keepdims=True)


def with_clean_lessons(design: Design) -> Design:
    """As for a learner that gets each training label as it is, and borrows nothing."""
    trials, shares = design.trials, shares_of(design.trials.candidates)
    given = np.zeros((len(design.folds), *shares.shape), np.float32)
    for own, (train, _) in zip(given, design.folds, strict=True):
        own[train] = shares[train]
    nobody = trials.of_trials(np.zeros(len(shares), bool))
    return design._replace(lessons=TrainingLabels(given, nobody, given[:, :0]))
