"""Folds as an array axis: sharded over devices, and vmapped on each."""

import functools
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from eegjax.support import InputError
from eegjax.training import forward, memory, step
from eegjax.training.compiler import tuned_jit
from eegjax.training.state import FoldArrays, Recipe, TrainState

# Below this many parameters a step is mostly overhead, which vmapped folds share.
_SMALL_MODEL = 20_000
_FOLDS_PER_CPU = 5
_MOST_FOLDS_PER_ACCELERATOR = 64
_USABLE_MEMORY = 0.7  # the rest is for fragmentation and the libraries' workspaces
# A third of Slurm's notice. Less would be slow, since each call maps its working memory anew.
_SECONDS_PER_CALL = 30.0
_BY_FOLD, _EVERYWHERE = PartitionSpec("fold"), PartitionSpec()


class FoldLayout(NamedTuple):
    """How many folds train at once, and where."""

    mesh: Mesh
    per_device: int

    @property
    def size(self) -> int:
        return self.mesh.size * self.per_device

    def stack(self, trees: Sequence[Any]) -> Any:
        """Stacks one pytree per fold along a new first axis, and shards that over the devices.

        Copies of the first fill any spare places, so that the same compiled program can be used.
        """
        trees = [*trees, *[trees[0]] * (self.size - len(trees))]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *trees)
        return jax.device_put(stacked, NamedSharding(self.mesh, _BY_FOLD))

    def share(self, x: np.ndarray) -> jax.Array:
        """Puts a whole copy of `x` on every device."""
        return jax.device_put(x, NamedSharding(self.mesh, _EVERYWHERE))


def unstack(tree: Any, count: int) -> list[Any]:
    """Copies a stacked pytree to the host, and splits off its first `count` folds as a list."""
    tree = jax.tree.map(np.array, tree)
    return [jax.tree.map(lambda leaf, i=i: leaf[i], tree) for i in range(count)]


def _over_folds(function: Callable[..., Any], mesh: Mesh, x: jax.Array, *stacks: Any) -> Any:
    """Calls ``function(x, *fold)`` for every fold of `stacks`. All folds share the data `x`."""

    def on_one_device(x: jax.Array, *stacks: Any) -> Any:
        if len(jax.tree.leaves(stacks)[0]) > 1:
            return jax.vmap(functools.partial(function, x))(*stacks)
        # A vmapped loop copies the whole state at each step, which a lone fold need not pay for.
        result = function(x, *jax.tree.map(lambda leaf: leaf[0], stacks))
        return jax.tree.map(lambda leaf: leaf[None], result)

    specs = (_EVERYWHERE, *[_BY_FOLD] * len(stacks))
    sharded = jax.shard_map(
        on_one_device, mesh=mesh, in_specs=specs, out_specs=_BY_FOLD, check_vma=False
    )
    return sharded(x, *stacks)


def _initial_states(recipe: Recipe, mesh: Mesh, x: jax.Array, folds: FoldArrays) -> TrainState:
    return _over_folds(functools.partial(step.initial_state, recipe), mesh, x, folds)


def initial_states(recipe: Recipe, mesh: Mesh, x: jax.Array, folds: FoldArrays) -> TrainState:
    """The state before training of each of the stacked folds."""
    return tuned_jit(_initial_states, static_argnums=(0, 1))(recipe, mesh, x, folds)


def train_epoch(
    recipe: Recipe,
    mesh: Mesh,
    x: jax.Array,
    folds: FoldArrays,
    states: TrainState,
    part: step.EpochPart,
) -> tuple[TrainState, step.EpochLog]:
    """Trains each of the stacked folds for a part of one epoch."""
    return _over_folds(functools.partial(step.train_epoch, recipe), mesh, x, folds, states, part)


def compiled_epoch(
    recipe: Recipe,
    mesh: Mesh,
    x: jax.Array,
    folds: FoldArrays,
    states: TrainState,
    advance: Callable[[float], None],
) -> Callable[[TrainState], tuple[TrainState, step.EpochLog]]:
    """Returns a function that trains the states for a whole epoch, and takes over their buffers.

    Python handles no signal while XLA runs, and Slurm's notice of a time limit is one. So a long
    epoch runs in parts, each of which reports its share to `advance`.
    The program is compiled here, so that the time of the first epoch does not include that.
    """
    lanes, batches = len(folds.indices), folds.indices.shape[1] // recipe.batch_size
    no_loss, stride = np.zeros(lanes, jax.dtypes.canonicalize_dtype(float)), 1

    def part(start: int, stop: int, loss: np.ndarray) -> step.EpochPart:
        fields: Any = np.full(lanes, start, np.int32), np.full(lanes, stop, np.int32), loss
        return step.EpochPart(*fields)

    program = tuned_jit(train_epoch, static_argnums=(0, 1), donate_argnums=4)
    program.lower(recipe, mesh, x, folds, states, part(0, 1, no_loss)).compile()

    def epoch(states: TrainState) -> tuple[TrainState, step.EpochLog]:
        nonlocal stride
        start, loss = 0, no_loss
        while True:
            began, stop = time.perf_counter(), min(start + stride, batches)
            states, log = program(recipe, mesh, x, folds, states, part(start, stop, loss))
            loss = np.asarray(log.loss)
            # Padding takes no time, so only an epoch's first part shows the pace.
            if not start:
                stride = max(int(stop * _SECONDS_PER_CALL / (time.perf_counter() - began)), 1)
            advance((stop - start) / batches)
            if (start := stop) == batches:
                return states, log

    return epoch


_initial_state = jax.jit(step.initial_state, static_argnums=0)


def abstract_state(recipe: Recipe, x: Any, fold: FoldArrays) -> TrainState:
    """The shapes and types of one fold's state."""
    return _initial_state.eval_shape(recipe, jax.ShapeDtypeStruct(x.shape, x.dtype), fold)


def working_bytes(program: jax.stages.Compiled) -> int:
    """An epoch's device memory beside the data: its temporaries, and its state twice."""
    sizes = program.memory_analysis()
    assert sizes is not None
    return sizes.temp_size_in_bytes + 2 * sizes.output_size_in_bytes


def bytes_per_fold(recipe: Recipe, x: np.ndarray, fold: FoldArrays) -> int:
    """Estimates the device memory that one fold needs, by compiling its epoch."""
    epoch = tuned_jit(step.train_epoch, static_argnums=0)
    return working_bytes(epoch.lower(recipe, x, fold, abstract_state(recipe, x, fold)).compile())


def folds_that_fit(free: int, per_fold: int) -> int:
    return max(int(_USABLE_MEMORY * free // per_fold), 0)


def _is_small(recipe: Recipe, x: np.ndarray, fold: FoldArrays) -> bool:
    params = abstract_state(recipe, x, fold).params
    return sum(leaf.size for leaf in jax.tree.leaves(params)) < _SMALL_MODEL


def _convolves(jaxpr: Any) -> bool:
    return any(
        equation.primitive.name == "conv_general_dilated"
        or any(map(_convolves, jaxprs_in_params(equation.params)))
        for equation in jaxpr.eqns
    )


def most_to_vmap(recipe: Recipe, x: np.ndarray, fold: FoldArrays) -> int:
    """How many folds to vmap on an accelerator, if its memory allows.

    A convolutional network trains one fold at a time, unless it is small. Vmapped, its convolutions
    and their gradients would all become grouped forward ones, which the libraries run slowly.
    """
    variables = abstract_state(recipe, x, fold).variables
    model = jax.make_jaxpr(functools.partial(forward.evaluate, recipe.model))(variables, x[:1])
    in_turn = _convolves(model.jaxpr) and not _is_small(recipe, x, fold)
    return 1 if in_turn else _MOST_FOLDS_PER_ACCELERATOR


def _folds_to_vmap(recipe: Recipe, x: np.ndarray, fold: FoldArrays) -> int:
    """Chooses how many folds to vmap on each device. Many would fall out of a CPU's cache."""
    if (free := memory.free_on_accelerator()) is None:
        in_turn = getattr(recipe.model, "traits", {}).get("in_turn_on_cpu")
        return _FOLDS_PER_CPU if not in_turn and _is_small(recipe, x, fold) else 1
    if (most := most_to_vmap(recipe, x, fold)) == 1:
        return 1
    return int(np.clip(folds_that_fit(free - x.nbytes, bytes_per_fold(recipe, x, fold)), 1, most))


def layout_for(
    recipe: Recipe, x: np.ndarray, fold: FoldArrays, folds: int, most: int | None
) -> FoldLayout:
    """Spreads `folds` evenly over the local devices, with at most `most` vmapped on each."""
    devices = jax.local_devices()[:folds]
    if devices[0].platform == "tpu" and jax.config.values["jax_enable_x64"]:
        raise InputError("A TPU has no float64, but JAX is set to use it. Unset JAX_ENABLE_X64.")
    folds_per_device = -(-folds // len(devices))
    passes = 1
    if folds_per_device > 1:
        passes = -(-folds_per_device // (most or _folds_to_vmap(recipe, x, fold)))
    return FoldLayout(Mesh(np.array(devices), ("fold",)), -(-folds_per_device // passes))
