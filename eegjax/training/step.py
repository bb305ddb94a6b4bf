"""One fold's training as pure functions: the first state, a step and an epoch."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from eegjax.kernels.precision import products_in
from eegjax.methods import Batch, Clock, Variables
from eegjax.models.calling import heeds_mask
from eegjax.support import InputError
from eegjax.training import forward, hyperparameters, inputs, optimizers
from eegjax.training.state import Best, FoldArrays, HeldOut, Recipe, TrainState, is_on

_STRIDE = 7919  # a prime, which scatters rows more cheaply than random numbers would


class EpochLog(NamedTuple):
    loss: jax.Array  # the mean over training windows
    believed: jax.Array  # [window]: the most probable class under `Method.belief`
    trained: jax.Array  # False once the fold has stopped early
    metrics: dict[str, jax.Array]  # the validation score, and the method's own figures


class EpochPart(NamedTuple):
    """Some consecutive steps of an epoch. The part that reaches its last batch ends the epoch."""

    start: jax.Array | int
    stop: jax.Array | int
    loss: jax.Array | float = 0.0  # the previous part's `EpochLog.loss`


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
    recipe = hyperparameters.bound(recipe, fold.hyperparameters)
    init_key, key = jax.random.split(jax.random.wrap_key_data(fold.key))
    example = inputs.prepared(x[fold.indices[:1]], fold)
    variables = forward.initial_variables(
        recipe.model, init_key, example, recipe.method.networks, fold.start
    )
    output = forward.evaluate(recipe.model, variables, example)
    if output.logits.shape != (1, classes := fold.labels.candidates.shape[1]):
        raise InputError(
            f"The model gives logits of shape {output.logits.shape} for one window, but the data"
            f" has {classes} classes."
        )
    if (extra := recipe.method.init_params(jax.random.fold_in(init_key, 1), output)) is not None:
        variables = {**variables, "params": {**variables["params"], "method": extra}}
    return TrainState(
        params=variables["params"],
        stats=_without_params(variables),
        opt_state=optimizers.optimizer_for(recipe).init(variables["params"]),
        label_state=recipe.method.init(fold.labels, variables, output),
        key=jax.random.key_data(key),
        epoch=jnp.zeros((), jnp.int32),
        step=jnp.zeros((), jnp.int32),
        average=variables if is_on(recipe.ema) else None,
        best=None if recipe.keep == "last" else Best(variables, jnp.full((), jnp.inf, float)),
        held_out=None if fold.tuning is None else jnp.zeros(recipe.epochs),
        stale=jnp.zeros((), jnp.int32) if recipe.patience else None,
    )


def batch_of(
    recipe: Recipe,
    x: jax.Array,
    fold: FoldArrays,
    state: TrainState,
    rows: jax.Array,
    key: jax.Array,
) -> Batch:
    """The batch of the positions `rows` [batch] in the fold's training set."""
    labels, sources = jax.tree.map(lambda column: column[rows], fold.labels), rows
    if state.stats and not heeds_mask(recipe.model):
        # The padding counts in its statistics, so it is other windows, and not copies of one.
        others = (rows * _STRIDE + state.step) % fold.labels.valid.sum()
        sources = jnp.where(labels.valid, rows, others)
    windows = inputs.augmented(recipe, x, fold, sources, key)
    clock = Clock(state.epoch, recipe.epochs)
    return Batch(x=windows, rows=rows, clock=clock, key=key, **labels._asdict())


def train_step(
    recipe: Recipe, state: TrainState, batch: Batch, fold: FoldArrays | None = None
) -> tuple[TrainState, jax.Array]:
    """Takes one optimiser step on the method's objective.

    Args:
        recipe: the model, method and settings. Static under `jax.jit`.
        state: the state before the step. Its `key` and `epoch` stay as they are.
        batch: scaled windows [batch, channel, time or feature], with their labels and a key.
        fold: needed only for a schedule, a tuned weight decay, or decay toward pretrained weights.

    Returns:
        The next state, and the batch's scalar mean loss before the update.
    """
    run = functools.partial(forward.training_forward, recipe.model, batch.valid)

    def objective(params: optax.Params) -> tuple[jax.Array, tuple]:
        variables = {**state.variables, "params": params}
        returned: Any = recipe.method.objective(run, variables, state.label_state, batch)
        match returned:
            case (loss, ({"params": _}, _)) if jnp.ndim(loss) == 0:
                return returned
        raise InputError(
            f"{type(recipe.method).__name__}.objective must return (loss, (variables, state)), with"
            " a scalar loss."
        )

    with products_in(recipe.precision):
        (loss, aux), grads = jax.value_and_grad(objective, has_aux=True)(state.params)
    variables, label_state = aux
    chosen_decay = fold.tuning.decay if fold and fold.tuning else 0.0
    if fold and fold.tuning:
        grads = optax.tree.add_scale(grads, chosen_decay, state.params)
    if fold and fold.start:  # pretrained weights decay toward where they started
        decay = 0.0 if optimizers.has_own_decay(recipe) else recipe.weight_decay
        start = forward.replicated(fold.start, recipe.method.networks)["params"]
        pretrained = {name: grads[name] for name in start if name != "method"}
        start = {name: start[name] for name in pretrained}
        grads = {**grads, **optax.tree.add_scale(pretrained, -chosen_decay - decay, start)}
    updates, opt_state = optimizers.optimizer_for(recipe).update(
        grads, state.opt_state, state.params
    )
    steps = -(-fold.labels.valid.sum() // recipe.batch_size) if fold else jnp.ones(())
    size = optimizers.step_size(recipe, state, steps * recipe.epochs)
    state = state.replace(
        params=optax.tree.add_scale(state.params, size, updates),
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
    recipe: Recipe, x: jax.Array, fold: FoldArrays, held: HeldOut, state: TrainState, wanted: Any
) -> jax.Array:
    """Counts the held-out windows whose predicted class is among their candidates, if `wanted`.

    A loss would not do, since it punishes the model most where the label is wrong.
    """
    batches = jnp.arange(len(held.indices)).reshape(-1, recipe.batch_size)
    variables = state.average or state.variables

    def add(index: jax.Array, total: jax.Array) -> jax.Array:
        rows = batches[index]
        output = forward.evaluate(
            recipe.model, variables, inputs.prepared(x[held.indices[rows]], fold)
        )
        right = held.labels.candidates[rows] & held.labels.valid[rows, None]
        return total + right[jnp.arange(len(rows)), output.logits.argmax(-1)].sum()

    count = -(-held.labels.valid.sum() // recipe.batch_size) * wanted
    return jax.lax.fori_loop(0, count, add, jnp.zeros(()))


def _with_best(recipe: Recipe, state: TrainState, loss: jax.Array, ended: jax.Array) -> TrainState:
    """Keeps the epoch that has `ended`, if its `loss` is the lowest so far."""
    best = state.best
    assert best
    lower = loss < best.loss
    if state.stale is not None:
        state = state.replace(stale=jnp.where(ended, (state.stale + 1) * ~lower, state.stale))
    # Validation scores often tie, and the later epoch has then learnt more.
    kept = lower if recipe.keep == "lowest_loss" else loss <= best.loss
    latest = Best(state.average or state.variables, loss)
    return state.replace(best=optax.tree.where(ended & kept, latest, best))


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
        The next state, and its `EpochLog`.
    """
    recipe = hyperparameters.bound(recipe, fold.hyperparameters)
    key, order_key, step_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
    labels, clock = fold.labels, Clock(state.epoch, recipe.epochs)
    batches = _shuffled(order_key, labels.valid).reshape(-1, recipe.batch_size)
    windows, part = labels.valid.sum(), part or EpochPart(0, len(batches))

    def step(index: jax.Array, carry: tuple[TrainState, jax.Array]) -> tuple[TrainState, jax.Array]:
        state, mean = carry
        batch = batch_of(
            recipe, x, fold, state, batches[index], jax.random.fold_in(step_key, index)
        )
        state, loss = train_step(recipe, state, batch, fold)
        return state, mean + loss * batch.valid.sum() / windows

    # The bound is each fold's own, so a short fold takes no step on padding alone.
    steps = -(-windows // recipe.batch_size)
    steps *= state.epoch < fold.tuning.epochs if fold.tuning else 1
    steps *= 1 if state.stale is None else state.stale < recipe.patience
    stop, ends = jnp.minimum(part.stop, steps), part.stop >= len(batches)
    state, loss = jax.lax.fori_loop(part.start, stop, step, (state, jnp.zeros(()) + part.loss))
    relabelled = recipe.method.after_epoch(state.label_state, labels, clock)
    label_state = optax.tree.where(ends & (steps > 0), relabelled, state.label_state)
    if fold.tuning and state.held_out is not None:
        score = _held_out_score(recipe, x, fold, fold.tuning.held_out, state, ends)
        state = state.replace(held_out=state.held_out.at[state.epoch].set(score))
    key = jnp.where(ends, jax.random.key_data(key), state.key)
    state = state.replace(label_state=label_state, key=key, epoch=state.epoch + ends)
    metrics, criterion = dict(recipe.method.epoch_metrics(label_state, labels)), loss
    if fold.validation:
        right = _held_out_score(recipe, x, fold, fold.validation, state, ends & (steps > 0))
        metrics["validation_accuracy"] = accuracy = right / fold.validation.labels.valid.sum()
        criterion = 1 - accuracy if recipe.keep == "best_validation" else loss
    if state.best:
        state = _with_best(recipe, state, criterion, ends & (steps > 0))
    belief = recipe.method.belief(label_state, labels)
    if belief.shape != labels.candidates.shape or any(map(jnp.ndim, metrics.values())):
        raise InputError(
            f"In {type(recipe.method).__name__}, `belief` must give [window, class], and"
            " `epoch_metrics` scalars."
        )
    return state, EpochLog(loss, belief.argmax(-1).astype(jnp.int16), steps > 0, metrics)
