"""Squashing and routing by agreement. Equation numbers are those of the JO-CapsNet paper."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from eegjax.kernels.routing import EPSILON


def squash(s: Float[ArrayLike, "*batch dim"]) -> Float[Array, "*batch dim"]:
    """Shrinks vectors to a length below one: ``|s|^2 / (1 + |s|^2) * s / |s|`` (Eq. 1).

    Args:
        s: capsules [..., dim].

    Returns:
        Capsules [..., dim] in the same directions.

    >>> [round(float(v), 4) for v in squash(jnp.array([3.0, 4.0]))]
    [0.5769, 0.7692]
    """
    squared = jnp.sum(jnp.square(s), -1, keepdims=True)
    return squared / ((1 + squared) * jnp.sqrt(squared + EPSILON)) * s


def length(v: Float[ArrayLike, "*batch dim"]) -> Float[Array, "*batch"]:
    """The Euclidean length [...] of capsules [..., dim], with a finite gradient at zero."""
    return jnp.sqrt(jnp.sum(jnp.square(v), -1) + EPSILON)


def route(
    u: Float[ArrayLike, "*batch capsules dim_in"],
    w: Float[ArrayLike, "classes capsules dim_out dim_in"],
    iterations: int = 3,
    *,
    squash: Callable[[Array], Array] = squash,
) -> Float[Array, "*batch classes dim_out"]:
    """Dynamic routing by agreement, from input capsules i to class capsules j (Eqs. 1-4).

    Args:
        u: the input capsules [..., capsule, in].
        w: their transforms [class, capsule, out, in].
        iterations: how often the couplings are computed. Gradients flow through all iterations.
        squash: the non-linearity of the class capsules.

    Returns:
        The class capsules [..., class, out].

    >>> route(jnp.ones((1, 1)), jnp.array([2.0, 0.0]).reshape(2, 1, 1, 1), 1).round(4).tolist()
    [[0.5], [0.0]]
    """
    u, w = jnp.asarray(u), jnp.asarray(w)
    if iterations < 1 or w.ndim != 4 or u.shape[-2:] != (w.shape[1], w.shape[3]):
        raise ValueError(
            "Routing takes u [..., capsule, in], w [class, capsule, out, in] and at least one"
            f" iteration; found {u.shape}, {w.shape} and {iterations}."
        )
    votes = jnp.einsum("jiod,...id->...jio", w, u)  # Eq. 3
    logits = jnp.zeros(votes.shape[:-1], votes.dtype)
    for _ in range(iterations):
        couplings = jax.nn.softmax(logits, axis=-2)  # Eq. 4, over the classes
        s = jnp.einsum("...ji,...jio->...jo", couplings, votes)  # Eq. 2
        v = squash(s)  # Eq. 1
        logits += jnp.einsum("...jo,...jio->...ji", v, votes)  # agreement
    return v
