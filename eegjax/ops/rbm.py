"""Restricted Boltzmann machines. Equation numbers are those of Jia et al. (2014).

Visible units are Gaussian with variance one and hidden units are binary:
``E(x, h) = |x - b|^2 / 2 - x W h - c h``. A classifier adds ``- U[y] h - d[y]`` (Eq. 10).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


class RBM(NamedTuple):
    weights: Array  # [visible, hidden]
    visible_bias: Array
    hidden_bias: Array


class ClassRBM(NamedTuple):
    features: RBM
    class_weights: Array  # [class, hidden]
    class_bias: Array


Visible = Float[Array, "batch visible"]
PerSample = Float[Array, " batch"]


def _drive(rbm: RBM, x: Array) -> Array:
    return x @ rbm.weights + rbm.hidden_bias[None]


def _distance(rbm: RBM, x: Array) -> Array:
    return 0.5 * jnp.sum((x - rbm.visible_bias[None]) ** 2, -1)


def hidden_probs(rbm: RBM, x: Visible) -> Float[Array, "batch hidden"]:
    """``P(h | x)`` (Eq. 3)."""
    return jax.nn.sigmoid(_drive(rbm, x))


def visible_means(rbm: RBM, h: Float[Array, "batch hidden"]) -> Visible:
    """``E[x | h]``: the Gaussian counterpart of Eq. 3's ``P(V | H)``."""
    return h @ rbm.weights.T + rbm.visible_bias[None]


def free_energy(rbm: RBM, x: Visible) -> PerSample:
    """``-log sum_h exp(-E(x, h))``."""
    return _distance(rbm, x) - jax.nn.softplus(_drive(rbm, x)).sum(-1)


def _gibbs_step(rbm: RBM, hidden_logits: Array, key: Array) -> tuple[Array, Array]:
    hidden_key, visible_key = jax.random.split(key)
    h = jax.random.bernoulli(hidden_key, jax.nn.sigmoid(hidden_logits)).astype(hidden_logits.dtype)
    means = visible_means(rbm, h)
    return h, jax.lax.stop_gradient(means + jax.random.normal(visible_key, means.shape))


def contrastive_divergence(rbm: RBM, x: Visible, key: Array) -> PerSample:
    """The CD-1 loss, whose gradient estimates Eq. 4 from one Gibbs step."""
    return free_energy(rbm, x) - free_energy(rbm, _gibbs_step(rbm, _drive(rbm, x), key)[1])


def class_logits(rbm: ClassRBM, x: Visible) -> Float[Array, "batch classes"]:
    """The logits whose softmax is ``P(y | x)`` (Eq. 12)."""
    hidden_logits = _drive(rbm.features, x)[:, None] + rbm.class_weights[None]
    return rbm.class_bias[None] + jax.nn.softplus(hidden_logits).sum(-1)


def class_free_energy(
    rbm: ClassRBM, x: Visible, candidates: Bool[Array, "batch classes"]
) -> PerSample:
    """``-log sum exp(-E(y, x, h))`` over h and over the candidates y."""
    return _distance(rbm.features, x) - jax.nn.logsumexp(class_logits(rbm, x), -1, where=candidates)


def discriminative_loss(
    rbm: ClassRBM, x: Visible, candidates: Bool[Array, "batch classes"]
) -> PerSample:
    """``-log P(y in candidates | x)`` (Eqs. 8 and 13)."""
    return -jax.nn.logsumexp(jax.nn.log_softmax(class_logits(rbm, x)), -1, where=candidates)


def generative_loss(
    rbm: ClassRBM, x: Visible, candidates: Bool[Array, "batch classes"], key: Array
) -> PerSample:
    """Contrastive divergence for ``-log P(x, y in candidates)``.

    With one candidate its gradient estimates Eq. 9, and with all of them Eq. 14.
    """
    start_key, gibbs_key, class_key = jax.random.split(key, 3)
    y = jax.random.categorical(start_key, jnp.where(candidates, class_logits(rbm, x), -jnp.inf))
    h, sampled_x = _gibbs_step(
        rbm.features, _drive(rbm.features, x) + rbm.class_weights[y], gibbs_key
    )
    y = jax.random.categorical(class_key, h @ rbm.class_weights.T + rbm.class_bias[None])
    sampled_class = jax.nn.one_hot(y, candidates.shape[-1], dtype=bool)
    return class_free_energy(rbm, x, candidates) - class_free_energy(rbm, sampled_x, sampled_class)


def consensus_penalty(weights: Float[Array, "visible hidden"], states: int) -> Float[Array, ""]:
    """``sum_hidden prod_state sum_(the state's inputs) W^2`` (Eq. 6), for equal groups of inputs.

    >>> float(consensus_penalty(jnp.array([[1.0, 2.0], [0.0, 3.0]]), states=2))
    36.0
    """
    return jnp.sum(weights.reshape(states, -1, weights.shape[-1]) ** 2, 1).prod(0).sum()
