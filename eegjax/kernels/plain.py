"""The obvious way to compute what the fast kernels do, for `eegjax doctor` to check them by."""

import jax
import jax.numpy as jnp
from jax import Array

from eegjax.kernels.routing import squash_factor


def route(u: Array, w: Array, iterations: int = 3) -> Array:
    """Routing by agreement with every vote in memory. The arguments are as for `ops.route`."""
    votes = jnp.einsum("jiod,bid->bjio", w, u)
    logits = jnp.zeros(votes.shape[:3])
    for _ in range(iterations):
        s = jnp.einsum("bji,bjio->bjo", jax.nn.softmax(logits, 1), votes)
        v = squash_factor(jnp.sum(s**2, -1, keepdims=True)) * s
        logits += jnp.einsum("bjo,bjio->bji", v, votes)
    return v


def thin_layers(mixing: Array, gain: Array, kernel: Array, x: Array) -> Array:
    """`mix_rows`, `scale_rows` and `dense_of_columns` in turn, for a batch of eight."""
    return (gain[:, None] * (mixing @ x)).reshape(-1, 8).T @ kernel
