"""Products with one very short side, whose gradients autodiff would send to slow CPU kernels."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import optimization_barrier

from eegjax.ops.precision import matmul


@jax.custom_vjp
def dense_of_columns(kernel: Array, x: Array) -> Array:
    """``x.T @ kernel`` for a large kernel [in, out] and a small batch [in, batch]."""
    return matmul(optimization_barrier(x.T), kernel)


def _dense_backward(inputs: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    kernel, x = inputs
    of_x = matmul(kernel, optimization_barrier(g.T))
    # This puts the kernel's last use before its gradient, so that XLA updates it without a copy.
    return matmul(x, g + 0 * of_x[0, 0]), of_x


@jax.custom_vjp
def mix_rows(kernel: Array, x: Array) -> Array:
    """``kernel @ x`` for a few long rows."""
    return kernel @ x


def _mix_backward(inputs: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    kernel, x = inputs
    return jnp.stack([x @ row for row in g]), kernel.T @ g


@jax.custom_vjp
def scale_rows(gain: Array, x: Array) -> Array:
    return gain[:, None] * x


def _scale_backward(inputs: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    gain, x = inputs
    return (g * x) @ jnp.ones_like(x[0]), gain[:, None] * g


dense_of_columns.defvjp(lambda *inputs: (dense_of_columns(*inputs), inputs), _dense_backward)
mix_rows.defvjp(lambda *inputs: (mix_rows(*inputs), inputs), _mix_backward)
scale_rows.defvjp(lambda *inputs: (scale_rows(*inputs), inputs), _scale_backward)
