import itertools

import jax
import numpy as np
import pandas as pd
import pytest

from eegjax.data.simulation.synthesis import planted_channels
from eegjax.models.rbm import classify
from eegjax.training.boltzmann import channel_scores, stacks
from tests.helpers import FEW, blobs, fit, run, training_set_for


@pytest.mark.parametrize("method", ["semi_dlm", "dlm", "dbn_fisher_rbm"])
@pytest.mark.slow
def test_selection_finds_the_planted_channels_and_held_out_trials_are_learnt(tmp_path, method):
    summary = run(tmp_path, method__name=method, **FEW).summary
    planted = {summary["channels"][channel] for channel in planted_channels(16)}
    for _, fold in pd.read_csv(tmp_path / "channels.csv").groupby("fold"):
        assert set(fold.channel[fold.chosen]) == planted
    assert summary["auc"] > 0.95
    assert "Chosen channels" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_stacked_levels_find_the_planted_channels_too():
    x, y = blobs(120, classes=2, shape=(16, 4), separation=0)
    x[:, [2, 5, 11, 12]] += 2 * y[:, None, None]
    (fitted,) = fit(x, [training_set_for(y, range(80))], method__name="dlm", method__depth=2)
    assert [len(level["layers"]) for level in fitted.weights["levels"]] == [2, 2]
    assert np.flatnonzero(fitted.tables["channels"].chosen).tolist() == [2, 5, 11, 12]
    assert np.mean(fitted.predict(x[80:]).argmax(-1) == y[80:]) > 0.9


def test_the_zero_stimulus_finds_channels_whose_features_rise_together():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 8, 4)).astype(np.float32)
    x[:, [2, 5]] += 1.5 * rng.choice([-1, 1], (400, 1, 1))
    budget = stacks.Budget(30, 32, 3e-3)
    trained = stacks.train_per_channel(jax.random.key(0), x, np.ones(400, bool), (16,), budget)
    assert channel_scores.best(
        channel_scores.zero_stimulus_response(trained, x.min(0)), 2
    ).tolist() == [2, 5]


def test_significance_and_fishers_criterion_by_hand():
    features, targets = np.array([0.0, 2, 4, 10]).reshape(4, 1, 1), np.eye(2)[[0, 0, 1, 1]]
    np.testing.assert_allclose(
        channel_scores.significance(features, targets), [[20 / 2], [36 / 18]]
    )
    np.testing.assert_allclose(channel_scores.fisher(features, targets), [36 / 20])


@pytest.mark.slow
def test_the_consensus_layer_gives_each_hidden_unit_to_one_state():
    rng = np.random.default_rng(0)
    x = (rng.normal(size=(300, 32)) + 2 * rng.choice([-1, 1], (300, 1))).astype(np.float32)

    def shared(states):
        (layer,) = stacks.train_stack(
            jax.random.key(0), x, np.ones(300, bool), (6,), stacks.Budget(100, 32, 1e-2), states
        )
        return (np.asarray(layer.machine.weights).reshape(2, 16, 6) ** 2).sum(1).prod(0).sum()

    assert shared(states=2) < 0.5 * shared(states=0)


@pytest.mark.slow
def test_unlabelled_clusters_help_the_classifier_at_equal_steps():
    """Two clouds in 100 dimensions and one label each, which alone allow about 0.8."""
    y, scores = np.arange(1500) % 2, {0: [], 1: []}
    candidates = np.eye(2, dtype=bool)[y] | (np.arange(1500) > 1)[:, None]
    for seed, beta in itertools.product(range(3), scores):
        rng = np.random.default_rng(seed)
        x = (rng.normal(size=(1500, 100)) + 0.25 * (2 * y[:, None] - 1)).astype(np.float32)
        budget = stacks.Budget(epochs=20, batch_size=32, learning_rate=3e-3)
        arguments = x[:1000], np.ones(1000, bool), candidates[:1000], 16, budget, 0.01, float(beta)
        layer = stacks.train_classifier(jax.random.key(seed), *arguments)
        scores[beta].append(np.mean(classify(layer, x[1000:]).argmax(-1) == y[1000:]))
    assert np.mean(scores[1]) > max(np.mean(scores[0]) + 0.05, 0.9)
