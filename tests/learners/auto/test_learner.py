import itertools

import jax
import numpy as np
import pytest
from sklearn.linear_model import Ridge

from eegjax.kernels import arrays
from eegjax.learners.auto import discriminant
from eegjax.learners.auto.problem import DiscriminantOptions, Problem
from eegjax.learners.auto.rows import given_labels
from eegjax.learners.auto.solver import label_model, regressions
from tests.helpers import fit, learner_for, training_set_for
from tests.references import softmax


def trials_of(count, separation, seed=0, classes=3, windows=4):
    """Windows around their trial's own centre, which lies around that of its class."""
    rng, centres = np.random.default_rng(seed), np.random.default_rng(9).normal(size=(classes, 12))
    y, trial = np.arange(count) % classes, np.repeat(np.arange(count), windows)
    x = (separation * centres[y] + 0.4 * rng.normal(size=(count, 12)))[trial]
    return (x + rng.normal(size=x.shape)).astype(np.float32), y, trial


def accuracy(train, test, candidates, **fields):
    x, rows = np.concatenate([train[0], test[0]]).reshape(-1, 4, 3), len(train[0])
    (fitted,) = fit(x, [training_set_for(candidates[train[2]], trial=train[2])], **fields)
    return np.mean(fitted.predict(x[rows:]).argmax(-1) == test[1][test[2]])


@pytest.mark.slow
def test_beats_supervised_training_on_a_mix_of_wrong_ambiguous_and_missing_labels():
    train, test, rng = trials_of(90, 0.7), trials_of(150, 0.7, seed=1), np.random.default_rng(2)
    noisy = np.where(rng.random(90) < 0.25, (train[1] + rng.integers(1, 3, 90)) % 3, train[1])
    candidates = np.eye(3, dtype=bool)[noisy] | (rng.random((90, 3)) < 0.2)
    candidates[::4] = True
    supervised = accuracy(train, test, candidates)
    assert accuracy(train, test, candidates, method__name="auto") > supervised + 0.08


@pytest.mark.slow
def test_the_model_takes_over_where_no_line_separates_the_classes():
    def crossed(seed):
        x, corner, trial = trials_of(80, 0, seed, classes=4)
        x[:, :4] += 2.5 * np.array([[1, -1], [-1, 1], [1, 1], [-1, -1]])[corner[trial]].repeat(2, 1)
        return x, corner // 2, trial

    train = crossed(0)
    assert accuracy(train, crossed(1), np.eye(2, dtype=bool)[train[1]], method__name="auto") > 0.9


def solved(x, *training_sets):
    return list(discriminant.fit(x[:, None], training_sets, DiscriminantOptions(standardise=True)))


def test_a_round_of_the_label_model_equals_an_enumeration(monkeypatch):
    monkeypatch.setattr(label_model, "sinkhorn_factors", lambda odds, *_: np.ones_like(odds[:, 0]))
    rng = np.random.default_rng(0)
    outputs, earlier = 0.1 * rng.normal(size=(2, 4, 3)), rng.integers(0, 9, (3, 3))
    candidates = np.array([[1, 0, 0], [0, 1, 1], [1, 1, 1], [0, 0, 1]], bool)
    if_wrong = (earlier + 1) * (1 - np.eye(3))
    posterior, confusion = np.zeros((4, 3)), np.zeros((3, 3))
    for (gain_index, gain), scores, rate in itertools.product(
        enumerate(label_model._GAINS), outputs, label_model._RATES * 2 / 3
    ):
        probs, transition = softmax(gain * scores), rate * if_wrong / if_wrong.sum(1, keepdims=True)
        transition += (1 - rate) * np.eye(3)
        for truth in itertools.product(range(3), repeat=4):
            named = transition[list(truth)] * candidates
            joint = (13 if gain_index == 0 else 1) * np.prod(probs[range(4), truth] * named.sum(1))
            posterior[range(4), truth] += joint
            for t in (0, 1, 3):
                confusion[truth[t]] += joint * named[t] / named[t].sum()
    labels = jax.device_put(given_labels(candidates, np.arange(4)))
    no_cohort = label_model.ConfusionPrior.unknown(3)
    state = label_model.initial_state(labels, 2, no_cohort)._replace(confusion=earlier)
    actual = label_model.update(state, outputs, labels, no_cohort)
    np.testing.assert_allclose(actual.posterior, posterior / posterior[0].sum(), atol=1e-5)
    np.testing.assert_allclose(actual.confusion, confusion / posterior[0].sum(), atol=1e-5)


@pytest.mark.parametrize("features", [5, 60], ids=["primal", "dual"])
def test_the_closed_form_equals_refitting_without_each_trial(features):
    rng, trial = np.random.default_rng(0), np.repeat(np.arange(8), [3, 2, 4, 3, 1, 3, 2, 3])
    x, session = rng.normal(size=(21, 1, features)).astype("f"), trial // 4
    training_set = training_set_for(trial % 2, trial=trial, alignment=session)
    fold = Problem(x, training_set, DiscriminantOptions()).fold
    (x,), rows = fold.views, fold.rows
    y = regressions.centred(rng.normal(size=(10, 2))[rows.trial], rows)
    actual = regressions.LeaveOut.of(x, rows, x @ x.T if features > 21 else x.T @ x, 2.0)
    actual = actual.outputs(rows, y)
    for held in (trial == number for number in range(8)):
        peers = [(session == session[row]) & ~held for row in range(21)]  # an intercept per session
        inputs, targets = (a - np.array([a[same].mean(0) for same in peers]) for a in (x, y))
        refit = Ridge(2, fit_intercept=False).fit(inputs[~held], targets[~held])
        np.testing.assert_allclose(actual[held], refit.predict(inputs[held]), atol=1e-4)


@pytest.mark.parametrize(("rate", "to"), [(0.0, 2), (0.3, 2), (0.3, 1)])
def test_the_error_rate_the_confusion_and_the_true_classes_are_found(rate, to):
    x, y, trial = trials_of(90, 0.8)
    noisy = np.where(np.arange(90) < 90 * rate, (y + 1 + np.arange(90) // 3 % to) % 3, y)
    (linear,) = solved(x, training_set_for(noisy[trial], trial=trial))
    counts = np.histogram2d(y, noisy, 3)[0]
    assert 1 - np.trace(linear.as_cohort.confusion) / 90 == pytest.approx(rate, abs=0.05)
    np.testing.assert_allclose(linear.as_cohort.confusion, counts, atol=2.5)
    assert np.mean(linear.posterior.argmax(-1) == y[trial]) > 0.95


def test_uneven_classes_are_found_behind_wrong_labels():
    x, y, trial = trials_of(180, 0.8)
    rows = np.flatnonzero((np.arange(180) // 3 < np.array([60, 30, 10])[y])[trial])
    noisy = np.where(np.arange(180) // 3 % 5 == 0, (y + 1 + np.arange(180) // 15 % 2) % 3, y)
    (linear,) = solved(x, training_set_for(noisy[trial], rows, trial=trial))
    np.testing.assert_allclose(linear.prior, [0.6, 0.3, 0.1], atol=0.05)


def test_a_fold_gives_the_same_alone_and_beside_a_larger_one():
    x, y, trial = trials_of(90, 0.5)
    small, large = (training_set_for(y[trial], range(n), trial=trial) for n in (203, 360))
    together, (alone,) = solved(x, small, large)[0], solved(x, small)
    np.testing.assert_allclose(together.posterior, alone.posterior, atol=1e-3)
    np.testing.assert_allclose(together.weights["slopes"], alone.weights["slopes"], atol=1e-3)


@pytest.mark.slow
def test_the_jitted_folds_of_an_accelerator_equal_numpy_s(monkeypatch):
    x, y, trial = trials_of(60, 0.5)
    sets = [training_set_for(y[trial], range(n), trial=trial) for n in (163, 240)]
    in_numpy = solved(x, *sets)
    monkeypatch.setattr(arrays, "on_accelerator", lambda: True)
    for jitted, expected in zip(solved(x, *sets), in_numpy, strict=True):
        np.testing.assert_allclose(jitted.posterior, expected.posterior, atol=1e-3)
        np.testing.assert_allclose(jitted.weights["slopes"], expected.weights["slopes"], atol=1e-3)


def test_long_trials_are_averaged_down_and_their_windows_stay_calibrated():
    (x, y, trial), (new, new_y, new_trial) = (trials_of(60, 0.3, s, windows=300) for s in (0, 1))
    (linear,) = solved(x, training_set_for(y[trial], trial=trial))
    probs = softmax(discriminant.scores(linear.weights, new) + linear.weights["bias"])
    accuracy = np.mean(probs.argmax(-1) == new_y[new_trial])
    assert accuracy > 0.55
    assert probs.max(-1).mean() == pytest.approx(accuracy, abs=0.1)


def test_a_member_knows_nothing_of_its_held_out_trials():
    x, y, trial = trials_of(30, 0.4)
    x, training_set = x.reshape(-1, 4, 3), training_set_for(y[trial], trial=trial)
    auto = learner_for(3, method__name="auto")
    ((_, members),) = auto._fit_discriminants(x, [training_set])
    np.testing.assert_array_equal(sum(member.held for member in members), 1)
    first = members[0]
    assert not set(first.training_set.trial) & set(trial[first.held])
    ((_, changed),) = auto._fit_discriminants(
        np.where(first.held[:, None, None], 7 - x, x), [training_set]
    )
    np.testing.assert_array_equal(changed[0].training_set.candidates, first.training_set.candidates)
