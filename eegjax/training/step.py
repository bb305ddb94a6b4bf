"""One fold's training as pure functions: the first state, a step and an epoch."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax

from eegjax.kernels.precision import products_in
from eegjax.methods import Batch, Clock, Variables
from eegjax.support import InputError
from eegjax.training import forward, inputs
from eegjax.training.state import Best, FoldArrays, Recipe, TrainState, Tuning

_SGD_MOMENTUM = 0.9


class EpochLog(NamedTuple):
    loss: jax.Array  # the mean over training windows
    believed: jax.Array  # [window]: the most probable class under `Method.belief`


class EpochPart(NamedTuple):
    """Some consecutive steps of an epoch. The part that reaches its last batch ends the epoch."""

    start: jax.Array | int
    stop: jax.Array | int
    loss: jax.Array | float = 0.0  # the previous part's `EpochLog.loss`


def _optimizer(recipe: Recipe) -> optax.GradientTransformation:
    """The optimiser without its learning rate, which `train_step` applies."""
    # Weight decay is added to the gradient, like an L2 penalty, as in the papers' code.
    decay = [optax.add_decayed_weights(recipe.weight_decay)] if recipe.weight_decay else []
    direction = optax.scale_by_adam() if recipe.optimizer == "adam" else optax.trace(_SGD_MOMENTUM)
    return optax.chain(*decay, direction)


def _learning_rate(recipe: Recipe, state: TrainState) -> jax.Array | float:
    elapsed = state.epoch if recipe.milestone_unit == "epoch" else state.step
    drops = sum(elapsed >= milestone for milestone in recipe.milestones)
    return recipe.learning_rate * 0.1**drops


def _without_params(variables: Variables) -> Variables:
    return {name: value for name, value in variables.items() if name != "params"}


@products_in("float32")
def initial_state(recipe: Recipe, x: jax.Array, fold: FoldArrays) -> TrainState:
    """Initialises the model, the optimiser and the method's label state for one fold.

    Args:
        recipe: the model, method and settings. Static under `jax.jit`.
        x: all unscaled windows, [row, channel, time or feature].
        fold: the fold's rows of `x`, labels, scaling and key. `fold.start` replaces random weights.

    Returns:
        The state at epoch 0. Logits that are not [batch, class] raise an `InputError`.
    """
    init_key, key = jax.random.split(jax.random.wrap_key_data(fold.key))
    example = inputs.prepared(x[fold.indices[:1]], fold)
    variables = fold.start or forward.initial_variables(recipe.model, init_key, example)
    output = forward.evaluate(recipe.model, variables, example)
    if output.logits.shape != (1, classes := fold.labels.candidates.shape[1]):
        raise InputError(
            f"The model gives logits of shape {output.logits.shape} for one window, but the data"
            f" has {classes} classes."
        )
    return TrainState(
        params=variables["params"],
        stats=_without_params(variables),
        opt_state=_optimizer(recipe).init(variables["params"]),
        label_state=recipe.method.init(fold.labels, variables, output),
        key=jax.random.key_data(key),
        epoch=jnp.zeros((), jnp.int32),
        step=jnp.zeros((), jnp.int32),
        average=variables if recipe.ema else None,
        best=None if recipe.keep == "last" else Best(variables, jnp.full((), jnp.inf, float)),
        held_out=None if fold.tuning is None else jnp.zeros(recipe.epochs),
    )


def train_step(
    recipe: Recipe, state: TrainState, batch: Batch, fold: FoldArrays | None = None
) -> tuple[TrainState, jax.Array]:
    """Takes one optimiser step on the method's objective.

    Args:
        recipe: the model, method and settings. Static under `jax.jit`.
        state: the state before the step. Its `key` and `epoch` stay as they are.
        batch: scaled windows [batch, channel, time or feature], with their labels and a key.
        fold: needed only for a tuned weight decay, or for decay toward pretrained weights.

    Returns:
        The next state, and the batch's scalar mean loss before the update.
    """
    run = functools.partial(forward.training_forward, recipe.model, batch.valid)

    def objective(params: optax.Params) -> tuple[jax.Array, tuple]:
        variables = {**state.variables, "params": params}
        return recipe.method.objective(run, variables, state.label_state, batch)

    with products_in(recipe.precision):
        (loss, aux), grads = jax.value_and_grad(objective, has_aux=True)(state.params)
    variables, label_state = aux
    chosen_decay = fold.tuning.decay if fold and fold.tuning else 0.0
    if fold and fold.tuning:
        grads = optax.tree.add_scale(grads, chosen_decay, state.params)
    if fold and fold.start:  # pretrained weights decay toward where they started
        grads = optax.tree.add_scale(
            grads, -chosen_decay - recipe.weight_decay, fold.start["params"]
        )
    updates, opt_state = _optimizer(recipe).update(grads, state.opt_state, state.params)
    state = state.replace(
        params=optax.tree.add_scale(state.params, -_learning_rate(recipe, state), updates),
        stats=_without_params(variables),
        opt_state=opt_state,
        label_state=label_state,
        step=state.step + 1,
    )
    if state.average:
        # Early steps count for more, so that the initial weights leave no trace in the average.
        share = (1 - recipe.ema) / (1 - recipe.ema**state.step)
        state = state.replace(
            average=optax.incremental_update(state.variables, state.average, share)
        )
    return state, loss


def _shuffled(key: jax.Array, valid: jax.Array) -> jax.Array:
    """A random order of the rows with the padding last, the same however much padding there is."""
    rows = jnp.arange(len(valid))
    draws = jax.vmap(lambda row: jax.random.bits(jax.random.fold_in(key, row)))(rows)
    return jnp.lexsort((draws, ~valid))


def _held_out_score(
    recipe: Recipe, x: jax.Array, fold: FoldArrays, tuning: Tuning, variables: Variables
) -> jax.Array:
    """Counts the held-out windows whose predicted class is among their candidates.

    A loss would not do, since it punishes the model most where the label is wrong.
    """
    batches = jnp.arange(len(tuning.indices)).reshape(-1, recipe.batch_size)

    def add(index: jax.Array, total: jax.Array) -> jax.Array:
        rows = batches[index]
        output = forward.evaluate(
            recipe.model, variables, inputs.prepared(x[tuning.indices[rows]], fold)
        )
        right = tuning.labels.candidates[rows] & tuning.labels.valid[rows, None]
        return total + right[jnp.arange(len(rows)), output.logits.argmax(-1)].sum()

    return jax.lax.fori_loop(
        0, -(-tuning.labels.valid.sum() // recipe.batch_size), add, jnp.zeros(())
    )


@products_in("float32")  # for all but the model, which follows the recipe
def train_epoch(
    recipe: Recipe, x: jax.Array, fold: FoldArrays, state: TrainState, part: EpochPart | None = None
) -> tuple[TrainState, EpochLog]:
    """Passes once over the fold's windows in random order, and then calls `Method.after_epoch`.

    Args:
        recipe: the model, method and settings. Static under `jax.jit`.
        x: all unscaled windows, [row, channel, time or feature].
        fold: the fold's rows of `x` and their labels, padded to a multiple of the batch size.
        state: the state from `initial_state` or from the previous call.
        part: the steps to take, by default all. An epoch's parts in turn equal the whole.

    Returns:
        The next state, and a log of the scalar mean loss and each window's likeliest class.
    """
    key, order_key, step_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
    labels, clock = fold.labels, Clock(state.epoch, recipe.epochs)
    batches = _shuffled(order_key, labels.valid).reshape(-1, recipe.batch_size)
    windows, part = labels.valid.sum(), part or EpochPart(0, len(batches))

    def step(index: jax.Array, carry: tuple[TrainState, jax.Array]) -> tuple[TrainState, jax.Array]:
        state, mean = carry
        rows, batch_key = batches[index], jax.random.fold_in(step_key, index)
        batch = Batch(
            x=inputs.augmented(recipe, x, fold, rows, batch_key),
            rows=rows,
            candidates=labels.candidates[rows],
            valid=labels.valid[rows],
            clock=clock,
            key=batch_key,
        )
        state, loss = train_step(recipe, state, batch, fold)
        return state, mean + loss * batch.valid.sum() / windows

    # The bound is each fold's own, so a short fold takes no step on padding alone.
    steps = -(-windows // recipe.batch_size)
    steps *= state.epoch < fold.tuning.epochs if fold.tuning else 1
    stop, ends = jnp.minimum(part.stop, steps), part.stop >= len(batches)
    state, loss = jax.lax.fori_loop(part.start, stop, step, (state, jnp.zeros(()) + part.loss))
    relabelled = recipe.method.after_epoch(state.label_state, labels, clock)
    label_state = optax.tree.where(ends & (steps > 0), relabelled, state.label_state)
    if fold.tuning and state.held_out is not None:
        tuning = fold.tuning._replace(
            labels=fold.tuning.labels._replace(valid=fold.tuning.labels.valid & ends)
        )
        score = _held_out_score(recipe, x, fold, tuning, state.average or state.variables)
        state = state.replace(held_out=state.held_out.at[state.epoch].set(score))
    key = jnp.where(ends, jax.random.key_data(key), state.key)
    state = state.replace(label_state=label_state, key=key, epoch=state.epoch + ends)
    if state.best:
        latest = Best(state.average or state.variables, loss)
        better = ends & (steps > 0) & (loss < state.best.loss)
        state = state.replace(best=optax.tree.where(better, latest, state.best))
    believed = recipe.method.belief(label_state, labels).argmax(-1).astype(jnp.int16)
    return state, EpochLog(loss, believed)
