"""Training RBMs by contrastive divergence: stacks vmapped over channels, and the classifier."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from eegjax.kernels.precision import exact_jit
from eegjax.methods import masked_mean
from eegjax.models.rbm import (
    Layer,
    Stack,
    encode,
)
from eegjax.ops import rbm
from eegjax.ops.rbm import RBM, ClassRBM

_CONSENSUS_WEIGHT = 0.1


class Budget(NamedTuple):
    """The training settings that every RBM shares."""

    epochs: int
    batch_size: int
    learning_rate: float


def _fresh_layer(key: jax.Array, x: jax.Array, valid: jax.Array, hidden: int) -> Layer:
    mean, visible = masked_mean(x, valid), x.shape[-1]
    spread = jnp.sqrt(masked_mean((x - mean[None]) ** 2, valid) + 1e-10)
    weights = jax.random.normal(key, (visible, hidden)) / jnp.sqrt(visible + hidden)
    return Layer(mean, spread, RBM(weights, jnp.zeros(visible), jnp.zeros(hidden)))


def _draw(key: jax.Array, among: jax.Array, budget: Budget) -> jax.Array:
    """Draws the indices of a batch, with replacement, from the rows that `among` marks."""
    ranks = jax.random.randint(key, (budget.batch_size,), 0, jnp.maximum(among.sum(), 1))
    return jnp.nonzero(among, size=len(among))[0][ranks]


def _descend(
    loss: Callable[[Any, jax.Array], jax.Array],
    params: Any,
    key: jax.Array,
    rows: jax.Array,
    budget: Budget,
) -> Any:
    """Minimises ``loss(params, key)`` by Adam, for the budget's epochs over `rows` rows."""
    optimizer = optax.adam(budget.learning_rate)

    def step(index: jax.Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        params, state = carry
        updates, state = optimizer.update(
            jax.grad(loss)(params, jax.random.fold_in(key, index)), state
        )
        return optax.apply_updates(params, updates), state

    steps = budget.epochs * -(-rows // budget.batch_size)
    return jax.lax.fori_loop(0, steps, step, (params, optimizer.init(params)))[0]


def _train_layer(
    key: jax.Array, x: jax.Array, valid: jax.Array, hidden: int, budget: Budget, states: int
) -> Layer:
    init_key, train_key = jax.random.split(key)
    layer = _fresh_layer(init_key, x, valid, hidden)

    def loss(machine: RBM, key: jax.Array) -> jax.Array:
        rows_key, gibbs_key = jax.random.split(key)
        batch = layer.inputs(x[_draw(rows_key, valid, budget)])
        penalty = rbm.consensus_penalty(machine.weights, states) if states else 0
        return (
            rbm.contrastive_divergence(machine, batch, gibbs_key).mean()
            + _CONSENSUS_WEIGHT * penalty
        )

    return layer._replace(machine=_descend(loss, layer.machine, train_key, valid.sum(), budget))


@functools.partial(exact_jit, static_argnames=("sizes", "budget", "states"))
def train_stack(
    key: jax.Array,
    x: jax.Array,
    valid: jax.Array,
    sizes: tuple[int, ...],
    budget: Budget,
    states: int = 0,
) -> Stack:
    """Trains RBMs with `sizes` hidden units, one after the other, on the `valid` rows of `x`.

    If `states` is not zero, the first is a consensus layer: its loss includes
    `rbm.consensus_penalty` for that many classes.
    """
    layers = []
    for depth, hidden in enumerate(sizes):
        layer_key = jax.random.fold_in(key, depth)
        layers.append(_train_layer(layer_key, x, valid, hidden, budget, 0 if depth else states))
        x = encode((layers[-1],), x)
    return tuple(layers)


@functools.partial(exact_jit, static_argnames=("sizes", "budget"))
def train_per_channel(
    key: jax.Array, x: jax.Array, valid: jax.Array, sizes: tuple[int, ...], budget: Budget
) -> Stack:
    """Trains a separate stack for each channel of `x` [row, channel, feature].

    All share one key, so that channels differ in score by their data and not by chance.
    """
    return jax.vmap(lambda channel: train_stack(key, channel, valid, sizes, budget), 1)(x)


@functools.partial(exact_jit, static_argnames=("hidden", "budget"))
def train_classifier(
    key: jax.Array,
    x: jax.Array,
    valid: jax.Array,
    candidates: jax.Array,
    hidden: int,
    budget: Budget,
    alpha: float,
    beta: float,
) -> Layer:
    """Trains the RBM that classifies, on labelled and unlabelled rows.

    It minimises ``discriminative + alpha generative + beta unsupervised`` (Eq. 7).
    """
    init_key, train_key = jax.random.split(key)
    layer, classes = _fresh_layer(init_key, x, valid, hidden), candidates.shape[-1]
    labelled, unlabelled = valid & ~candidates.all(-1), valid & candidates.all(-1)

    def loss(machine: ClassRBM, key: jax.Array) -> jax.Array:
        keys = jax.random.split(key, 4)
        labelled_batch, unlabelled_batch = (
            (layer.inputs(x[rows]), candidates[rows])
            for rows in (_draw(keys[0], labelled, budget), _draw(keys[1], unlabelled, budget))
        )
        return jnp.mean(
            rbm.discriminative_loss(machine, *labelled_batch)
            + alpha * rbm.generative_loss(machine, *labelled_batch, keys[2])
            + beta * unlabelled.any() * rbm.generative_loss(machine, *unlabelled_batch, keys[3])
        )

    machine = ClassRBM(layer.machine, jnp.zeros((classes, hidden)), jnp.zeros(classes))
    return layer._replace(machine=_descend(loss, machine, train_key, valid.sum(), budget))
