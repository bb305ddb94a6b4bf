"""Products with one very short side, whose gradients autodiff would send to slow CPU kernels."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import optimization_barrier

from eegjax.kernels.precision import is_coarse, matmul

_SMALL_BATCH = 16
_MOST_COLUMNS = 64


def computed_once(x: Array) -> Array:
    """Returns `x` [rows, a few columns] unchanged, but makes XLA store it before it is used.

    XLA's CPU backend drops barriers before it fuses, and then repeats the work behind `x` in every
    loop that reads it. It never fuses through a product, so `x` is multiplied by the identity.
    """
    if x.shape[1] > _MOST_COLUMNS:
        return x
    identity = jnp.eye(x.shape[1], dtype=x.dtype)
    return jax.lax.platform_dependent(
        x, cpu=lambda x: optimization_barrier(x) @ identity, default=lambda x: x
    )


@jax.custom_vjp
def dense_of_columns(kernel: Array, x: Array) -> Array:
    """``x.T @ kernel`` for a large kernel [in, out] and a small batch [in, batch]."""
    return matmul(optimization_barrier(x.T), kernel)


def _dense_backward(inputs: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    kernel, x = inputs
    x_grad = matmul(kernel, optimization_barrier(g.T))
    # This puts the kernel's last use before its gradient, so that XLA updates it without a copy.
    g = g + 0 * x_grad[0, 0]
    if len(g) > _SMALL_BATCH or is_coarse():
        return matmul(x, g), x_grad
    # Outer products fuse into the optimiser's update. A stored gradient would overflow the cache.
    terms = (x[:, sample, None] * row[None] for sample, row in enumerate(computed_once(g)))
    return functools.reduce(jnp.add, terms), x_grad


@jax.custom_vjp
def mix_rows(kernel: Array, x: Array) -> Array:
    """``kernel @ x``, for an `x` that has a few long rows."""
    return kernel @ x


def _mix_backward(inputs: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    kernel, x = inputs
    return jnp.stack([x @ row for row in g]), optimization_barrier(kernel.T) @ g


@jax.custom_vjp
def scale_rows(gain: Array, x: Array) -> Array:
    """Multiplies each row of `x` by its entry of `gain`."""
    return gain[:, None] * x


def _scale_backward(inputs: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
    gain, x = inputs
    return (g * x) @ jnp.ones_like(x[0]), gain[:, None] * g


dense_of_columns.defvjp(lambda *inputs: (dense_of_columns(*inputs), inputs), _dense_backward)
mix_rows.defvjp(lambda *inputs: (mix_rows(*inputs), inputs), _mix_backward)
scale_rows.defvjp(lambda *inputs: (scale_rows(*inputs), inputs), _scale_backward)
