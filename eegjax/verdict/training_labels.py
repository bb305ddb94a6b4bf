"""Records what the learner is told in each fold, by the very calls that training makes."""

import dataclasses
import functools

import numpy as np

from eegjax.evaluation import lag
from eegjax.evaluation.cohort import CohortPriors
from eegjax.evaluation.protocols import rated, splits
from eegjax.evaluation.protocols.splits import Partition
from eegjax.features.windows import Windows
from eegjax.learners.base import TrainingSet
from eegjax.verdict import designs
from eegjax.verdict.designs import Design, TrainingLabels


def _by_trial(told: TrainingSet, trials: int, as_numbers: bool) -> np.ndarray:
    """[trial, class]: the mean of its labelled windows' labels."""
    shares = designs.as_lessons(told.candidates, as_numbers)
    sums = np.zeros((trials, shares.shape[1]), np.float32)
    np.add.at(sums, told.trial, shares)
    return sums / sums.sum(-1, keepdims=True).clip(1)


def design_for(lenders: CohortPriors, subject_set: str, windows: Windows) -> Design:
    """The subject set in all the folds of the first seed, whichever of them are run."""
    experiment, trials = lenders.experiment, windows.bare()
    seed, split = experiment.settings.seed, experiment.settings.split
    pooled = functools.partial(lenders.pooled, subject_set, seed)
    others = (
        found[0] if (found := pooled(())) else trials.of_trials(np.zeros(len(trials.name), bool))
    )
    folds, given, lent, on = [], [], [], experiment.dataset.scale
    lags = np.zeros(len(trials.name), int)
    for train, test in splits.dealt(
        windows, split, subject_set, seed, experiment.dataset.published
    ):
        labels = experiment.labels(subject_set, windows, train, seed)
        told = TrainingSet(subject_set, train, labels, windows.trial[train], seed)
        borrowed = pooled(lenders.unseen(windows, told))
        folds.append(Partition(*(np.unique(windows.trial[side]) for side in (train, test))))
        given.append(_by_trial(told, len(trials.name), bool(on)))
        of_others = borrowed[1] if borrowed else told.select(train[:0])
        lent.append(_by_trial(of_others, len(others.name), bool(on)))
        if windows.courses is not None:
            lags[windows.trial[test]] = experiment.lag_for(subject_set, windows, train, seed)
    trials = lag.applied(trials, lags, on) if on and windows.courses is not None else trials
    cohort = dataclasses.replace(rated.halved(others.bare()), courses=None)
    return Design(
        rated.halved(trials), folds, TrainingLabels(np.stack(given), cohort, np.stack(lent))
    )
