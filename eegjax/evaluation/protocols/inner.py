"""Inner folds of a training set, which hold out what the outer protocol does."""

import contextlib
import dataclasses

import numpy as np

from eegjax.config import SplitSettings
from eegjax.data import scale
from eegjax.evaluation.protocols import splits
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.base import TrainingSet
from eegjax.learners.search import CALIBRATION, SCORED, TRAINED, roles_in
from eegjax.learners.stratified import stratified_folds
from eegjax.support import InputError


def _as_given(windows: Windows, training_set: TrainingSet) -> Windows:
    """The training trials with their given labels, so that no clean label shapes an inner fold."""
    numbers, labelled = np.unique(training_set.trial), training_set.labelled
    trials = windows.without_features().of_trials(np.isin(np.arange(len(windows.name)), numbers))
    masks = np.ones_like(trials.candidates)
    rows, shares = trial_means(training_set.trial[labelled], training_set.candidates[labelled])
    commonest = np.eye(masks.shape[1], dtype=bool)[shares.argmax(-1)]
    masks[np.searchsorted(numbers, rows)] = commonest if windows.ratings is None else shares > 0
    ratings = None if windows.ratings is None else scale.spans(masks)
    return dataclasses.replace(trials, candidates=masks, ratings=ratings)


def _roles_of_trials(trials: Windows, split: SplitSettings, seed: int) -> np.ndarray:
    """[trial, inner fold], of the folds that leave two different labels to train on."""
    roles = []
    with contextlib.suppress(InputError):  # too few labels for calibration
        for train, test in splits.split(trials, split, np.random.default_rng(seed)):
            role = np.zeros(len(trials.name), np.int8)
            role[train], role[test] = TRAINED, SCORED | TRAINED * split.transductive
            if split.calibration:
                role[train[np.isin(trials.subject[train], trials.subject[test])]] |= CALIBRATION
            if len(np.unique(trials.candidates[train[trials.labelled[train]]], axis=0)) > 1:
                roles.append(role)
    return np.array(roles, np.int8).reshape(-1, len(trials.name)).T


def _roles(
    windows: Windows, training_set: TrainingSet, split: SplitSettings
) -> tuple[np.ndarray, str]:
    if split.protocol == "window":
        rng = np.random.default_rng(training_set.seed)
        return roles_in(stratified_folds(training_set.candidates, split.folds, rng)), "window"
    trials, by_trial = _as_given(windows, training_set), split.replace(protocol="trial")
    options = [split, split.replace(calibration=0)] * (split.protocol != "published")
    for option in (*options, by_trial.replace(calibration=0)):
        if (roles := _roles_of_trials(trials, option, training_set.seed)).size:
            break
    return roles[np.unique(training_set.trial, return_inverse=True)[1]], option.protocol


def with_inner_folds(
    training_set: TrainingSet, windows: Windows, split: SplitSettings, folds: int
) -> TrainingSet:
    """Sets `groups.inner`. Where the protocol's units are too few, whole trials are held out.

    Test windows take no part, and those of calibration are never scored.
    """
    calibration = training_set.groups.calibration
    calibration = np.zeros(len(training_set.trial), bool) if calibration is None else calibration
    divided = training_set.untested & ~calibration
    if not training_set.labelled[divided].any():
        return training_set
    split = split.replace(folds=split.inner_folds or folds)
    of_divided, protocol = _roles(windows, training_set.select(divided), split)
    roles = np.zeros((len(divided), of_divided.shape[1]), np.int8)
    roles[divided], roles[calibration & training_set.untested] = of_divided, TRAINED | CALIBRATION
    return training_set._replace(inner_protocol=protocol).with_groups(inner=roles)
