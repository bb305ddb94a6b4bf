"""Runs folds through their epochs, with checkpoints in between."""

import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from eegjax.methods import Variables
from eegjax.support import InputError
from eegjax.training import checkpoints, fold_axis, hyperparameters, step
from eegjax.training.state import FoldArrays, Recipe, TrainState


class EpochReport(NamedTuple):
    """What is known of a fold when one of its epochs ends."""

    epoch: int  # counted from 1
    metrics: dict[str, float]  # the loss, the validation score and the method's own
    believed: np.ndarray  # [window]: the method's most probable class
    variables: Callable[[], Variables]  # the latest, which are fetched only on request


class FoldToTrain(NamedTuple):
    """A fold's arrays, with its name for messages and the folder for its checkpoints."""

    name: str
    arrays: FoldArrays
    checkpoint_dir: Path | None = None
    on_epoch: Callable[[EpochReport], None] | None = None
    may_diverge: bool = False  # whether a loss of NaN is a result, as in a search, and no error


class Trace(NamedTuple):
    """One fold's diagnostics, a row per epoch."""

    loss: np.ndarray  # [epoch]: the mean loss over the training windows
    believed: np.ndarray  # [epoch, window]: the method's most probable class after the epoch
    seconds: np.ndarray  # [epoch]: its share of the time of the folds that trained together


class Snapshot(NamedTuple):
    """A fold's training state and its diagnostics so far. This is what a checkpoint holds."""

    state: TrainState
    trace: Trace


def _empty_trace(recipe: Recipe, fold: FoldArrays) -> Trace:
    believed = np.zeros((recipe.epochs, len(fold.indices)), np.int16)
    return Trace(np.zeros(recipe.epochs, np.float32), believed, np.zeros(recipe.epochs, np.float32))


def _restore(recipe: Recipe, x: jax.Array, fold: FoldToTrain) -> Snapshot | None:
    if fold.checkpoint_dir is None or not fold.checkpoint_dir.exists():
        return None
    like = Snapshot(
        fold_axis.abstract_state(recipe, x, fold.arrays), _empty_trace(recipe, fold.arrays)
    )
    return checkpoints.restore(fold.checkpoint_dir, like)


def _epochs_done(snapshot: Snapshot | None) -> int:
    return 0 if snapshot is None else int(snapshot.state.epoch)


def _train_together(
    recipe: Recipe,
    x: jax.Array,
    members: Sequence[tuple[FoldToTrain, Snapshot | None]],
    layout: fold_axis.FoldLayout,
    checkpoint_s: float,
    advance: Callable[[float], None],
) -> list[Snapshot]:
    """Trains folds that have all done the same number of epochs, side by side, to the end."""
    folds, start = [fold for fold, _ in members], _epochs_done(members[0][1])
    traces = [s.trace if s else _empty_trace(recipe, fold.arrays) for fold, s in members]
    arrays = layout.stack([fold.arrays for fold in folds])
    if start:
        states = layout.stack([snapshot.state for _, snapshot in members if snapshot])
    else:
        states = fold_axis.initial_states(recipe, layout.mesh, x, arrays)
    # Only weight decay needs the start. Without it, these folds share the others' program.
    if arrays.tuning is None and not recipe.weight_decay:
        arrays = arrays._replace(start=None)
    advance(len(folds) * start / recipe.epochs)

    def snapshots() -> list[Snapshot]:
        return list(map(Snapshot, fold_axis.unstack(states, len(folds)), traces))

    def variables_of(lane: int) -> Variables:
        return jax.tree.map(lambda leaf: np.asarray(leaf)[lane], states.average or states.variables)

    train_epoch = fold_axis.compiled_epoch(
        recipe,
        layout.mesh,
        x,
        arrays,
        states,
        lambda share: advance(share * len(folds) / recipe.epochs),
    )
    saved_at = time.monotonic()
    for epoch in range(start, recipe.epochs):
        began = time.monotonic()
        states, log = train_epoch(states)
        loss, believed, trained, metrics = jax.tree.map(np.asarray, log)
        ended = time.monotonic()
        for lane, (fold, trace) in enumerate(zip(folds, traces, strict=True)):
            if not (np.isfinite(loss[lane]) or fold.may_diverge):
                rate = hyperparameters.bound(recipe, fold.arrays.hyperparameters).learning_rate
                raise InputError(
                    f"The loss turned {'NaN' if np.isnan(loss[lane]) else 'infinite'} in epoch"
                    f" {epoch + 1} of {fold.name}. Lower train.learning_rate"
                    f" (now {rate:g}), or scale the inputs with data.scaling."
                    " In code of your own, look also for a logarithm of 0 or a division by it."
                )
            # The later epochs are filled too, in case there are none.
            trace.loss[epoch:], trace.believed[epoch:] = np.nan, believed[lane]
            trace.loss[epoch] = loss[lane] if trained[lane] else np.nan
            trace.seconds[epoch] = (ended - began) / len(folds)
            if fold.on_epoch and trained[lane]:
                figures = {
                    name: float(row[lane]) for name, row in ({"loss": loss} | metrics).items()
                }
                latest = functools.partial(variables_of, lane)
                fold.on_epoch(EpochReport(epoch + 1, figures, believed[lane], latest))
        if not trained.any():
            advance(len(folds) * (recipe.epochs - epoch - 1) / recipe.epochs)
            break
        if ended - saved_at >= checkpoint_s:
            for fold, snapshot in zip(folds, snapshots(), strict=True):
                if fold.checkpoint_dir:
                    checkpoints.save(fold.checkpoint_dir, epoch + 1, snapshot)
            saved_at = time.monotonic()
    return snapshots()


def by_program(
    recipe: Recipe, x: np.ndarray, folds: Sequence[FoldToTrain]
) -> Iterator[tuple[Recipe, list[FoldToTrain]]]:
    """Groups neighbouring folds that can share a program, and moves its numbers into their arrays.

    A fold's `hyperparameters` replace the recipe's.
    """

    def trace(template: Recipe, values: hyperparameters.Hyperparameters) -> None:
        def epoch(x: jax.Array, fold: FoldArrays) -> Any:
            return step.train_epoch(template, x, fold, step.initial_state(template, x, fold))

        jax.eval_shape(epoch, x, _with_values(folds[0], values).arrays)

    def split(fold: FoldToTrain) -> tuple[Recipe, dict[str, float]]:
        bound = hyperparameters.bound(recipe, fold.arrays.hyperparameters)
        return hyperparameters.split(bound, hyperparameters.untraceable(bound, trace))

    parts = zip(map(split, folds), folds, strict=True)
    for template, group in itertools.groupby(parts, lambda part: part[0][0]):
        yield template, [_with_values(fold, values) for (_, values), fold in group]


def _with_values(fold: FoldToTrain, values: hyperparameters.Hyperparameters) -> FoldToTrain:
    arrays = {
        field: np.asarray(value, jax.dtypes.canonicalize_dtype(type(value)))
        for field, value in values.items()
    }
    return fold._replace(arrays=fold.arrays._replace(hyperparameters=arrays))


def train(
    recipe: Recipe,
    x: jax.Array,
    folds: Sequence[FoldToTrain],
    layout: fold_axis.FoldLayout,
    checkpoint_s: float = float("inf"),
    advance: Callable[[float], None] = lambda folds: None,
) -> Iterator[Snapshot]:
    """Trains the folds, resuming from any checkpoints, and yields their final snapshots in order.

    Checkpoints are at least `checkpoint_s` seconds apart. `advance` is called with the progress
    since its last call, measured in folds.
    """
    for first in range(0, len(folds), layout.size):
        members = [(fold, _restore(recipe, x, fold)) for fold in folds[first : first + layout.size]]
        # A kill between two folds' checkpoints leaves them at different epochs.
        for _, group in itertools.groupby(members, key=lambda member: _epochs_done(member[1])):
            yield from _train_together(recipe, x, list(group), layout, checkpoint_s, advance)
