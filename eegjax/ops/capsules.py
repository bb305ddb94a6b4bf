"""Squashing and routing by agreement. Equation numbers are those of the JO-CapsNet paper."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from eegjax.kernels.routing import CPU_CHUNK, EPSILON, route_in_chunks, squash_factor


def squash(s: Float[ArrayLike, "*batch dim"]) -> Float[Array, "*batch dim"]:
    """``|s|^2 / (1 + |s|^2) * s / |s|``: same direction, length below one (Eq. 1).

    >>> [round(float(v), 4) for v in squash(jnp.array([3.0, 4.0]))]
    [0.5769, 0.7692]
    """
    return squash_factor(jnp.sum(jnp.square(s), -1, keepdims=True)) * s


def length(v: Float[ArrayLike, "*batch dim"]) -> Float[Array, "*batch"]:
    """The Euclidean length, with a finite gradient at zero."""
    return jnp.sqrt(jnp.sum(jnp.square(v), -1) + EPSILON)


def _route(u: Array, w: Array, iterations: int, squash_first: bool) -> Array:
    if iterations < 1 or w.ndim != 4 or u.shape[-2:] != (w.shape[1], w.shape[3]):
        raise ValueError(
            "Routing takes u [..., capsule, in], w [class, capsule, out, in] and at least one"
            f" iteration; found {u.shape}, {w.shape} and {iterations}."
        )
    run = functools.partial(route_in_chunks, iterations=iterations, squash_first=squash_first)
    v = jax.lax.platform_dependent(
        u.reshape(-1, *u.shape[-2:]),
        w,
        cpu=functools.partial(run, chunk=CPU_CHUNK),
        default=functools.partial(run, chunk=w.shape[1]),
    )
    return v.reshape(*u.shape[:-2], *v.shape[1:])


def route(
    u: Float[ArrayLike, "*batch capsules dim_in"],
    w: Float[ArrayLike, "classes capsules dim_out dim_in"],
    iterations: int = 3,
) -> Float[Array, "*batch classes dim_out"]:
    """Routes capsules `u` through the matrices `w` to one capsule per class (Eqs. 2-4).

    From zero logits b, each iteration takes ``c = softmax(b)`` over classes,
    ``v_j = squash(sum_i c_ij W_ij u_i)`` and ``b_ij += v_j . W_ij u_i``. Gradients (reverse mode)
    flow through all of it.

    >>> route(jnp.ones((1, 1)), jnp.array([2.0, 0.0]).reshape(2, 1, 1, 1), 1).round(4).tolist()
    [[0.5], [0.0]]
    """
    return _route(jnp.asarray(u), jnp.asarray(w), iterations, squash_first=False)


def squash_and_route(s: Array, w: Array, iterations: int = 3) -> Array:
    """``route(squash(s), w)``, with the squashing done in routing's faster layout."""
    return _route(s, w, iterations, squash_first=True)
