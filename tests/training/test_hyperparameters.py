import dataclasses
import functools
import logging
import math
import typing

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import eegjax
from eegjax.config import registry
from eegjax.config.settings import Optimizer
from eegjax.training import hyperparameters, loop, step
from tests.helpers import blobs, fit, learner_for, training_set_for

X, Y = blobs(48)


@dataclasses.dataclass(frozen=True)
class Mixed(eegjax.Method):
    """Has a field of each kind that can be traced, and of each that cannot."""

    weight: float = 0.5
    delay: int = 1
    switch: float = 0.0
    repeats: int = 2
    smoothing: float | str = 0.1

    def __post_init__(self):
        assert self.weight >= 0

    def loss(self, state, output, batch):
        targets = batch.candidates / batch.candidates.sum(-1, keepdims=True)
        if isinstance(self.smoothing, float):
            targets = optax.smooth_labels(targets, self.smoothing)
        loss = sum(optax.softmax_cross_entropy(output.logits, targets) for _ in range(self.repeats))
        if self.switch > 0:
            loss = loss**2
        return loss + self.weight * (batch.clock.epoch >= self.delay) * jnp.sum(
            output.logits**2, -1
        )


def learner_with(method, **fields):
    learner = learner_for(3, model__name="linear", train__epochs=3, **fields)
    return dataclasses.replace(learner, recipe=dataclasses.replace(learner.recipe, method=method))


def traced_fields(learner):
    folds = [learner.to_train(X, training_set_for(Y), None)]
    ((recipe, (fold,)),) = loop.by_program(learner.recipe, X, folds)
    state = jax.eval_shape(functools.partial(step.initial_state, recipe), X, fold.arrays)
    jax.eval_shape(functools.partial(step.train_epoch, recipe), X, fold.arrays, state)
    return set(fold.arrays.hyperparameters)


@pytest.mark.parametrize("name", registry.METHODS)
def test_every_number_of_a_built_in_method_can_be_traced(name):
    declared = registry.declaration("method", name).options
    learner = learner_for(
        3, method__name=name, **{"method.alpha": 0.5} if "alpha" in declared else {}
    )
    method = learner.recipe.method
    floats = {f"method.{field}" for field, value in vars(method).items() if type(value) is float}
    assert traced_fields(learner) == {"train.learning_rate", *floats}


@pytest.mark.slow
def test_every_number_of_every_optimiser_can_be_traced():
    names = "learning_rate weight_decay clip warmup ema channel_dropout input_noise".split()
    fields = {f"train.{name}": 0.1 for name in names}
    for optimizer in typing.get_args(Optimizer):
        learner = learner_for(3, model__name="linear", train__optimizer=optimizer, **fields)
        assert traced_fields(learner) == set(fields)


def test_a_user_s_fields_are_traced_unless_python_needs_them():
    expected = {"train.learning_rate", "method.weight", "method.delay"}
    assert traced_fields(learner_with(Mixed())) == expected


def test_traced_numbers_train_as_compiled_in_ones_do(monkeypatch):
    fields = {"train.weight_decay": 0.1, "train.clip": 0.5, "train.warmup": 0.3, "train.ema": 0.5}
    learner = learner_with(Mixed(switch=1.0), **fields)
    (traced,) = learner.fit(X, [training_set_for(Y)], lambda _: None)
    monkeypatch.setattr(hyperparameters, "of", lambda recipe: {})
    (fixed,) = learner.fit(X, [training_set_for(Y)], lambda _: None)
    np.testing.assert_allclose(traced.loss, fixed.loss, rtol=1e-5)
    np.testing.assert_allclose(traced.predict(X), fixed.predict(X), atol=1e-6)


def test_a_grid_compiles_once_and_each_fit_is_as_it_is_alone(caplog):
    fields = {"method.name": "jo", "model.hidden": 7, "train.epochs": 4}
    points = [
        {"train.learning_rate": 0.01 * n, "method.alpha": 0.2 * n, "method.warmup": 0.25 * n}
        for n in (1, 2, 3)
    ]
    sets = [training_set_for(Y)._replace(hyperparameters=point) for point in points]

    def compilations():
        return sum("compilation of jit(train_epoch)" in line for line in caplog.messages)

    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        together = fit(X, sets, **fields, **points[0])
        assert compilations() == 1
        alone = [fit(X, [training_set_for(Y)], **fields, **point)[0] for point in points]
        assert compilations() == 2
    for first, second in zip(together, alone, strict=True):
        np.testing.assert_allclose(first.predict(X), second.predict(X), atol=1e-5)
        np.testing.assert_allclose(first.belief, second.belief, atol=1e-5)
    assert np.abs(alone[0].predict(X) - alone[1].predict(X)).max() > 0.01


def test_values_that_cannot_be_traced_get_a_program_each():
    sets = [training_set_for(Y)._replace(hyperparameters={"method.repeats": n}) for n in (1, 3)]
    once, thrice = learner_with(Mixed(weight=0.0)).fit(X, sets, lambda _: None)
    assert thrice.loss[0] == pytest.approx(3 * once.loss[0], rel=0.02)


@dataclasses.dataclass(frozen=True)
class Branching(eegjax.methods.Supervised):
    weight: float = 0.0
    base: float = 2.0

    def loss(self, state, output, batch):
        loss = super().loss(state, output, batch)
        return loss * math.log(self.base) if self.weight > 0 else loss


def test_a_field_that_only_one_branch_needs_is_recognised_there():
    sets = [training_set_for(Y)._replace(hyperparameters={"method.weight": w}) for w in (0.0, 1.0)]
    off, on = learner_with(Branching()).fit(X, sets, lambda _: None)
    assert on.loss[0] == pytest.approx(math.log(2) * off.loss[0], rel=0.02)
