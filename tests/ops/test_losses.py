import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

from eegjax import ops

PROBS = np.random.default_rng(0).dirichlet(np.ones(4), (2, 3)).astype(np.float32)


def test_margin_loss_by_hand():
    lengths = jnp.array([[0.95, 0.05], [0.5, 0.5], [0.0, 1.0]])
    loss = ops.margin_loss(lengths, jnp.array([[1.0, 0.0]] * 3))
    np.testing.assert_allclose(loss, [0, 0.16 + 0.08, 0.81 + 0.405], atol=1e-6)


@pytest.mark.parametrize("target", [0.2, 0.5, 0.9])
def test_a_soft_target_pulls_the_length_to_the_known_minimum(target):
    lengths = np.linspace(0, 1, 1001, dtype=np.float32)[:, None]
    best = lengths[ops.margin_loss(lengths, np.full_like(lengths, target)).argmin()]
    assert best[0] == pytest.approx((1.7 * target + 0.1) / (1 + target), abs=1e-3)


def test_entropy_and_prior_kl_match_scipy():
    prior = np.array([0.5, 0.3, 0.2, 0.0], np.float32)
    np.testing.assert_allclose(ops.entropy(PROBS), scipy.stats.entropy(PROBS, axis=-1), rtol=1e-5)
    expected = scipy.stats.entropy(prior, PROBS, axis=-1)
    np.testing.assert_allclose(ops.prior_kl(PROBS, prior), expected, rtol=1e-4)


def test_gradients_are_finite_at_zero():
    def loss(p):
        return ops.entropy(p) + ops.prior_kl(p, jnp.array([0.5, 0.5, 0.0])) + ops.margin_loss(p, p)

    value, grad = jax.value_and_grad(loss)(jnp.array([0.0, 1.0, 0.0]))
    assert np.isfinite([value, *grad]).all()
