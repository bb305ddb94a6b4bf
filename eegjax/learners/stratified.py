"""Stratified folds, for the protocols and for learners that validate on their training data."""

import numpy as np

from eegjax.features.windows import trial_means

NEVER_TESTED = -1


def _stratified_k_fold(strata: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """The folds of scikit-learn's shuffled StratifiedKFold, or KFold if every stratum is small.

    Importing that library takes longer than a small study takes to train, and a half-finished
    workdir needs the same folds under any later version of it.
    """
    rng, assigned = np.random.RandomState(seed), np.empty(len(strata), int)
    turns = np.arange(len(strata)) % folds
    if np.bincount(strata).max() < folds:
        assigned[rng.permutation(len(strata))] = np.sort(turns)
        return assigned
    for stratum in dict.fromkeys(strata.tolist()):
        stratum_folds, turns = np.split(turns, [np.sum(strata == stratum)])
        assigned[strata == stratum] = rng.permutation(np.sort(stratum_folds))
    return assigned


def stratified_folds(candidates: np.ndarray, folds: int, rng: np.random.Generator) -> np.ndarray:
    """Returns a fold number for each row, spreading each label evenly. Unlabelled rows get -1.

    If `folds` is 0, or there are no more labelled rows than folds, each is a fold of its own.
    """
    rows = np.flatnonzero(~candidates.all(-1))
    assigned = np.full(len(candidates), NEVER_TESTED)
    if not 0 < folds < len(rows):
        assigned[rows] = np.arange(len(rows))
        return assigned
    strata = np.unique(candidates[rows], axis=0, return_inverse=True)[1].ravel()
    assigned[rows] = _stratified_k_fold(strata, folds, int(rng.integers(2**31)))
    return assigned


def inner_folds(
    candidates: np.ndarray, trial: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """Returns a fold number for each training window, keeping the windows of a trial together.

    Unlabelled windows get -1.
    """
    labelled, assigned = ~candidates.all(-1), np.full(len(trial), NEVER_TESTED)
    trials, shares = trial_means(trial[labelled], candidates[labelled])
    commonest = np.eye(candidates.shape[1], dtype=bool)[shares.argmax(-1)]
    assigned[labelled] = stratified_folds(commonest, folds, rng)[
        np.searchsorted(trials, trial[labelled])
    ]
    return assigned
