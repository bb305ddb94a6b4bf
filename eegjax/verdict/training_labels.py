"""Records the learner's training labels in each fold, by the very calls that training makes."""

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


def _by_trial(training_set: TrainingSet, trials: int, as_numbers: bool) -> np.ndarray:
    """[trial, class]: the mean of its labelled windows' labels."""
    shares = designs.as_training_labels(training_set.candidates, as_numbers)
    sums = np.zeros((trials, shares.shape[1]), np.float32)
    np.add.at(sums, training_set.trial, shares)
    return sums / sums.sum(-1, keepdims=True).clip(1)


def design_for(cohort_priors: CohortPriors, subject_set: str, windows: Windows) -> Design:
    """The subject set's design, over all folds of the first seed, whichever of them are run."""
    experiment, trials = cohort_priors.experiment, windows.without_features()
    seed, split = experiment.settings.seed, experiment.settings.split
    pooled = functools.partial(cohort_priors.pooled, subject_set, seed)
    whole_cohort, no_trials = pooled(()), np.zeros(len(trials.name), bool)
    others = whole_cohort[0] if whole_cohort else trials.of_trials(no_trials)
    folds, fold_labels, cohort_labels, scale = [], [], [], experiment.dataset.scale
    lags = np.zeros(len(trials.name), int)
    for train, test in splits.partitions_for(
        windows, split, subject_set, seed, experiment.dataset.published
    ):
        labels = experiment.labels(subject_set, windows, train, seed)
        training_set = TrainingSet(subject_set, train, labels, windows.trial[train], seed)
        fold_cohort = pooled(cohort_priors.held_out_stimuli(windows, training_set))
        folds.append(Partition(*(np.unique(windows.trial[side]) for side in (train, test))))
        fold_labels.append(_by_trial(training_set, len(trials.name), bool(scale)))
        cohort_set = fold_cohort[1] if fold_cohort else training_set.select(train[:0])
        cohort_labels.append(_by_trial(cohort_set, len(others.name), bool(scale)))
        if windows.courses is not None:
            lags[windows.trial[test]] = experiment.lag_for(subject_set, windows, train, seed)
    trials = lag.applied(trials, lags, scale) if scale and windows.courses is not None else trials
    cohort = dataclasses.replace(rated.median_split(others.without_features()), courses=None)
    training_labels = TrainingLabels(np.stack(fold_labels), cohort, np.stack(cohort_labels))
    return Design(rated.median_split(trials), folds, training_labels)
