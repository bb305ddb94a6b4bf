"""Matrix products on rounded operands, when asked for. Weights and sums stay float32.

The choice is stored in JAX's default matmul precision, because that is part of every tracing
cache's key. XLA's CPU and GPU backends do not round to bfloat16 for that setting, so the functions
here do it for the large products.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp

_IN_JAX = {"float32": "highest", "tf32": "tensorfloat32", "bfloat16": "bfloat16"}


@contextlib.contextmanager
def products_in(precision: str) -> Iterator[None]:
    """A context in which this module's products use `precision`, "float32", "tf32" or "bfloat16".

    Left to JAX's default, float32 would mean TF32 on a GPU and bfloat16 on a TPU. For "tf32", a TPU
    takes three passes in bfloat16, which is finer, and a CPU keeps float32.
    """
    with jax.default_matmul_precision(_IN_JAX[precision]):
        yield


def exact_jit(function: Callable[..., Any], **arguments: Any) -> Any:
    """`jax.jit` for a function whose products must be in full float32 on any device."""

    @functools.wraps(function)
    def exact(*args: Any, **kwargs: Any) -> Any:
        with products_in("float32"):
            return function(*args, **kwargs)

    return jax.jit(exact, **arguments)


def is_coarse() -> bool:
    """Whether matrix products are now to round their operands to bfloat16."""
    return jax.config.jax_default_matmul_precision == "bfloat16"  # type: ignore[attr-defined]


def operand(x: jax.Array) -> jax.Array:
    """Rounds `x` to bfloat16 if that precision is in force, and otherwise leaves it alone."""
    return x.astype(jnp.bfloat16) if is_coarse() else x


def matmul(a: jax.Array, b: jax.Array) -> jax.Array:
    """``a @ b`` with the operands rounded by `operand`. The result has their original type."""
    return jnp.matmul(operand(a), operand(b), preferred_element_type=jnp.result_type(a, b))


def dot_general(a: jax.Array, b: jax.Array, dimensions: Any, **_: Any) -> jax.Array:
    """`jax.lax.dot_general` with operands rounded as in `matmul`, for use in Flax's layers."""
    dtype = jnp.result_type(a, b)
    return jax.lax.dot_general(operand(a), operand(b), dimensions, preferred_element_type=dtype)
