"""Sums and broadcasts over an axis of a few entries.

XLA's CPU reductions are slow on such axes, where adding slices is fast. Each operation is the
other's transpose, so neither pass of differentiation contains a reduction.
"""

import functools

import jax
import jax.numpy as jnp


@functools.partial(jax.custom_vjp, nondiff_argnums=(1, 2))
def add_up(x: jax.Array, axis: int, size: int) -> jax.Array:
    """Sums over `axis`, which has `size` entries."""
    slices = [jax.lax.index_in_dim(x, i, axis, keepdims=False) for i in range(size)]
    return functools.reduce(jnp.add, slices)


@functools.partial(jax.custom_vjp, nondiff_argnums=(1, 2))
def spread(x: jax.Array, axis: int, size: int) -> jax.Array:
    """Repeats `x` along a new `axis` of `size` entries."""
    return jnp.broadcast_to(jnp.expand_dims(x, axis), (*x.shape[:axis], size, *x.shape[axis:]))


add_up.defvjp(lambda x, *static: (add_up(x, *static), None), lambda a, n, _, g: (spread(g, a, n),))
spread.defvjp(lambda x, *static: (spread(x, *static), None), lambda a, n, _, g: (add_up(g, a, n),))
