import numpy as np
import pytest

from eegjax.verdict.conditional.fixed_effects import FixedEffects, by_group


def test_residuals_and_degrees_of_freedom_are_those_of_dense_least_squares():
    rng = np.random.default_rng(0)
    person, film = rng.integers(0, 12, 300), rng.integers(-1, 20, 300)
    time, covariates, values = (rng.normal(size=(300, width)) for width in (1, 3, 2))
    effects = [by_group(person), by_group(person // 2), by_group(film), by_group(person, time)]
    people, films = person[:, None] == np.arange(12), film[:, None] == np.arange(20)
    dense = np.c_[people, films, people * time, covariates]
    projection = FixedEffects(effects).given(np.c_[covariates, people[:, 0]])
    expected = values - dense @ np.linalg.lstsq(dense, values)[0]
    np.testing.assert_allclose(projection.residuals(values), expected, atol=1e-8)
    assert projection.retained.sum() == pytest.approx(300 - np.linalg.matrix_rank(dense), rel=0.02)
