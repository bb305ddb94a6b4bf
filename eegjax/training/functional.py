"""The trainer as pure functions of one fold, for a loop, a `jit` and a `vmap` of one's own."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from eegjax.kernels.precision import products_in
from eegjax.methods import Clock, Method
from eegjax.models.frameworks import as_linen
from eegjax.training import forward, hyperparameters, inputs, step
from eegjax.training.state import FoldArrays, Recipe, TrainState


class Trainer(NamedTuple):
    """Pure functions of all windows `x` [row, channel, time or feature], and of one `fold`.

    Attributes:
        init: ``(x, fold) -> state``, a `TrainState` with its label state.
        step: ``(state, x, fold, rows) -> (state, loss)``, one update on the positions `rows`
            [batch] of the fold's training set.
        end_epoch: ``(state, fold) -> state``, which calls `Method.after_epoch` after such steps.
        epoch: ``(state, x, fold) -> (state, metrics)``, a shuffled pass and its end. `metrics` has
            the mean `loss`, the method's own figures, and `validation_accuracy` if the fold has
            validation windows.
        predict: ``(state, x, fold) -> probs``, [row, class] for any windows, scaled as the fold's.
    """

    init: Callable[[jax.Array, FoldArrays], TrainState]
    step: Callable[[TrainState, jax.Array, FoldArrays, jax.Array], tuple[TrainState, jax.Array]]
    end_epoch: Callable[[TrainState, FoldArrays], TrainState]
    epoch: Callable[[TrainState, jax.Array, FoldArrays], tuple[TrainState, dict[str, jax.Array]]]
    predict: Callable[[TrainState, jax.Array, FoldArrays], jax.Array]


def _in_whole_batches(fold: FoldArrays, batch_size: int) -> FoldArrays:
    def padded(rows: Any) -> Any:
        def pad(array: jax.Array, mode: str) -> jax.Array:
            widths = [(0, -len(array) % batch_size), *[(0, 0)] * (array.ndim - 1)]
            return jnp.pad(array, widths, mode)

        labels = jax.tree.map(lambda array: pad(array, "edge"), rows.labels)
        labels = labels._replace(valid=pad(rows.labels.valid, "constant"))
        return rows._replace(indices=pad(rows.indices, "edge"), labels=labels)

    return padded(fold)._replace(validation=fold.validation and padded(fold.validation))


def trainer(
    model: Any,
    method: Method,
    optimizer: optax.GradientTransformation,
    *,
    epochs: int,
    batch_size: int,
) -> Trainer:
    """Builds the functions that the command line trains with. None of them is jitted.

    Args:
        model: a Linen or NNX module that maps a batch of windows to logits or an `Output`.
        method: the loss, and the updates of the label state.
        optimizer: any Optax transformation, with its learning rate.
        epochs: how many epochs there will be, for methods that keep a schedule.
        batch_size: the windows per step of `epoch`.

    Returns:
        A `Trainer`. `eegjax.as_arrays` gives its `x` and its folds.
    """
    recipe = Recipe(as_linen(model), method, epochs, batch_size, 1.0, optimizer=optimizer)

    def init(x: jax.Array, fold: FoldArrays) -> TrainState:
        return step.initial_state(recipe, jnp.asarray(x), _in_whole_batches(fold, batch_size))

    def train_step(
        state: TrainState, x: jax.Array, fold: FoldArrays, rows: jax.Array
    ) -> tuple[TrainState, jax.Array]:
        fold = _in_whole_batches(fold, batch_size)
        key = jax.random.fold_in(jax.random.wrap_key_data(state.key), state.step)
        bound = hyperparameters.bound(recipe, fold.hyperparameters)
        with products_in("float32"):
            batch = step.batch_of(bound, jnp.asarray(x), fold, state, jnp.asarray(rows), key)
            return step.train_step(bound, state, batch, fold)

    def end_epoch(state: TrainState, fold: FoldArrays) -> TrainState:
        labels, clock = _in_whole_batches(fold, batch_size).labels, Clock(state.epoch, epochs)
        bound = hyperparameters.bound(recipe, fold.hyperparameters)
        with products_in("float32"):
            label_state = bound.method.after_epoch(state.label_state, labels, clock)
        return state.replace(label_state=label_state, epoch=state.epoch + 1)

    def epoch(
        state: TrainState, x: jax.Array, fold: FoldArrays
    ) -> tuple[TrainState, dict[str, jax.Array]]:
        fold = _in_whole_batches(fold, batch_size)
        state, log = step.train_epoch(recipe, jnp.asarray(x), fold, state)
        return state, {"loss": log.loss, **log.metrics}

    def predict(state: TrainState, x: jax.Array, fold: FoldArrays) -> jax.Array:
        def of_batch(windows: jax.Array) -> jax.Array:
            output = forward.evaluate(recipe.model, state.result, inputs.prepared(windows, fold))
            return jax.nn.softmax(output.logits)

        batches = jnp.resize(x, (-(-len(x) // batch_size), batch_size, *x.shape[1:]))
        with products_in("float32"):
            probs = jax.lax.map(of_batch, batches)
        return probs.reshape(-1, probs.shape[-1])[: len(x)]

    return Trainer(init, train_step, end_epoch, epoch, predict)
