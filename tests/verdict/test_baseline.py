"""The no-EEG baseline and the standard errors, against loops, libraries and enumeration."""

import itertools

import numpy as np
import pytest
import scipy
from sklearn.linear_model import LogisticRegression

from eegjax.evaluation.protocols.splits import Partition
from eegjax.verdict import baseline, significance
from eegjax.verdict.covariates import Circumstances
from eegjax.verdict.judging import outside
from eegjax.verdict.samples import Samples
from tests.helpers import windows_of

RNG = np.random.default_rng(0)


def test_covariates_equal_plain_loops():
    person, film = np.arange(30) // 10, RNG.integers(0, 4, 30)
    values = np.eye(2)[RNG.integers(0, 2, 30)] * (RNG.random((30, 1)) < 0.7)
    labelled, test = values.any(-1), np.flatnonzero(~values.any(-1))
    trials = windows_of(np.ones((30, 2), bool), 1, person, stimulus=film.astype(str))
    covariates, index = Circumstances(trials, True).covariates, np.arange(30)
    likeness = {
        "person": lambda t: person == person[t],
        "stimulus": lambda t: film == film[t],
        "own stimulus": lambda t: (film == film[t]) & (person == person[t]),
        "order": lambda t: index % 10 == t % 10,
        "half": lambda t: index % 10 // 5 == t % 10 // 5,
        "drift 0.6": lambda t: 0.6 ** np.abs(index - t) * (person == person[t]),
    }
    for name, like in likeness.items():
        np.testing.assert_allclose(
            covariates[name](values, labelled, test), [like(t) @ values for t in test]
        )


def two_classes(count, slopes):
    x = RNG.normal(size=(count, len(slopes)))
    label = (RNG.random(count) < scipy.special.expit(x @ slopes)).astype(int)
    return x, np.stack([0 * x, x], 1), label


def test_the_weights_are_a_logistic_regressions_and_never_negative():
    x, covariates, label = two_classes(400, [1.0, 0.5, -1.0])
    expected = LogisticRegression(C=1, fit_intercept=False).fit(x[:, :2], label).coef_[0]
    np.testing.assert_allclose(
        baseline.weights_for(covariates, np.full(2, 0.5), label), [*expected, 0], atol=0.02
    )


def test_two_way_clustering_recovers_the_variance_of_crossed_samples():
    person, film = np.divmod(np.arange(12 * 20), 20)
    samples, estimates = Samples(person, film, {}), []
    for _ in range(300):
        values = RNG.normal(size=12)[person] + RNG.normal(size=20)[film] + RNG.normal(size=240)
        estimates.append(samples.two_way_clustered(values - values.mean()).error ** 2)
    assert np.mean(estimates) == pytest.approx(12 * 20**2 + 20 * 12**2 + 240, rel=0.1)


def test_whole_stimuli_are_shuffled_as_enumeration_does():
    film, zeros = np.arange(60) % 10, np.zeros(60, int)
    label, predicted = film % 2, np.where(film == 0, 1, film % 2)
    orders = np.array([np.isin(film, ones) for ones in itertools.combinations(range(10), 5)])
    null = (orders == predicted).mean(1)
    expected = np.mean(null.mean() + 2**0.5 * (null - null.mean()) >= 0.9)
    predictions = significance.TrialPredictions(np.eye(2)[predicted], label, zeros, zeros)
    assert significance.p_value_of_units(predictions, film) == pytest.approx(expected, abs=0.02)
    assert significance.p_value(predictions, "stimulus") < 0.001 < expected


@pytest.mark.parametrize("listed", [False, True])
def test_a_shared_cohort_gives_the_sums_of_plain_loops(listed):
    person, film = np.arange(60) // 15, RNG.integers(0, 5, 60)
    labels, fold = np.eye(2, dtype=bool)[RNG.integers(0, 2, 60)], RNG.permutation(60) % 3
    trials = windows_of(labels, 1, person, stimulus=np.where(film, film.astype(str), ""))
    study = outside.JudgedStudy(trials, ("a", "b"), None, True, None, ())
    folds = [Partition(np.flatnonzero(fold != n), np.flatnonzero(fold == n)) for n in range(3)]
    sums = baseline.label_sums_of(outside.designs_for(study, folds, "trial", True, listed), True)
    had = (fold[:, None] != fold) | ((person[:, None] != person) & (not listed))
    place = np.arange(60) % 15
    for name, like in {
        "stimulus": (film[:, None] == film) & (film > 0),
        "order": place[:, None] == place,
        "person": person[:, None] == person,
    }.items():
        np.testing.assert_allclose(sums.sums[name], (had & like) @ labels.astype(float))
