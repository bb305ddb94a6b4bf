"""Folds as an array axis: one compiled program trains a whole group."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from eegjax.training import step
from eegjax.training.state import Fold, Recipe, TrainState

# Below this size a CPU step is mostly overhead, which vmapped folds share.
_SMALL_CPU_MODEL = 20_000
_CPU_GROUP = 5
_ACCELERATOR_GROUP = 64


def stack(trees: Sequence[Any]) -> Any:
    return jax.device_put(jax.tree.map(lambda *leaves: np.stack(leaves), *trees))


def unstack(tree: Any, count: int) -> list[Any]:
    """The first `count` folds of a group, copied to the host."""
    tree = jax.tree.map(np.array, tree)
    return [jax.tree.map(lambda leaf, i=i: leaf[i], tree) for i in range(count)]


def _over_folds(function: Callable[..., Any], *groups: Any) -> Any:
    if len(jax.tree.leaves(groups)[0]) > 1:
        return jax.vmap(function)(*groups)
    # A vmapped loop copies the whole state at each step, which a lone fold need not pay for.
    result = function(*jax.tree.map(lambda leaf: leaf[0], groups))
    return jax.tree.map(lambda leaf: leaf[None], result)


@functools.partial(jax.jit, static_argnums=0)
def initial_states(recipe: Recipe, x: jax.Array, folds: Fold) -> TrainState:
    return _over_folds(functools.partial(step.initial_state, recipe, x), folds)


@functools.partial(jax.jit, static_argnums=0, donate_argnums=3)
def train_epoch(
    recipe: Recipe, x: jax.Array, folds: Fold, states: TrainState
) -> tuple[TrainState, step.EpochLog]:
    return _over_folds(functools.partial(step.train_epoch, recipe, x), folds, states)


@functools.partial(jax.jit, static_argnums=0)
def _initial_state(recipe: Recipe, x: jax.Array, fold: Fold) -> TrainState:
    return step.initial_state(recipe, x, fold)


def abstract_state(recipe: Recipe, x: jax.Array, fold: Fold) -> TrainState:
    """The shapes and types of one fold's state."""
    return _initial_state.eval_shape(recipe, x, fold)


def automatic_group_size(recipe: Recipe, x: jax.Array, fold: Fold, folds: int) -> int:
    """How many of `folds` to train together: few on a CPU, what memory holds elsewhere."""
    state, device = abstract_state(recipe, x, fold), jax.local_devices()[0]
    if device.platform == "cpu":
        small = sum(leaf.size for leaf in jax.tree.leaves(state.params)) < _SMALL_CPU_MODEL
        most = _CPU_GROUP if small else 1
    else:
        alone = jax.tree.map(lambda a: jax.ShapeDtypeStruct((1, *a.shape), a.dtype), (fold, state))
        memory = train_epoch.lower(recipe, x, *alone).compile().memory_analysis()
        assert memory is not None
        stats = device.memory_stats() or {}
        free = stats.get("bytes_limit", 0) - stats.get("bytes_in_use", 0)
        per_fold = memory.temp_size_in_bytes + 2 * memory.output_size_in_bytes
        most = int(np.clip(0.7 * free // per_fold, 1, _ACCELERATOR_GROUP))
    groups = -(-folds // most)
    return -(-folds // groups)
