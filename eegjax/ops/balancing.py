"""Pseudo-labels that keep to a class prior."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Shaped

_SHARPNESS, _ROUNDS = 10, 100


@jax.jit
def balanced(
    scores: Float[ArrayLike, "rows classes"],
    prior: Float[ArrayLike, " classes"],
    valid: Bool[ArrayLike, " rows"],
) -> Float[Array, "rows classes"]:
    """Standardises the scores, and shifts each class's until it wins about its `prior` share.

    This is Sinkhorn's scaling at a low temperature, over the `valid` rows.

    >>> scores = jnp.array([[9.0, 0], [8, 0], [2, 0], [1, 0]])
    >>> balanced(scores, jnp.array([0.5, 0.5]), jnp.ones(4, bool)).argmax(-1).tolist()
    [0, 0, 1, 1]
    """
    weights, scores = jnp.asarray(valid) / jnp.maximum(jnp.sum(valid), 1), jnp.asarray(scores)
    scores -= scores.mean(-1, keepdims=True)
    scores -= (weights @ scores)[None]
    scores /= jnp.sqrt(weights @ jnp.mean(scores**2, -1) + 1e-12)

    def shifted(_: Array, scores: Array) -> Array:
        shares = weights @ jax.nn.softmax(_SHARPNESS * scores)
        return scores + jnp.log((prior + 1e-6) / (shares + 1e-6))[None] / _SHARPNESS

    return jax.lax.fori_loop(0, _ROUNDS, shifted, scores)


def shrunk_shares(
    shares: Float[Array, " classes"], trials: Shaped[ArrayLike, ""]
) -> Float[Array, " classes"]:
    """James-Stein shrinkage of the class shares among so many `trials`, toward equal shares.

    It keeps the fraction ``max(0, 1 - (classes - 1) / χ²)`` of their deviation.

    >>> shares = jnp.array([0.6, 0.4])
    >>> [round(float(shrunk_shares(shares, trials)[0]), 2) for trials in (20, 250)]
    [0.5, 0.59]
    """
    deviation = shares - 1 / len(shares)
    chi_square = trials * len(shares) * jnp.sum(deviation**2)
    return shares - deviation * jnp.minimum((len(shares) - 1) / (chi_square + 1e-12), 1)
