"""Compiles the programs of training for a GPU or TPU that is not there.

The process must have begun under `accelerators.compiling_environment`.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from eegjax.support.accelerators import JAX_MEMORY_SHARE, Accelerator
from eegjax.training import compiler, fold_axis, step
from eegjax.training.state import FoldArrays, Recipe


def _gpu_description(gpu: Accelerator) -> str:
    """XLA's `GpuTargetConfigProto`. The rates only steer its choice of fusions."""
    fields = {
        "threads_per_block_limit": 1024,
        "threads_per_warp": 32,
        "threads_per_core_limit": gpu.threads,
        "core_count": gpu.multiprocessors,
        "fpus_per_core": 128,
        "shared_memory_per_block": 48 << 10,
        "shared_memory_per_block_optin": (gpu.shared_kib - 1) << 10,
        "shared_memory_per_core": gpu.shared_kib << 10,
        "registers_per_core_limit": 1 << 16,
        "registers_per_block_limit": 1 << 16,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
        "device_memory_size": gpu.gib << 30,
        "l2_cache_size": 40 << 20,
        "memory_bandwidth": 2 * 10**12,
        "clock_rate_ghz": 1.7,
    }
    info = " ".join(f"{name}: {value}" for name, value in fields.items())
    capability = "cuda_compute_capability {{ major: {} minor: {} }}".format(*gpu.capability)
    libraries = 'platform_name: "CUDA" dnn_version_info { major: 9 minor: 7 }'
    return f"gpu_device_info {{ {info} {capability} }} {libraries}"


def mesh_of(accelerator: Accelerator, count: int = 1) -> Mesh:
    """`count` such devices, four at most, which can be compiled for but run nothing."""
    jax.devices()  # loads the plugins
    if accelerator.topology:
        topology = topologies.get_topology_desc(accelerator.topology, "tpu")
    else:
        options = {"topology": f"1x1x{count}", "target_config": _gpu_description(accelerator)}
        topology = topologies.get_topology_desc("", "cuda", **options)
    return Mesh(np.array(topology.devices[:count]), ("fold",))


def placed(tree: Any, mesh: Mesh, lanes: int | None = None) -> Any:
    """The shapes of `tree` on every device, or stacked for `lanes` folds that they share out."""
    sharding = NamedSharding(mesh, PartitionSpec("fold") if lanes else PartitionSpec())

    def shape_of(leaf: Any) -> jax.ShapeDtypeStruct:
        shape, dtype = (lanes, *leaf.shape) if lanes else leaf.shape, jax.dtypes.result_type(leaf)
        return jax.ShapeDtypeStruct(shape, dtype, sharding=sharding)

    return jax.tree.map(shape_of, tree)


def _compiled_epoch(
    recipe: Recipe, x: np.ndarray, fold: FoldArrays, layout: fold_axis.FoldLayout
) -> jax.stages.Compiled:
    """The program that `fold_axis.compiled_epoch` would run in this layout."""
    fields: Any = np.int32(0), np.int32(1), np.float32(0)
    stacks = fold, fold_axis.abstract_state(recipe, x, fold), step.EpochPart(*fields)
    options = compiler.options_for(layout.mesh.devices[0].platform)
    program = jax.jit(
        fold_axis.train_epoch, static_argnums=(0, 1), donate_argnums=4, compiler_options=options
    )
    shapes = placed(x, layout.mesh), *placed(stacks, layout.mesh, layout.size)
    return program.lower(recipe, layout.mesh, *shapes).compile()


class Program(NamedTuple):
    """One of the programs in which a fit spends its time."""

    name: str
    data_bytes: int  # which all folds share
    most_folds: int  # that would be vmapped, if they fit
    compiled: Callable[[fold_axis.FoldLayout], jax.stages.Compiled]

    @classmethod
    def of_epoch(cls, recipe: Recipe, x: np.ndarray, fold: FoldArrays, most: int) -> "Program":
        model: Any = recipe.model
        name = type(model.model if getattr(model, "is_wrapper", False) else model).__name__
        return cls(name, x.nbytes, most, functools.partial(_compiled_epoch, recipe, x, fold))

    @classmethod
    def of_call(cls, name: str, function: Callable[..., Any], x: Any, *others: Any) -> "Program":
        """``function(key, x, *others)``, which trains one fold on one device."""

        def compiled(layout: fold_axis.FoldLayout) -> jax.stages.Compiled:
            key = jax.eval_shape(jax.random.key, 0)
            shapes = placed((key, x, *others), Mesh(layout.mesh.devices[:1], ("fold",)))
            return jax.jit(function).lower(*shapes).compile()

        return cls(name, x.nbytes, 1, compiled)

    def footprint(self, device: Accelerator) -> tuple[int, int]:
        """The bytes that one fold needs on `device` beside the data, and how many folds fit."""
        per_fold = fold_axis.working_bytes(self.compiled(fold_axis.FoldLayout(mesh_of(device), 1)))
        free = (device.gib << 30) * (1 if device.topology else JAX_MEMORY_SHARE)
        return per_fold, fold_axis.folds_that_fit(int(free) - self.data_bytes, per_fold)
