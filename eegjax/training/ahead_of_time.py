"""Compiles the training epoch for a GPU or TPU that is not there.

The process must have begun under `accelerators.compiling_environment`.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from eegjax.support.accelerators import JAX_MEMORY_SHARE, Accelerator
from eegjax.training import fold_axis, step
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
        shape, dtype = (lanes, *leaf.shape) if lanes else leaf.shape, leaf.dtype
        return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(dtype), sharding=sharding)

    return jax.tree.map(shape_of, tree)


def compiled_epoch(
    recipe: Recipe, x: np.ndarray, fold: FoldArrays, layout: fold_axis.FoldLayout
) -> jax.stages.Compiled:
    """The program that `fold_axis.compiled_epoch` would run in this layout."""
    fields: Any = np.int32(0), np.int32(1), np.float32(0)
    stacks = fold, fold_axis.abstract_state(recipe, x, fold), step.EpochPart(*fields)
    program = jax.jit(fold_axis.train_epoch, static_argnums=(0, 1), donate_argnums=4)
    shapes = placed(x, layout.mesh), *placed(stacks, layout.mesh, layout.size)
    return program.lower(recipe, layout.mesh, *shapes).compile()


class Footprint(NamedTuple):
    """The memory that one fold of a program needs on a device, in bytes."""

    data: int  # which all folds share
    per_fold: int
    folds_that_fit: int

    @classmethod
    def of(cls, program: jax.stages.Compiled, x: np.ndarray, device: Accelerator) -> "Footprint":
        per_fold = fold_axis.working_bytes(program)
        free = (device.gib << 30) * (1 if device.topology else JAX_MEMORY_SHARE)
        return cls(x.nbytes, per_fold, fold_axis.folds_that_fit(int(free) - x.nbytes, per_fold))
