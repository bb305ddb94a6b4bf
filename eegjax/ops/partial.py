"""Losses and confidence updates for partial labels (equation numbers: Zhang and Etemad).

z are the logits, p = softmax(z), S is the set of candidates, and w is a confidence or weight.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Shaped

from eegjax.ops.losses import safe_log

Logits = Float[ArrayLike, "*batch classes"]
Candidates = Shaped[ArrayLike, "*batch classes"]
PerClass = Float[Array, "*batch classes"]
Loss = Float[Array, "*batch"]


def _only(values: ArrayLike, mask: ArrayLike) -> Array:
    """Hides the rest from a softmax or argmax. Finite, so that an empty mask gives no NaN."""
    values = jnp.asarray(values)
    return jnp.where(jnp.asarray(mask, bool), values, jnp.finfo(values.dtype).min / 2)


def _log_complement(logits: ArrayLike) -> Array:
    """``log(1 - p)``, exact also where p rounds to one."""
    log_probs = jax.nn.log_softmax(logits)
    top = jax.nn.one_hot(log_probs.argmax(-1), log_probs.shape[-1], dtype=bool)
    others = jax.nn.logsumexp(_only(log_probs, ~top), -1, keepdims=True)
    return jnp.where(top, others, jnp.log1p(-jnp.exp(jnp.where(top, -1.0, log_probs))))


def best_candidate(scores: Logits, candidates: Candidates) -> PerClass:
    """One-hot of the highest score within S."""
    scores = _only(scores, candidates)
    return jax.nn.one_hot(scores.argmax(-1), scores.shape[-1])


def dnpl_loss(logits: Logits, candidates: Candidates) -> Loss:
    """``-log(sum_S p / |S|)`` (Eq. 2).

    >>> round(float(dnpl_loss(jnp.zeros(4), jnp.array([True, True, False, False]))), 4)
    1.3863
    """
    inside = jax.nn.logsumexp(_only(jax.nn.log_softmax(logits), candidates), -1)
    return jnp.log(jnp.sum(jnp.asarray(candidates, float), -1)) - inside


def proden_confidence(logits: Logits, candidates: Candidates) -> PerClass:
    """p renormalised over S, and zero outside it.

    >>> proden_confidence(jnp.zeros(3), jnp.array([True, False, True])).tolist()
    [0.5, 0.0, 0.5]
    """
    return jnp.where(jnp.asarray(candidates, bool), jax.nn.softmax(_only(logits, candidates)), 0)


def cavl_confidence(logits: Logits, candidates: Candidates) -> PerClass:
    """One-hot of the candidate with the highest class activation value ``z |1 - z|`` (Eq. 4).

    >>> cavl_confidence(jnp.array([0.5, 1.0, 3.0]), jnp.array([True, True, False])).tolist()
    [1.0, 0.0, 0.0]
    """
    return best_candidate(jnp.abs(1 - jnp.asarray(logits)) * logits, candidates)


def lw_weights(logits: Logits, candidates: Candidates) -> PerClass:
    """p renormalised inside S and, separately, outside it."""
    outside = ~jnp.asarray(candidates, bool)
    return proden_confidence(logits, candidates) + proden_confidence(logits, outside)


def lw_loss(
    logits: Logits, candidates: Candidates, weights: Logits, beta: ArrayLike, kind: str
) -> Loss:
    """The leveraged weighted loss ``sum_S w a + beta sum_notS w b`` (Eqs. 5 and 6).

    For `kind` "sigmoid", a = sigmoid(-z) and b = sigmoid(z); for "cross_entropy", a = -log p and
    b = -log(1 - p).
    """
    if kind == "sigmoid":
        inside, outside = jax.nn.sigmoid(-jnp.asarray(logits)), jax.nn.sigmoid(logits)
    elif kind == "cross_entropy":
        inside, outside = -jax.nn.log_softmax(logits), -_log_complement(logits)
    else:
        raise ValueError(f"kind is {kind!r}; choose 'sigmoid' or 'cross_entropy'.")
    return jnp.sum(jnp.where(jnp.asarray(candidates, bool), inside, beta * outside) * weights, -1)


def non_candidate_loss(logits: Logits, candidates: Candidates) -> Loss:
    """``-sum_notS log(1 - p)``: the supervised part of CR."""
    return -jnp.sum(jnp.where(jnp.asarray(candidates, bool), 0, _log_complement(logits)), -1)


def consistency_loss(views: Float[Array, "views *batch classes"], confidence: Logits) -> Loss:
    """``sum_views KL(w || p_view)`` (Eq. 8), from each view's logits."""
    confidence = jnp.asarray(confidence)[None]
    return jnp.sum(confidence * (safe_log(confidence) - jax.nn.log_softmax(views)), (0, -1))


def cr_confidence(views: Float[Array, "views *batch classes"], candidates: Candidates) -> PerClass:
    """The geometric mean of the views' p, renormalised over S (Eq. 7)."""
    return proden_confidence(jax.nn.log_softmax(views).mean(0), candidates)
