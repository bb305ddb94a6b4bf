import warnings

import numpy as np
import pytest
from sklearn.model_selection import KFold, StratifiedKFold

from eegjax.config import SplitSettings
from eegjax.evaluation.protocols import splits
from eegjax.evaluation.protocols.splits import split
from eegjax.learners import stratified
from eegjax.support import InputError
from tests.helpers import windows_of


def random_windows(rng):
    trials, classes = rng.integers(8, 40), rng.integers(2, 5)
    candidates = np.eye(classes, dtype=bool)[rng.integers(classes, size=trials)]
    candidates[4:] |= rng.random((trials - 4, classes)) < 0.15
    groups = [rng.integers(rng.integers(2, 12), size=trials) for _ in range(2)]
    return windows_of(candidates, rng.integers(1, 9, trials), *groups)


@pytest.mark.parametrize("protocol", ["trial", "session", "subject", "window"])
def test_no_group_is_on_both_sides_and_each_labelled_window_is_tested_once(protocol):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        windows = random_windows(rng)
        folds = int(rng.choice([2, 3, 5, 50] + [0] * (protocol != "window")))
        partitions = split(windows, SplitSettings(protocol=protocol, folds=folds), rng)
        group = {
            "window": np.arange(len(windows.x)),
            "trial": windows.trial,
            "session": windows.session[windows.trial],
            "subject": windows.subject[windows.trial],
        }[protocol]
        labelled = np.flatnonzero(windows.labelled[windows.trial])
        assert len(partitions) == min(folds or np.inf, len(set(group[labelled])))
        assert sorted(np.concatenate([test for _, test in partitions])) == labelled.tolist()
        for train, test in partitions:
            assert not set(group[train]) & set(group[test])
            assert set(labelled) <= {*train, *test}


def test_trial_folds_are_stratified():
    labels = np.repeat([0, 1], [30, 10])
    windows = windows_of(np.eye(2, dtype=bool)[labels], 1)
    for _, test in split(windows, SplitSettings(folds=5), np.random.default_rng(0)):
        assert np.bincount(labels[test]).tolist() == [6, 2]


def test_blocks_are_unbroken_and_keep_a_gap_in_time():
    onset = np.random.default_rng(0).permutation(30) * 2.0  # listed out of order
    labels = np.eye(2, dtype=bool)[np.arange(30) % 2]
    windows = windows_of(labels, 2, span=np.c_[onset, onset + 2])
    folds = splits.split(windows, SplitSettings(protocol="block"), np.random.default_rng(0))
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(60))
    for train, test in (map(onset[windows.trial].take, fold) for fold in folds):
        assert np.ptp(test) == 10
        assert np.abs(train[:, None] - test).min() - 2 == 6  # the first whole trials past 5 s


def test_no_stimulus_is_on_both_sides():
    film, settings = np.arange(30) % 10, SplitSettings(protocol="stimulus")
    labels, rng = np.eye(2, dtype=bool)[film % 2], np.random.default_rng(0)
    folds = splits.split(windows_of(labels, 1, stimulus=film.astype(str)), settings, rng)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(30))
    for train, test in folds:
        assert set(film[train]).isdisjoint(film[test])
        assert set(film[test] % 2) == {0, 1}
    with pytest.raises(InputError, match="Add a stimulus column"):
        splits.split(windows_of(labels, 1), settings, rng)


@pytest.mark.parametrize("seed", range(20))
def test_the_folds_are_those_of_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    strata = np.unique(rng.integers(0, 5, rng.integers(6, 40)), return_inverse=True)[1]
    kind = StratifiedKFold if np.bincount(strata).max() >= 5 else KFold
    expected = np.empty(len(strata), int)
    with warnings.catch_warnings(action="ignore"):
        for fold, (_, test) in enumerate(
            kind(5, shuffle=True, random_state=seed).split(strata, strata)
        ):
            expected[test] = fold
    np.testing.assert_array_equal(stratified._stratified_k_fold(strata, 5, seed), expected)
