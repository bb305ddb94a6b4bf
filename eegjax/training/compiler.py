"""The compiler's options for the programs in which a run spends its time."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax

_CPU_OPTIONS: dict[str, int | str] = {
    # XLA keeps to 256-bit vectors unless told otherwise, also where the CPU has wider ones.
    "xla_cpu_prefer_vector_width": 512,
    # Its default order starts every loop's outputs early, and they all stay in memory.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # Higher levels make no step faster, and spend seconds on unrolling the random numbers.
    "xla_backend_optimization_level": 1,
}
# Products go to cuBLAS, as PyTorch's do. XLA's own fused ones fail to compile for some shapes.
_GPU_OPTIONS: dict[str, int | str] = {"xla_gpu_enable_triton_gemm": False}


@functools.cache
def _is_supported(name: str, value: int | str) -> bool:
    """Whether this version of XLA accepts the option.

    XLA may drop an option in any release, which should only cost speed.
    """
    try:
        jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def options_for(platform: str) -> dict[str, int | str]:
    """The options that suit a device's `platform`, except those that `XLA_FLAGS` sets."""
    unoptimised = jax.config.values.get("jax_disable_most_optimizations")
    preferred = {"cpu": {} if unoptimised else _CPU_OPTIONS, "gpu": _GPU_OPTIONS}.get(platform, {})
    flags = os.environ.get("XLA_FLAGS", "")
    return {n: v for n, v in preferred.items() if n not in flags and _is_supported(n, v)}


@functools.cache
def _jit(function: Callable[..., Any], options: tuple, **arguments: Any) -> Any:
    return jax.jit(function, compiler_options=dict(options), **arguments)


def tuned_jit(function: Callable[..., Any], **arguments: Any) -> Any:
    """`jax.jit` with the compiler options that suit the backend.

    Call it where the function is used, not at import: choosing the options starts the backend.
    """
    return _jit(function, tuple(options_for(jax.default_backend()).items()), **arguments)
