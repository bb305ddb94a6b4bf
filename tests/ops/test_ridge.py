import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.linear_model import Ridge

from eegjax.ops import ridge


@pytest.mark.parametrize("features", [4, 12, 30], ids=["primal", "square", "dual"])
def test_both_forms_equal_scikit_learn_with_and_without_a_set_of_rows(features):
    rng = np.random.default_rng(0)
    x, y = (jnp.array(rng.normal(size=(12, size))) for size in (features, 2))
    solved = ridge.factor(x, ridge.gram(x), 2.0)
    assert solved.root.shape == (min(features, 12),) * 2
    whole = Ridge(2, fit_intercept=False).fit(np.array(x), np.array(y))
    np.testing.assert_allclose(ridge.slopes(solved, x, y), whole.coef_.T, atol=1e-5)
    (block,) = ridge.diagonal_blocks(solved, jnp.array([[0, 1, 2, 12]]))
    held_out = y[:3] - np.linalg.inv(block)[:3, :3] @ ridge.residuals(solved, y)[:3]
    refitted = Ridge(2, fit_intercept=False).fit(np.array(x[3:]), np.array(y[3:]))
    np.testing.assert_allclose(held_out, refitted.predict(np.array(x[:3])), atol=1e-4)
