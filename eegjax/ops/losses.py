"""Losses for ordinary and noisy labels, and for ratings.

Equation numbers are those of the JO-CapsNet paper (Li et al. 2022).
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Real, Shaped


def safe_log(probs: ArrayLike) -> Array:
    """The logarithm, with a finite value and gradient at zero."""
    return jnp.log(jnp.maximum(probs, 1e-12))


def margin_loss(
    lengths: Float[ArrayLike, "*#batch classes"], targets: Shaped[ArrayLike, "*#batch classes"]
) -> Float[Array, "*#batch"]:
    """The margin loss of a capsule network (Li et al. 2022, Eqs. 8 and 9).

    ``sum_j t_j max(0, 0.9 - l_j)^2 + 0.5 (1 - t_j) max(0, l_j - 0.1)^2``

    Args:
        lengths: [..., class], the lengths l of the class capsules.
        targets: [..., class], one-hot or soft targets t, which broadcast against `lengths`.

    Returns:
        The loss of each example, [...].

    >>> round(float(margin_loss(jnp.array([0.4, 0.3]), jnp.array([1.0, 0.0]))), 4)
    0.27
    """
    lengths, targets = jnp.broadcast_arrays(lengths, jnp.asarray(targets, float))
    too_short, too_long = jax.nn.relu(0.9 - lengths), jax.nn.relu(lengths - 0.1)
    return jnp.sum(targets * too_short**2 + 0.5 * (1 - targets) * too_long**2, -1)


def cross_entropy(
    logits: Float[ArrayLike, "*batch classes"], targets: Real[ArrayLike, "*batch classes"]
) -> Float[Array, "*batch"]:
    """The softmax cross-entropy ``-sum_j t_j log softmax(z)_j`` of each example."""
    return -jnp.sum(targets * jax.nn.log_softmax(logits), -1)


def prior_kl(
    probs: Float[ArrayLike, "*batch classes"], prior: Float[ArrayLike, "... classes"]
) -> Float[Array, "*batch"]:
    """The divergence of predictions from a class prior (Li et al. 2022, Eq. 10).

    ``KL(prior || probs) = sum_j prior_j log(prior_j / probs_j)``

    Args:
        probs: [..., class], probabilities. Joint optimisation passes a batch's mean (Eq. 11).
        prior: [..., class], the class prior, which broadcasts against `probs`.

    Returns:
        The divergence of each row in nats, [...]. It stays finite where a probability is zero.

    >>> round(float(prior_kl(jnp.array([0.25, 0.75]), jnp.array([0.5, 0.5]))), 4)
    0.1438
    """
    probs, prior = jnp.broadcast_arrays(probs, prior)
    return jnp.sum(prior * (safe_log(prior) - safe_log(probs)), -1)


def entropy(probs: Float[ArrayLike, "*batch classes"]) -> Float[Array, "*batch"]:
    """The entropy of class probabilities (Li et al. 2022, Eq. 12, without the mean over examples).

    ``-sum_j p_j log p_j``

    Args:
        probs: [..., class], probabilities p, which may be zero.

    Returns:
        The entropy of each row in nats, [...].

    >>> round(float(entropy(jnp.array([0.5, 0.5, 0.0]))), 4)
    0.6931
    """
    return -jnp.sum(probs * safe_log(probs), -1)


def generalised_cross_entropy(
    logits: Float[ArrayLike, "*batch classes"],
    targets: Real[ArrayLike, "*batch classes"],
    q: ArrayLike,
) -> Float[Array, "*batch"]:
    """``sum_j t_j (1 - p_j^q) / q`` (Zhang and Sabuncu 2018): cross-entropy as q nears 0.

    >>> float(generalised_cross_entropy(jnp.zeros(4), jnp.eye(4)[0], 0.5))
    1.0
    """
    return -jnp.sum(jnp.expm1(q * jax.nn.log_softmax(logits)) * targets, -1) / q


def rating_loss(
    predicted: Float[ArrayLike, "*#batch"],
    low: Real[ArrayLike, "*#batch"],
    high: Real[ArrayLike, "*#batch"],
    delta: float = 1.0,
) -> Float[Array, "*#batch"]:
    """Huber's loss (1964) of the distance d from a prediction to a rating, which is an interval.

    ``d^2 / 2`` for ``d <= delta``, and ``delta (d - delta / 2)`` beyond. The gradient is bounded,
    so a gross slip weighs no more than an error of `delta`.

    Args:
        predicted: [...], the predicted ratings.
        low: [...], the interval's lower end. It is ``-inf`` for a missing rating.
        high: [...], its upper end. It equals `low` for an exact rating, and is ``inf`` for a
            missing one.
        delta: The distance at which the loss turns from quadratic to linear.

    Returns:
        The loss of each example, [...], which is zero inside the interval.

    >>> rating_loss(jnp.array([5.0, 6.5, 9.0]), 4, 6).tolist()
    [0.0, 0.125, 2.5]
    """
    predicted, low, high = jnp.broadcast_arrays(predicted, low, high)
    distance = jax.nn.relu(low - predicted) + jax.nn.relu(predicted - high)
    near = jnp.minimum(distance, delta)
    return near * (distance - near / 2)


def early_learning_penalty(
    probs: Float[ArrayLike, "*batch classes"], earlier: Float[ArrayLike, "*batch classes"]
) -> Float[Array, "*batch"]:
    """ELR's ``log(1 - p . t)``, where t averages earlier predictions (Liu et al., NeurIPS 2020)."""
    return jnp.log1p(-jnp.sum(jnp.clip(probs, 1e-4, 1 - 1e-4) * earlier, -1))
