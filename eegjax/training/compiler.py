"""The compiler's options for the programs in which a run spends its time."""

import functools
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


@functools.cache
def _jit(function: Callable[..., Any], unoptimised: bool, **arguments: Any) -> Any:
    preferred = _CPU_OPTIONS if jax.default_backend() == "cpu" and not unoptimised else {}
    options = {name: value for name, value in preferred.items() if _is_supported(name, value)}
    return jax.jit(function, compiler_options=options, **arguments)


def tuned_jit(function: Callable[..., Any], **arguments: Any) -> Any:
    """`jax.jit` with the compiler options that suit the backend.

    Call it where the function is used, not at import: choosing the options starts the backend.
    """
    return _jit(function, jax.config.values.get("jax_disable_most_optimizations"), **arguments)
