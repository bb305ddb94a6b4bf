import flax.linen as nn
import jax
import numpy as np
import pytest

from eegjax import InputError
from eegjax.features.scaling import Scaling
from eegjax.learners.network import NetworkLearner
from eegjax.methods.joint_optimisation import JointOptimisation
from eegjax.methods.supervised import Supervised
from eegjax.models.linear import Linear
from eegjax.training import fold_axis
from eegjax.training.state import Recipe
from tests.helpers import blobs, fit, learner_for, training_set_for
from tests.references import softmax


def test_full_batch_training_equals_adam_in_numpy():
    x, y = blobs(50)
    recipe = Recipe(
        Linear(3), Supervised(), epochs=7, batch_size=64, learning_rate=0.05, weight_decay=0.1
    )
    (fitted,) = NetworkLearner(recipe, Scaling("none")).fit(
        x, [training_set_for(y)], lambda _: None
    )
    inputs = np.c_[x.reshape(50, -1), np.ones(50)]
    weights, mean, square = np.zeros((3, 13, 3))
    for step in range(1, 8):
        probs = softmax(inputs @ weights)
        assert fitted.loss[step - 1] == pytest.approx(-np.log(probs[range(50), y]).mean(), rel=1e-3)
        grad = inputs.T @ (probs - np.eye(3)[y]) / 50 + 0.1 * weights
        mean, square = 0.9 * mean + 0.1 * grad, 0.999 * square + 0.001 * grad**2
        weights = weights - 0.05 * mean / (1 - 0.9**step) / (
            np.sqrt(square / (1 - 0.999**step)) + 1e-8
        )
    np.testing.assert_allclose(fitted.predict(x), softmax(inputs @ weights), atol=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"model.name": "mlp", "model.dropout": 0.3},
        {"model.name": "capsnet", "model.width": 8, "model.kernel": 2},
        {"model.name": "conv1d", "method.name": "pico", "train.optimizer": "sgd"},
    ],
    ids=["mlp", "capsnet", "conv1d"],
)
@pytest.mark.slow
def test_vmapped_folds_of_unequal_size_equal_the_same_folds_alone(fields):
    x, y = blobs(150, shape=(4, 6))
    training_sets = [
        training_set_for(y, rows, seed)
        for seed, rows in enumerate([range(150), range(40, 73), range(96)])
    ]
    fields = {"method.name": "jo", "train.epochs": 4} | fields
    together = fit(x, training_sets, train__parallel_folds=3, **fields)
    for training_set, vmapped in zip(training_sets, together, strict=True):
        (alone,) = fit(x, [training_set], **fields)
        np.testing.assert_allclose(vmapped.predict(x), alone.predict(x), atol=1e-4)
        np.testing.assert_allclose(vmapped.belief, alone.belief, atol=1e-4)
        np.testing.assert_allclose(vmapped.loss, alone.loss, rtol=1e-4)


def test_windows_outside_the_fold_change_nothing():
    x, y = blobs(100)
    with_nans = np.concatenate([x[:70], np.full((200, 4, 3), np.nan, np.float32)])
    first, second = (
        fit(data, [training_set_for(y, range(70))], train__epochs=3)[0] for data in (x, with_nans)
    )
    np.testing.assert_array_equal(first.predict(x), second.predict(x))


def test_supervised_leaves_out_unlabelled_windows():
    x, y = blobs(100)
    candidates = np.eye(3, dtype=bool)[y]
    candidates[70:] = True
    with_them, without = fit(
        x, [training_set_for(candidates), training_set_for(y, range(70))], train__epochs=3
    )
    np.testing.assert_array_equal(with_them.predict(x), without.predict(x))


def test_epochs_folds_and_subjects_of_like_size_compile_once():
    traces = []

    class Counted(nn.Module):
        @nn.compact
        def __call__(self, x, train=False):
            traces.append(train)
            return nn.Dense(3)(x.reshape(len(x), -1))

    learner = NetworkLearner(Recipe(Counted(), JointOptimisation(), 3, 16, 0.01), Scaling(), 2)
    for subject, size in enumerate((120, 120, 117)):
        x, y = blobs(size, seed=subject)
        list(
            learner.fit(x, [training_set_for(y, range(n), n) for n in (50, 90, 77)], lambda _: None)
        )
    assert traces.count(True) == 1


def test_a_loss_that_turns_nan_is_explained():
    x, y = blobs(64)
    with pytest.raises(
        InputError, match=r"loss turned NaN in epoch 1 of the test fold.*learning_rate"
    ):
        fit(x, [training_set_for(y)], train__learning_rate=1e30, train__epochs=3)


@pytest.mark.parametrize(
    "fields",
    [
        {"method.name": "jo", "train.keep": "lowest_loss", "train.ema": 0.9},
        pytest.param({"method.name": "proden", "train.tune": True}, marks=pytest.mark.slow),
    ],
    ids=["jo", "tuned"],
)
def test_an_epoch_in_parts_equals_the_whole(fields, monkeypatch):
    x, y = blobs(100, separation=0.4)
    sets = [training_set_for(y, range(size), size) for size in (100, 40)]
    learner = learner_for(3, model__name="mlp", model__dropout=0.3, train__epochs=5, **fields)
    outcomes, reports = {}, {1e9: [], 0: []}
    for seconds, reported in reports.items():
        monkeypatch.setattr(fold_axis, "_SECONDS_PER_CALL", seconds)
        outcomes[seconds] = [
            (fitted.weights, fitted.belief, fitted.believed, fitted.loss)
            for fitted in learner.fit(x, sets, reported.append)
        ]
        assert sum(reported) == pytest.approx(2)
    jax.tree.map(np.testing.assert_array_equal, *outcomes.values())
    assert len(reports[0]) > 2 * len(reports[1e9])


def test_the_label_state_rides_in_the_train_state():
    from eegjax.methods.base import Labels
    from eegjax.training import step
    from eegjax.training.state import FoldArrays

    x, y = blobs(32)
    labels = Labels(np.eye(3, dtype=bool)[y], np.arange(32), np.ones(32, bool))
    fold = FoldArrays(
        np.arange(32), labels, np.zeros((4, 3)), np.ones((4, 3)), np.zeros(2, np.uint32)
    )
    recipe = Recipe(Linear(3), JointOptimisation(), 4, 16, 0.01)
    state = jax.jit(step.initial_state, static_argnums=0)(recipe, x, fold)
    later, _ = jax.jit(step.train_epoch, static_argnums=0)(recipe, x, fold, state)
    assert not state.label_state.history.any()
    np.testing.assert_allclose(
        later.label_state.history.sum(-1)[:2], [[1] * 32, [0] * 32], atol=1e-6
    )


@pytest.mark.parametrize(
    ("fields", "rates"),
    [
        ({}, [1, 1, 0.1, 0.1, 0.01, 0.01]),
        ({"train.milestone_unit": "step"}, [1, 0.1, 0.01, 0.01, 0.01, 0.01]),
        ({"train.unscheduled": "supervised"}, [1] * 6),
    ],
)
def test_sgd_and_its_schedule_equal_numpy(fields, rates):
    # Equal windows make every batch the same, whatever the order.
    x, y = np.ones((4, 1, 1), np.float32), np.ones(4, int)
    sgd = {"optimizer": "sgd", "learning_rate": 0.5, "weight_decay": 0.01, "milestones": (1, 2)}
    (fitted,) = fit(
        x,
        [training_set_for(y)],
        model__name="linear",
        data__scaling="none",
        train=sgd | {"epochs": 3, "batch_size": 2},
        **fields,
    )
    weight, velocity = np.zeros((2, 2))
    for rate in rates:
        velocity = 0.9 * velocity + softmax(2 * weight) - [0, 1] + 0.01 * weight
        weight = weight - 0.5 * rate * velocity
    np.testing.assert_allclose(fitted.predict(x)[0], softmax(2 * weight), rtol=1e-4)


def test_keeping_the_epoch_of_lowest_loss():
    x, y = blobs(60, separation=0.2)
    fields = {"model.name": "linear", "train.learning_rate": 1.0, "train.batch_size": 8}
    (best,) = fit(x, [training_set_for(y)], train__epochs=12, train__keep="lowest_loss", **fields)
    epochs = int(best.loss.argmin()) + 1
    assert epochs < 12
    (stopped,) = fit(x, [training_set_for(y)], train__epochs=epochs, **fields)
    np.testing.assert_allclose(best.predict(x), stopped.predict(x), atol=1e-4)


def test_the_weight_average_is_the_normalised_exponential_mean_of_the_steps():
    x, y = blobs(32)
    fields = {"model.name": "linear", "train.learning_rate": 0.1}
    # A linear model's centred log-probabilities are linear in its weights.
    steps = [
        np.log(fit(x, [training_set_for(y)], train__epochs=n, **fields)[0].predict(x))
        for n in (1, 2, 3)
    ]
    (averaged,) = fit(x, [training_set_for(y)], train__epochs=3, train__ema=0.5, **fields)
    expected = softmax(np.average(steps, 0, weights=[0.25, 0.5, 1]))
    np.testing.assert_allclose(averaged.predict(x), expected, atol=1e-5)
