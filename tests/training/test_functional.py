"""The public trainer, the optimisers, and models of pair Flax APIs."""

import dataclasses

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx

from eegjax.methods import Labels, Method, Supervised
from eegjax.models import Linear
from eegjax.training import FoldArrays, Recipe, step, trainer
from tests.helpers import blobs

X, Y = blobs(24)
Y[:4] = 1  # with equal classes the bias has no gradient, and Adam would magnify its rounding
ROWS = np.arange(24)
LABELS = Labels(np.eye(3, dtype=bool)[Y], ROWS, np.ones(24, bool))
FOLD = FoldArrays(ROWS, LABELS, np.zeros((4, 3)), np.ones((4, 3)), np.uint32([0, 1]))


def descended(params, optimizer, steps):
    """Full-batch training of a linear model, in plain Optax."""

    def loss(params):
        logits = X.reshape(24, -1) @ params["Dense_0"]["kernel"] + params["Dense_0"]["bias"][None]
        return optax.softmax_cross_entropy_with_integer_labels(logits, Y).mean()

    def update(carry, _):
        updates, state = optimizer.update(jax.grad(loss)(carry[0]), carry[1], carry[0])
        return (optax.apply_updates(carry[0], updates), state), None

    return jax.lax.scan(update, (params, optimizer.init(params)), length=steps)[0][0]


def assert_close(tree, expected):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), tree, expected)


@pytest.mark.parametrize(
    ("options", "reference"),
    [
        (
            {"optimizer": "adamw", "weight_decay": 0.3, "schedule": "cosine", "warmup": 0.25},
            optax.adamw(optax.warmup_cosine_decay_schedule(0, 0.05, 2, 8), weight_decay=0.3),
        ),
        (
            {"optimizer": "sgd", "schedule": "step", "clip": 0.1},
            optax.chain(
                optax.clip_by_global_norm(0.1),
                optax.sgd(optax.piecewise_constant_schedule(0.05, {4: 0.1, 6: 0.1}), 0.9),
            ),
        ),
        (
            {"optimizer": "adagrad", "weight_decay": 0.3},
            optax.chain(optax.add_decayed_weights(0.3), optax.adagrad(0.05)),
        ),
    ],
)
def test_optimisers_and_schedules_are_optaxs(options, reference):
    recipe = Recipe(Linear(3), Supervised(), 8, 24, 0.05, **options)
    state = first = step.initial_state(recipe, jnp.asarray(X), FOLD)
    epoch = jax.jit(step.train_epoch, static_argnums=0)
    for _ in range(8):
        state, _ = epoch(recipe, X, FOLD, state)
    assert_close(state.params, descended(first.params, reference, 8))


def test_steps_and_epochs_equal_a_plain_loop():
    optimizer = optax.lion(0.01)
    functions = trainer(Linear(3), Supervised(), optimizer, epochs=3, batch_size=24)
    by_step = by_epoch = first = functions.init(X, FOLD)
    for _ in range(3):
        by_step = functions.end_epoch(jax.jit(functions.step)(by_step, X, FOLD, ROWS)[0], FOLD)
        by_epoch, _ = jax.jit(functions.epoch)(by_epoch, X, FOLD)
    for state in (by_step, by_epoch):
        assert_close(state.params, descended(first.params, optimizer, 3))
        assert (state.epoch, state.step) == (3, 3)


class InLinen(nn.Module):
    @nn.compact
    def __call__(self, x, train):
        x = nn.BatchNorm(not train, momentum=0.5)(x.reshape(len(x), -1))
        return nn.Dense(3)(nn.Dropout(0.5, deterministic=not train)(x))


class InNnx(nnx.Module):
    def __init__(self, rngs):
        self.norm = nnx.BatchNorm(12, momentum=0.5, rngs=rngs)
        self.dropout, self.head = nnx.Dropout(0.5, rngs=rngs), nnx.Linear(12, 3, rngs=rngs)

    def __call__(self, x):
        return self.head(self.dropout(self.norm(x.reshape(len(x), -1))))


@pytest.mark.parametrize(
    "build", [InLinen, lambda: InNnx(nnx.Rngs(0)), lambda: nnx.bridge.to_linen(InNnx)]
)
def test_dropout_and_batch_statistics(build):
    functions = trainer(build(), Supervised(), optax.sgd(0.0), epochs=1, batch_size=24)
    state, losses = functions.init(X, FOLD), []
    for _ in range(3):
        state, loss = jax.jit(functions.step)(state, X, FOLD, ROWS)
        losses.append(float(loss))
    assert len(set(losses)) == 3  # the weights stand still, so only the masks differ
    flat, (statistics,) = X.reshape(24, -1), state.stats["batch_stats"].values()
    mean, variance = 0.875 * flat.mean(0), 0.125 + 0.875 * flat.var(0)
    assert_close(statistics, {"mean": mean, "var": variance})
    (head,) = (layer for layer in state.params.values() if "kernel" in layer)
    logits = (flat - mean) / np.sqrt(variance + 1e-5) @ np.asarray(head["kernel"])
    assert_close(functions.predict(state, X, FOLD), jax.nn.softmax(logits))


class DrawnLinear(nn.Module):
    @nn.compact
    def __call__(self, x):
        return nn.Dense(3)(x.reshape(len(x), -1))


@dataclasses.dataclass(frozen=True)
class Pair(Method):
    networks = 2

    def objective(self, forward, variables, state, batch):
        pair, variables = forward(variables, batch.x, batch.key)
        second, _ = forward(variables, batch.x, batch.key, network=1, train=False)
        logits = jnp.stack([pair.logits[0], second.logits])
        losses = -(batch.candidates[None] * jax.nn.log_softmax(logits)).sum((0, 2))
        return batch.mean(losses), (variables, state)


def test_two_networks_train_apart_and_predict_together():
    functions = trainer(DrawnLinear(), Pair(), optax.sgd(0.1), epochs=1, batch_size=24)
    first = functions.init(X, FOLD)
    state, _ = functions.epoch(first, X, FOLD)
    probs = []
    for name, params in state.params.items():
        assert_close(params, descended(first.params[name], optax.sgd(0.1), 1))
        probs.append(jax.nn.softmax(DrawnLinear().apply({"params": params}, X)))
    assert np.abs(probs[0] - probs[1]).max() > 0.01
    assert_close(functions.predict(state, X, FOLD), np.mean(probs, 0))
