import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from pyriemann.estimation import Shrinkage
from pyriemann.geometry.mean import mean_euclid
from pyriemann.geometry.tangentspace import tangent_space

from eegjax.ops import covariances

SAMPLES = np.random.default_rng(0).normal(size=(7, 5, 40))
MATRICES = (SAMPLES @ SAMPLES.swapaxes(1, 2) / 40).astype(np.float32)


def test_the_logarithm_and_the_root_are_scipys():
    for function, reference in (
        (covariances.logarithm, scipy.linalg.logm),
        (covariances.inverse_root, lambda m: np.linalg.inv(scipy.linalg.sqrtm(m))),
    ):
        expected = [reference(matrix.astype(float)) for matrix in MATRICES]
        np.testing.assert_allclose(function(MATRICES), expected, atol=1e-5)


def test_shrinkage_and_the_map_are_pyriemanns():
    shrunk = Shrinkage(0.2).transform(MATRICES)
    np.testing.assert_allclose(covariances.shrink(MATRICES, 0.2), shrunk, atol=1e-6)
    actual = covariances.tangent(MATRICES, covariances.inverse_root(MATRICES[0]))
    np.testing.assert_allclose(actual, tangent_space(MATRICES, MATRICES[0]), atol=1e-5)


def test_the_mean_is_pyriemanns_without_padding_and_resists_an_artefact():
    valid = jnp.arange(7) < 5
    expected = mean_euclid(MATRICES[:5])
    np.testing.assert_allclose(covariances.robust_mean(MATRICES, valid), expected, atol=1e-6)
    spoilt = MATRICES * np.where(np.arange(7) == 2, 1e6, 1).astype(np.float32)[:, None, None]
    assert np.trace(covariances.robust_mean(spoilt, valid)) < 2.2 * np.trace(expected)


@pytest.mark.filterwarnings("ignore:logm result")
@pytest.mark.parametrize("side", [1, 2, 8, 16, 62])
@pytest.mark.parametrize("samples", [1, 3, 200])
def test_the_series_is_scipys_logarithm_at_any_rank(side, samples):
    signals = 30 * np.random.default_rng(0).normal(size=(side, samples))
    matrix = signals @ signals.T
    expected = scipy.linalg.logm(0.77 * matrix + 0.23 * np.trace(matrix) / side * np.eye(side))
    actual = jax.jit(lambda m: covariances.shrunk_logarithm(m, 0.23, 1e-4))(matrix.astype("f"))
    np.testing.assert_allclose(actual, expected, atol=1e-3)
