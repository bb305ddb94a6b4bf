"""Losses and confidence updates for partial labels.

z are the logits, p = softmax(z), S is the set of candidates, and w is a confidence or weight.
Equation numbers are those of Zhang and Etemad (2023).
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
    """Masks `values` for a softmax or argmax. The fill is finite, so an empty mask gives no NaN."""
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
    """The deep naive partial-label loss (Zhang and Etemad 2023, Eq. 2).

    ``-log(sum_S p / |S|)``, where p = softmax(logits) and S is the set of candidates.

    Args:
        logits: [..., class].
        candidates: [..., class], a mask with at least one true entry per example.

    Returns:
        The loss of each example, [...]. Its minimum is ``log |S|``.

    >>> round(float(dnpl_loss(jnp.zeros(4), jnp.array([True, True, False, False]))), 4)
    1.3863
    """
    inside = jax.nn.logsumexp(_only(jax.nn.log_softmax(logits), candidates), -1)
    return jnp.log(jnp.sum(jnp.asarray(candidates, float), -1)) - inside


def proden_confidence(logits: Logits, candidates: Candidates) -> PerClass:
    """PRODEN's label disambiguation (Zhang and Etemad 2023, Section III-D).

    ``w_j = p_j / sum_S p`` for j among the candidates S, where p = softmax(logits).

    Args:
        logits: [..., class].
        candidates: [..., class], the mask of S.

    Returns:
        The confidence w, [..., class], which sums to one over S and is zero outside it.

    >>> proden_confidence(jnp.zeros(3), jnp.array([True, False, True])).tolist()
    [0.5, 0.0, 0.5]
    """
    return jnp.where(jnp.asarray(candidates, bool), jax.nn.softmax(_only(logits, candidates)), 0)


def cavl_confidence(logits: Logits, candidates: Candidates) -> PerClass:
    """CAVL's label disambiguation (Zhang and Etemad 2023, Eq. 4, with logits for probabilities).

    ``w = one_hot(argmax_S z |1 - z|)``: the candidate with the highest class activation value.

    Args:
        logits: [..., class], the logits z.
        candidates: [..., class], the mask of the candidates S.

    Returns:
        The one-hot confidence w, [..., class]. A non-candidate is never chosen.

    >>> cavl_confidence(jnp.array([0.5, 1.0, 3.0]), jnp.array([True, True, False])).tolist()
    [1.0, 0.0, 0.0]
    """
    return best_candidate(jnp.abs(1 - jnp.asarray(logits)) * logits, candidates)


def lw_weights(logits: Logits, candidates: Candidates) -> PerClass:
    """The class weights of the leveraged weighted loss (Zhang and Etemad 2023, Section III-F).

    ``w_j = p_j / sum_S p`` for j among the candidates S, and ``p_j / sum_notS p`` for the others,
    where p = softmax(logits). This follows the authors' code; the paper prints ``1 - p`` outside S.

    Args:
        logits: [..., class].
        candidates: [..., class], the mask of S.

    Returns:
        The weights w, [..., class], which sum to one over S and to one over any other classes.
    """
    outside = ~jnp.asarray(candidates, bool)
    return proden_confidence(logits, candidates) + proden_confidence(logits, outside)


def lw_loss(
    logits: Logits, candidates: Candidates, weights: Logits, beta: ArrayLike, kind: str
) -> Loss:
    """The leveraged weighted loss (Zhang and Etemad 2023, Eqs. 5 and 6).

    ``sum_S w a + beta sum_notS w b``, where S is the set of candidates.

    Args:
        logits: [..., class], the logits z, with p = softmax(z).
        candidates: [..., class], the mask of S.
        weights: [..., class], the weights w, as from `lw_weights`.
        beta: The weight of the non-candidates' term. The paper tries 0, 1 and 2.
        kind: "sigmoid" for ``a = sigmoid(-z)`` and ``b = sigmoid(z)`` (Eq. 5), or "cross_entropy"
            for ``a = -log p`` and ``b = -log(1 - p)`` (Eq. 6).

    Returns:
        The loss of each example, [...].
    """
    if kind == "sigmoid":
        inside, outside = jax.nn.sigmoid(-jnp.asarray(logits)), jax.nn.sigmoid(logits)
    elif kind == "cross_entropy":
        inside, outside = -jax.nn.log_softmax(logits), -_log_complement(logits)
    else:
        raise ValueError(f"kind is {kind!r}; choose 'sigmoid' or 'cross_entropy'.")
    return jnp.sum(jnp.where(jnp.asarray(candidates, bool), inside, beta * outside) * weights, -1)


def non_candidate_loss(logits: Logits, candidates: Candidates) -> Loss:
    """``-sum_notS log(1 - p)``: the supervised term of consistency regularisation (Eq. 9)."""
    return -jnp.sum(jnp.where(jnp.asarray(candidates, bool), 0, _log_complement(logits)), -1)


def consistency_loss(views: Float[Array, "views *batch classes"], confidence: Logits) -> Loss:
    """``sum_views KL(w || p_view)`` (Eq. 8), from each view's logits."""
    confidence = jnp.asarray(confidence)[None]
    return jnp.sum(confidence * (safe_log(confidence) - jax.nn.log_softmax(views)), (0, -1))


def cr_confidence(views: Float[Array, "views *batch classes"], candidates: Candidates) -> PerClass:
    """The geometric mean of the views' p, renormalised over S (Eq. 7)."""
    return proden_confidence(jax.nn.log_softmax(views).mean(0), candidates)
