import itertools
import pickle

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest
import scipy.stats
from sklearn.linear_model import RidgeCV
from sklearn.utils.estimator_checks import check_estimator

import eegjax
from eegjax.data.scale import Scale
from eegjax.evaluation.protocols import injection
from eegjax.evaluation.scores import rating_metrics
from eegjax.learners.auto.problem import DiscriminantOptions, Problem
from eegjax.learners.auto.rows import ratings_of_trials
from eegjax.learners.auto.solver import closed_form, on_device, rating_model
from eegjax.learners.base import Groups, TrainingSet
from eegjax.learners.rating_distribution import RatingDistribution

NINE = Scale(1, 9, 9)


def masks(values, scale=NINE):
    return scale.mask(np.array(values, float)[:, None].repeat(2, 1))


def linear_study(count, seed=0, noise=0.5):
    """The features, the latent rating, and the rating from 1 to 9."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(count, 12)).astype(np.float32)
    latent = x[:, :4].sum(-1) / 2
    return x, latent, (5 + 1.8 * (latent + noise * rng.normal(size=count))).clip(1, 9)


def test_the_posterior_equals_a_sum_over_a_fine_grid():
    ratings = np.array([[1, 1], [3, 3], [4, 6], [9, 9], [np.nan, np.nan], [8, 8], [2, 2]])
    labels = ratings_of_trials(NINE.mask(ratings), np.array(list("aaaabbb")))
    outputs = np.random.default_rng(0).normal(size=(2, 7))
    no_cohort = rating_model.RaterPrior.of()
    state = rating_model.initial_state(labels, 2, no_cohort)
    actual = rating_model.e_step(state, outputs, labels, no_cohort)

    latent = np.linspace(-8, 8, 16001)[:, None]
    answer = np.rint(NINE.value(state.offset + state.spread * latent)).clip(1, 9)
    allowed = ~((answer < ratings[:, 0]) | (answer > ratings[:, 1]))
    share = np.nan_to_num((np.diff(ratings)[:, 0] + 1) / 9, nan=1)
    total, means, slips = 0, 0, 0
    for (gain_index, gain), rate, output in itertools.product(
        enumerate(rating_model._GAINS.astype(float)), rating_model._RATES.astype(float), outputs
    ):
        prior = scipy.stats.norm.pdf(latent, gain * output, np.sqrt(1 - gain**2)) * 1e-3
        no_slip = (1 - rate) * prior * allowed
        meant = (state.offset + state.spread * gain * output).clip(0, 1)
        blurred = scipy.stats.norm(meant, np.sqrt(0.15**2 + state.spread**2 * (1 - gain**2)))
        far = [
            1 - 0.15 * np.sqrt(2 * np.pi) * blurred.pdf(places)
            for places in (labels.midpoints, np.linspace(0, 1, 2001)[:, None])
        ]
        slipped = rate * share * np.where(labels.labelled, far[0] / far[1].mean(0), 1)
        likelihood = no_slip.sum(0) + slipped
        weight = (11 if gain_index == 0 else 1) * (1 - rate) ** 4 * likelihood.prod()
        total, slips = total + weight, slips + weight * slipped / likelihood
        means = means + weight * (no_slip * latent).sum(0) / likelihood
    rated = labels.labelled
    np.testing.assert_allclose(actual.slip[rated], (slips / total)[rated], atol=2e-3)
    np.testing.assert_allclose(
        ((1 - actual.slip) * actual.z_mean)[rated], (means / total)[rated], atol=3e-3
    )
    assert actual.posterior[4, 0] == actual.expected[4]


def test_em_recovers_each_raters_offset_and_spread_through_the_ends_and_the_slips():
    rng, scale = np.random.default_rng(0), Scale(1, 9)
    output, rater = rng.normal(size=1200), np.arange(1200) % 3
    offset, spread = np.array([2.0, 5, 6]), np.array([2.5, 0.8, 1.5])
    latent = 0.9 * output + np.sqrt(1 - 0.81) * rng.normal(size=1200)
    clean = masks((offset[rater] + spread[rater] * latent).clip(1, 9), scale)
    slipped = injection.slip(clean, 0.2, rng)
    state = rating_model.fitted(
        output[None], ratings_of_trials(slipped, rater), rating_model.RaterPrior.of(), 15
    )
    np.testing.assert_allclose(scale.value(state.offset[:3]), offset, atol=0.2)
    np.testing.assert_allclose(8 * state.spread[:3], spread, rtol=0.15)
    assert state.gains.sum() == pytest.approx(0.9, abs=0.05)
    assert np.mean((state.slip > 0.5) == (slipped != clean).any(-1)) > 0.93


def test_other_raters_speak_against_a_slip_and_say_nothing_of_a_film_of_ones_own():
    rng = np.random.default_rng(0)
    film, rater = np.tile(np.arange(10), 8), np.arange(8).repeat(10)
    ratings = (1.5 + 0.75 * film + rng.normal(0, 0.5, 80)).round().clip(1, 9)
    ratings[0], film[11], film[12] = 9, -1, 99
    _, support = rating_model.by_peers(ratings_of_trials(masks(ratings), rater), film)
    assert (support.argmin(), support[11], support[12]) == (0, 1, 1)
    assert support[0] < 0.05 < 1.5 < np.median(support)


@pytest.mark.slow
def test_jitted_and_vmapped_folds_agree_with_numpy():
    x, _, y = linear_study(60)
    candidates, problems = masks(y.round()), []
    candidates[::7] = True
    for rows in (np.arange(45), np.arange(20, 58)):
        training_set = TrainingSet("", rows, candidates[rows], rows, 0, groups=Groups(rows % 4))
        problems.append(
            Problem(x[:, None], training_set, DiscriminantOptions(standardise=True, rated=True))
        )
    folds, grid = [problem.fold for problem in problems], problems[0].grid
    for fold, solution in zip(folds, on_device.solve_folds(folds, grid, True), strict=True):
        expected = closed_form.solve(fold, grid).head
        for jitted, in_numpy in zip(*map(jax.tree.leaves, (solution.head, expected)), strict=True):
            np.testing.assert_allclose(jitted, in_numpy, atol=5e-3)


@pytest.mark.parametrize("centre", [-0.1, 0.1, 0.5, 0.95])
def test_the_prediction_is_the_mean_and_its_interval_covers_nine_in_ten_even_at_the_ends(centre):
    drawn = np.random.default_rng(0).normal(centre, 0.2, 200_000).clip(0, 1)
    columns = RatingDistribution.of([[centre, 0.5, 0.2, 0.2]]).columns(Scale(0, 1))
    assert columns["predicted"][0] == pytest.approx(drawn.mean(), abs=2e-3)
    inside = (columns["lower"] <= drawn) & (drawn <= columns["upper"])
    assert inside.mean() == pytest.approx(0.9, abs=5e-3)


def test_the_scores_equal_their_definitions():
    ratings, predicted = np.array([1.0, 2, 3, 6]), np.array([2.0, 2, 5, 7])
    scores = rating_metrics.scores(ratings, predicted)
    assert scores["correlation"] == pytest.approx(scipy.stats.pearsonr(ratings, predicted)[0])
    paired, unpaired = (ratings - predicted) ** 2, (ratings[:, None] - predicted[None]) ** 2
    assert (scores["mae"], scores["concordance"]) == pytest.approx(
        (1, 1 - paired.mean() / unpaired.mean())
    )
    assert rating_metrics.scores(ratings, 0 * ratings)["correlation"] == 0
    assert np.isnan(rating_metrics.scores(0 * ratings, ratings)["correlation"])


def test_the_loss_is_hubers_outside_the_rating_and_nothing_inside():
    predicted = np.linspace(0, 9, 19, dtype=np.float32)
    loss = eegjax.ops.rating_loss
    np.testing.assert_allclose(
        loss(predicted, 4, 4, 1.5), optax.huber_loss(predicted - 4, delta=1.5)
    )
    np.testing.assert_allclose(
        loss(predicted, 3, 5), optax.huber_loss(predicted - predicted.clip(3, 5))
    )
    slopes = jax.grad(lambda output: loss(output, -np.inf, np.inf).sum())(predicted)
    assert not slopes.any()


def test_injected_slips_are_gross_and_injected_ranges_hold_the_rating():
    rng = np.random.default_rng(0)
    clean = masks(rng.integers(1, 10, 4000))
    moved = np.abs(injection.slip(clean, 0.2, rng).argmax(-1) - clean.argmax(-1))
    assert (np.mean(moved > 0), moved[moved > 0].min()) == (pytest.approx(0.2, abs=0.02), 2)
    blurred = injection.blur(clean, 1.0, rng)
    assert (blurred & clean).any(-1).all()
    assert 2 < blurred.sum(-1).mean() < 4


def test_the_regressor_passes_the_checks_of_scikit_learn():
    results = check_estimator(eegjax.Regressor(), on_fail=None, on_skip=None)
    assert [
        (check["check_name"], check["exception"])
        for check in results
        if check["status"] == "failed"
    ] == []
    assert sum(check["status"] == "passed" for check in results) > 45


def test_slips_cost_the_regressor_less_than_they_cost_ridge_and_its_intervals_hold():
    (x, _, y), (new, _, truth) = linear_study(300), linear_study(3000, seed=1)
    slipped = np.arange(300) % 4 == 0
    ratings = np.where(slipped, (y + 3) % 8 + 1, y)
    robust, ridge = eegjax.Regressor().fit(x, ratings), RidgeCV().fit(x, ratings)
    assert robust.score(new, truth) > 0.72 > 0.6 > ridge.score(new, truth)
    assert (
        robust.slip_probabilities_[slipped].mean() > 5 * robust.slip_probabilities_[~slipped].mean()
    )
    lower, upper = eegjax.Regressor().fit(x, y).predict_interval(new).T
    assert 0.87 < np.mean((lower <= truth) & (truth <= upper)) < 0.94


def test_ranges_missing_ratings_several_targets_and_raters():
    (x, latent, y), (new, _, truth) = linear_study(240), linear_study(500, seed=1)
    vague = np.array(
        [f"{rating // 3 * 3:g}-{rating // 3 * 3 + 3:g}" for rating in y.clip(max=8.9)], object
    )
    vague[::3] = None
    two_targets = eegjax.Regressor().fit(x, np.c_[vague, -y])
    assert two_targets.predict_interval(new).shape == (500, 2, 2)
    correlations = np.corrcoef(truth, pickle.loads(pickle.dumps(two_targets)).predict(new).T)[0, 1:]
    assert correlations[0] > 0.85 > -0.85 > correlations[1]
    rater = np.arange(240) % 6
    with_offsets = latent + 8 * rater
    known, unknown = (
        eegjax.Regressor().fit(x, with_offsets, subjects=subjects) for subjects in (rater, None)
    )
    r_known, r_unknown = (
        np.corrcoef(truth, model.predict(new))[0, 1] for model in (known, unknown)
    )
    assert r_known > 0.85 > r_unknown


class OneOutput(nn.Module):
    @nn.compact
    def __call__(self, x, train=False):
        x = nn.BatchNorm(use_running_average=not train, momentum=0.8)(x.reshape(len(x), -1))
        return nn.Dense(1)(nn.Dropout(0.1, deterministic=not train)(x))


@pytest.mark.parametrize(("model", "method"), [("mlp", "auto"), (OneOutput(), "supervised")])
def test_a_network_learns_ratings_with_slips(model, method):
    (x, _, y), (new, _, truth) = linear_study(300), linear_study(1000, seed=1)
    ratings = np.where(np.arange(300) % 10 == 0, 10 - y, y)
    config = {"train.epochs": 15, "train.learning_rate": 0.01}
    fitted = eegjax.Regressor(model, method, config=config).fit(x, ratings)
    lower, upper = fitted.predict_interval(new).T
    assert fitted.score(new, truth) > 0.65
    assert 0.85 < np.mean((lower <= truth) & (truth <= upper)) < 0.97


@pytest.mark.parametrize("levels", [2, 3, 5, 9])
@pytest.mark.parametrize("error", [0.05, 0.12, 0.25])
def test_intervals_hold_the_answers_on_a_coarse_scale(levels, error):
    rng, scale = np.random.default_rng(0), Scale(0, levels - 1, levels)
    centre = rng.normal(0.5, 0.15, 20_000)
    answer = np.rint(scale.value(rng.normal(centre, error).clip(0, 1)))
    columns = RatingDistribution(centre, centre, *np.full((2, len(centre)), error)).columns(scale)
    assert np.mean((columns["lower"] <= answer + 1e-9) & (answer - 1e-9 <= columns["upper"])) > 0.88
