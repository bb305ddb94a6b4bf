"""The solver on several views, with made-up features."""

import itertools

import jax
import numpy as np
import pytest

from eegjax.features.windows import Viewed
from eegjax.kernels import arrays
from eegjax.learners.auto import discriminant
from eegjax.learners.auto.problem import DiscriminantOptions, Problem
from eegjax.learners.auto.solver import band_weights, label_model, on_device, view_weights
from tests.helpers import training_set_for
from tests.references import softmax

OPTIONS = DiscriminantOptions(shapes=((2, 10), (1, 20), (4, 5)), standardised=(True, False, True))
PATTERN = np.random.default_rng(9).normal(size=(3, 20))


def study(count, effects, seed=0, y=None):
    """Three windows a trial, and three views of the trial. `effects` has a size per view."""
    rng, trial = np.random.default_rng(seed), np.arange(count).repeat(3)
    y = np.arange(count) % 3 if y is None else y
    first, *others = (effect * PATTERN[y] + rng.normal(size=(count, 20)) for effect in effects)
    windows = (first[trial] + rng.normal(size=(len(trial), 20))).reshape(-1, 2, 10)
    return Viewed(windows.astype("f"), np.hstack(others).astype("f"), trial), y


def fitted(x, y, **extra):
    training_set = training_set_for(y[x.trial], trial=x.trial, **extra)
    return next(discriminant.fit(x, [training_set], OPTIONS))


def probabilities(linear, x):
    head = discriminant.head_for(linear.weights, x)
    return softmax(discriminant.scores(head, x) + head["bias"])


def accuracy(linear, effects, y=None):
    x, y = study(900, effects, seed=77, y=y)
    return np.mean(probabilities(linear, x).argmax(-1) == y[x.trial])


def test_the_weights_equal_an_enumeration_of_the_subsets():
    rng, inclusion = np.random.default_rng(0), np.array([0.5, 0.2, 0.7])
    targets, labelled = np.eye(2)[rng.integers(2, size=14)], np.arange(14) < 11
    outputs = rng.normal(size=(3, 1, 14, 2)) + 0.7 * targets
    expected, y = np.zeros(3), targets[:11] - targets[:11].mean(0)
    for subset in map(np.array, list(itertools.product((False, True), repeat=3))[1:]):
        mean = outputs[subset, 0, :11].mean(0)
        r = max(np.corrcoef((mean - mean.mean(0)).ravel(), y.ravel())[0, 1], 0)
        prior = np.where(subset, inclusion, 1 - inclusion).prod()
        expected += prior * (1 - r**2) ** -5.5 * subset / subset.sum()
    actual = view_weights.weigh(outputs, targets, labelled, inclusion).shares[:, 0]
    np.testing.assert_allclose(actual, expected / expected.sum(), atol=1e-5)


@pytest.mark.parametrize("view", range(4))
def test_useless_views_cost_next_to_nothing(view, monkeypatch):
    effects = 0.6 * np.eye(4)[view]
    x, y = study(90, effects)
    linear, (new, truth) = fitted(x, y), study(900, effects, seed=77)
    assert linear.view_shares[view] > 0.9

    def useful_view(features):  # the view that has the effect, and no other
        parts = [features.windows.reshape(-1, 20), *np.split(features.trials[features.trial], 3, 1)]
        return parts[view]

    means = np.array([useful_view(x)[y[x.trial] == c].mean(0) for c in range(3)])
    nearest = np.linalg.norm(useful_view(new)[:, None] - means, axis=-1).argmin(-1)
    assert accuracy(linear, effects) > np.mean(nearest == truth[new.trial]) - 0.05
    monkeypatch.setattr(view_weights, "subsets_of", lambda count: np.eye(count)[[view % count]])
    assert accuracy(linear, effects) > accuracy(fitted(x, y), effects) - 0.01


def test_two_weak_views_together_beat_either():
    effects = np.array([0, 0.35, 0, 0.35])
    linear = fitted(*study(150, effects))
    alone = [accuracy(fitted(*study(150, effect)), effect) for effect in np.diag(effects)[[1, 3]]]
    assert accuracy(linear, effects) > max(alone) + 0.05


@pytest.mark.parametrize("view", [1, 3])
def test_wrong_ambiguous_and_missing_labels_are_corrected_through_any_view(view):
    (x, y), rng = study(120, 0.9 * np.eye(4)[view]), np.random.default_rng(1)
    wrong = rng.permutation(120) < 30
    candidates = np.eye(3, dtype=bool)[(y + wrong * rng.integers(1, 3, 120)) % 3]
    candidates |= rng.random(candidates.shape) < 0.15
    candidates[::5] = True
    assert np.mean(fitted(x, candidates).posterior.argmax(-1) == y[x.trial]) > 0.93


def test_meaningless_labels_leave_the_probabilities_near_the_prior():
    confidence = [
        probabilities(fitted(*study(45, [0] * 4, seed)), study(99, [0] * 4, 77)[0]).max(-1).mean()
        for seed in range(20)
    ]
    assert np.mean(confidence) < 0.39


def test_a_few_huge_artefacts_do_not_steer_the_fit():
    effects = [0, 0.5, 0, 0]
    x, y = study(60, effects)
    clean = accuracy(fitted(x, y), effects)
    x.trials[:3] += 40 * np.random.default_rng(1).normal(size=(3, 60))
    assert accuracy(fitted(x, y), effects) > clean - 0.05


def test_the_cohort_shows_which_view_to_trust_and_how_common_the_classes_are():
    effects, y = [0, 0, 0.6, 0], np.tile([0, 0, 0, 1, 0, 0, 1, 2, 0, 1], 90)
    cohort = fitted(*study(300, effects, 1, y[:300])).as_cohort
    assert cohort.view_inclusion[2] > 0.9 > 0.2 > cohort.view_inclusion[[0, 1, 3]].max()
    gains = []
    for few in (study(10, effects, seed, y[:10]) for seed in range(2, 12)):
        helped = fitted(*few, cohort=cohort)
        assert helped.view_shares[2] > 0.5
        np.testing.assert_allclose(helped.prior, [0.6, 0.3, 0.1], atol=0.06)
        gains.append(accuracy(helped, effects, y) - accuracy(fitted(*few), effects, y))
    assert np.mean(gains) > 0.1


def test_a_window_without_its_trial_has_weights_of_its_own():
    effects = [0.6, 1.5, 0, 0]
    linear, (new, y) = fitted(*study(90, effects)), study(900, effects, 77)
    probs = probabilities(linear, new.windows)
    right = np.mean(probs.argmax(-1) == y[new.trial])
    assert right > 0.7
    assert probs.max(-1).mean() == pytest.approx(right, abs=0.07)


def unequal_folds(design):
    x, y = study(60, [0.4, 0.5, 0, 0.3])
    candidates = np.eye(3, dtype=bool)[np.where(np.arange(60) % 7 == 0, (y + 1) % 3, y)]
    candidates[::9], candidates[1::11, 0] = True, True
    cohort = fitted(*study(60, [0.4, 0.5, 0, 0.3], 1)).as_cohort
    sets = []
    for rows in (np.arange(123), np.arange(180)):
        subject = x.trial[rows] // 11
        extra = {"cohort": cohort, "alignment": subject // 3}
        extra = (
            {"subject": subject, "alignment": subject} if design == "held-out subjects" else extra
        )
        sets.append(training_set_for(candidates[x.trial], rows, trial=x.trial, **extra))
    return x, sets


@pytest.mark.slow
@pytest.mark.parametrize("design", ["a cohort", "held-out subjects"])
def test_the_jitted_folds_of_an_accelerator_equal_numpy_s(monkeypatch, design):
    x, sets = unequal_folds(design)
    in_numpy = list(discriminant.fit(x, sets, OPTIONS))
    monkeypatch.setattr(arrays, "on_accelerator", lambda: True)
    jitted = list(discriminant.fit(x, sets, OPTIONS))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-3, 2e-3), jitted, in_numpy)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_it_lowers_for_accelerators_in_full_precision(platform):
    x, sets = unequal_folds("a cohort")
    problems = [Problem(x, training_set, OPTIONS) for training_set in sets]
    folds = on_device.stacked([problem.fold for problem in problems])
    lowered = on_device.solve_stacked.trace(folds, problems[0].grid).lower(
        lowering_platforms=(platform,)
    )
    products = [line for line in lowered.as_text().splitlines() if "dot_general %" in line]
    assert products
    assert all("HIGHEST" in line for line in products)


def test_a_handful_of_labels_a_subject_still_finds_the_band():
    rng, subject, y = np.random.default_rng(0), np.arange(8).repeat(4), np.tile([0, 1], 16)
    means = rng.normal(size=(32, 10, 6))
    means[:, 3] += 1.2 * y[:, None]
    weights = band_weights.weights(band_weights.scores(means, np.eye(2)[y], subject), None)
    assert weights[3] > weights.sum() / 2


def test_a_handful_of_labels_leaves_the_class_shares_even_and_many_do_not():
    even = label_model.equal_shares(4)
    np.testing.assert_allclose(label_model.class_prior(np.array([2.0, 1, 1, 1]), even), even, 0.01)
    many = np.array([80.0, 40, 40, 40])
    np.testing.assert_allclose(label_model.class_prior(many, even), many / 200, 0.02)
