"""PiCO's contrastive losses and prototype update (Wang et al. 2022).

Embeddings have length one. Equation numbers are those of Zhang and Etemad (2023).
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

TEMPERATURE = 0.07
NO_CLASS = -1
_IGNORED = -1e9


def unit_length(x: Float[Array, "*batch dim"]) -> Float[Array, "*batch dim"]:
    """Scales to length one. Zero stays zero, with a finite gradient."""
    return x * jax.lax.rsqrt(jnp.maximum(jnp.sum(x * x, -1, keepdims=True), 1e-12))


def supervised_contrastive_loss(
    pool: Float[Array, "pool dim"], classes: Int[Array, " pool"], anchors: int
) -> Float[Array, " anchors"]:
    """The supervised contrastive loss (Eq. 11) of the first `anchors` entries of the pool.

    For an anchor, it is the mean of ``-log softmax`` of its similarity to the other entries of its
    class. Entries of `NO_CLASS` take no part.
    """
    others = ~jnp.eye(anchors, len(pool), dtype=bool) & (classes != NO_CLASS)[None]
    log_probs = jax.nn.log_softmax(
        jnp.where(others, pool[:anchors] @ pool.T / TEMPERATURE, _IGNORED)
    )
    positive = others & (classes[:anchors, None] == classes[None])
    return -jnp.where(positive, log_probs, 0).sum(-1) / jnp.maximum(positive.sum(-1), 1)


def info_nce_loss(
    queries: Float[Array, "batch dim"],
    keys: Float[Array, "batch dim"],
    queue: Float[Array, "queue dim"],
    filled: Bool[Array, " queue"],
) -> Float[Array, " batch"]:
    """InfoNCE (Eq. 10): the cross-entropy of telling each query's key from the `filled` queue."""
    positive = jnp.sum(queries * keys, -1, keepdims=True) / TEMPERATURE
    negatives = jnp.where(filled[None], queries @ queue.T / TEMPERATURE, _IGNORED)
    return -jax.nn.log_softmax(jnp.concatenate([positive, negatives], -1))[:, 0]


def moved_prototypes(
    prototypes: Float[Array, "classes dim"],
    queries: Float[Array, "batch dim"],
    assigned: Float[Array, "batch classes"],
    momentum: float = 0.99,
) -> Float[Array, "classes dim"]:
    """``prototype <- m prototype + (1 - m) query`` for each query in turn (Eq. 12).

    The prototypes are normalised once, at the end. `assigned` is one-hot, or zero for a query to
    skip. The loop has a closed form: a query's share decays once per later query of its class.
    """
    counts = assigned.sum(0)
    shares = (1 - momentum) * assigned * momentum ** (counts[None] - assigned.cumsum(0))
    return unit_length(momentum ** counts[:, None] * prototypes + shares.T @ queries)
