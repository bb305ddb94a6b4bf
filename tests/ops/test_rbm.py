"""A tiny RBM against sums over all its hidden states and classes."""

import itertools

import jax
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from eegjax.ops import rbm

RNG = np.random.default_rng(0)
TINY = rbm.ClassRBM(
    rbm.RBM(RNG.normal(size=(2, 4)), RNG.normal(size=2), RNG.normal(size=4)),
    RNG.normal(size=(3, 4)),
    RNG.normal(size=3),
)
X, Y = RNG.normal(size=(5, 2)), np.eye(3, dtype=bool)[[0, 1, 2, 1, 0]]
H = np.array(list(itertools.product([0.0, 1.0], repeat=4)))
MODEL, INPUTS = jax.tree.map(jax.numpy.asarray, (TINY, X))
LABELS = jax.numpy.asarray(Y)


def minus_energy(model, x, with_class=True):
    """[sample, class, hidden state]"""
    (w, b, c), u, d = model
    without_class = -0.5 * ((x - b) ** 2).sum(-1)[:, None] + x @ w @ H.T + H @ c
    return without_class[:, None] + with_class * (u @ H.T + d[:, None])


def numeric_gradient(function):
    leaves, tree = jax.tree.flatten(TINY)
    grads = [np.zeros_like(leaf) for leaf in leaves]
    for position, leaf in enumerate(leaves):
        for index in np.ndindex(leaf.shape):
            nudged = [array.copy() for array in leaves]
            nudged[position][index] += 1e-6
            grads[position][index] = (function(tree.unflatten(nudged)) - function(TINY)) / 1e-6
    return grads


def test_probabilities_and_free_energies():
    joint, without_class = minus_energy(TINY, X), minus_energy(TINY, X, with_class=False)[:, 0]
    expected = softmax(logsumexp(joint, -1), -1)
    np.testing.assert_allclose(jax.nn.softmax(rbm.class_logits(MODEL, INPUTS)), expected, atol=1e-5)
    np.testing.assert_allclose(
        rbm.free_energy(MODEL.features, INPUTS), -logsumexp(without_class, -1), atol=1e-5
    )
    np.testing.assert_allclose(
        rbm.hidden_probs(MODEL.features, INPUTS), softmax(without_class, -1) @ H, atol=1e-5
    )
    np.testing.assert_allclose(
        rbm.class_free_energy(MODEL, INPUTS, LABELS), -logsumexp(joint[Y], -1), atol=1e-5
    )
    unlabelled = rbm.class_free_energy(MODEL, INPUTS, LABELS | True)
    np.testing.assert_allclose(unlabelled, -logsumexp(joint, (1, 2)), atol=1e-5)


def test_the_discriminative_gradient():
    expected = numeric_gradient(
        lambda m: -np.log(softmax(logsumexp(minus_energy(m, X), -1), -1)[Y]).sum()
    )
    actual = jax.grad(lambda m: rbm.discriminative_loss(m, INPUTS, LABELS).sum())(MODEL)
    for grad, enumerated in zip(jax.tree.leaves(actual), expected, strict=True):
        np.testing.assert_allclose(grad, enumerated, atol=1e-4)


@pytest.mark.parametrize("labelled", [True, False])
def test_contrastive_divergence_vanishes_on_the_models_own_exact_samples(labelled):
    (w, b, c), u, d = TINY
    means = H @ w.T + b
    weights = softmax(u @ H.T + d[:, None] + H @ c + 0.5 * (means**2).sum(-1))
    y, h = np.divmod(
        np.random.default_rng(1).choice(weights.size, 100_000, p=weights.ravel()), len(H)
    )
    x = means[h] + np.random.default_rng(2).normal(size=(len(h), 2))
    candidates = jax.numpy.asarray(np.eye(3, dtype=bool)[y] | (not labelled))

    def largest_gradient(x):
        loss = jax.jit(
            lambda m: rbm.generative_loss(
                m, jax.numpy.asarray(x), candidates, jax.random.key(0)
            ).mean()
        )
        return max(np.abs(leaf).max() for leaf in jax.tree.leaves(jax.grad(loss)(MODEL)))

    assert largest_gradient(x) < 0.02
    assert largest_gradient(x + 1) > 0.2
