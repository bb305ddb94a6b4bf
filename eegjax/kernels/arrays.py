"""Lets one pure function run under NumPy or under JAX, whichever its arguments belong to.

The closed forms of `auto` are a few large products and many tiny steps. XLA takes longer to compile
them than NumPy takes to run them, so they never start JAX unasked. On a GPU or TPU the same
functions are jitted and vmapped. This module has the operations that differ between them.
"""

import functools
import math
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy

from eegjax.support import machine

Array = Any  # NumPy's or JAX's
State = TypeVar("State")


@functools.cache
def on_accelerator() -> bool:
    """Whether the closed forms run on a GPU or TPU, which `EEGJAX_AUTO_ON_DEVICE=1` asks for."""
    if os.environ.get("EEGJAX_AUTO_ON_DEVICE") != "1" or not machine.has_accelerator_build():
        return False
    import jax

    return jax.default_backend() != "cpu"


def namespace(*arrays: Array) -> Any:
    """`jax.numpy` if any of the arrays is JAX's, and otherwise `numpy`."""
    foreign = (array for array in arrays if not isinstance(array, np.ndarray | np.generic))
    return next((array.__array_namespace__() for array in foreign), np)


def product(a: Array, b: Array) -> Array:
    """``a @ b`` in full float32, since a GPU or TPU would round away small eigenvalues."""
    if (xp := namespace(a, b)) is np:
        return a @ b
    return xp.einsum("...ij,...jk->...ik", a, b, precision="highest")


def repeated(step: Callable[[State], State], state: State, times: int, xp: Any) -> State:
    """Applies `step` `times` times. If `xp` is JAX's namespace, the step is compiled only once."""
    if xp is np:
        return functools.reduce(lambda carry, _: step(carry), range(times), state)
    import jax

    return jax.lax.fori_loop(0, times, lambda _, carry: step(carry), state)


def segment_sum(values: Array, which: Array, count: int) -> Array:
    """Adds each row of `values` to the row `which` of `count` rows of zeros.

    >>> segment_sum(np.array([1.0, 2, 4]), np.array([2, 0, 2]), 3).tolist()
    [2.0, 0.0, 5.0]
    """
    shape, width = (count, *values.shape[1:]), math.prod(values.shape[1:])
    if (xp := namespace(values, which)) is not np:
        return xp.zeros(shape, values.dtype).at[which].add(values)
    cells = (which[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, values.ravel(), count * width).astype(values.dtype).reshape(shape)


def rows_or_zeros(values: Array, rows: Array) -> Array:
    """``values[rows]``, where the row just past the end holds zeros."""
    xp = namespace(values, rows)
    return xp.concatenate([values, xp.zeros_like(values[:1])])[rows]


def softmax(logits: Array, axis: int | None = -1) -> Array:
    weights = namespace(logits).exp(logits - logits.max(axis, keepdims=True))
    return weights / weights.sum(axis, keepdims=True)


def log_gamma(values: Array) -> Array:
    if namespace(values) is np:
        return scipy.special.gammaln(values)
    import jax

    return jax.lax.lgamma(values)


def normal_cdf(values: Array) -> Array:
    if namespace(values) is np:
        return scipy.special.ndtr(values)
    from jax.scipy.special import ndtr

    return ndtr(values)


def inverse_cholesky(matrix: Array) -> Array:
    """The upper triangular U for which ``U U'`` is the inverse of a positive definite matrix."""
    if (xp := namespace(matrix)) is not np:
        from jax.scipy.linalg import solve_triangular

        return solve_triangular(xp.linalg.cholesky(matrix), xp.eye(len(matrix)), lower=True).T
    factorise, invert = scipy.linalg.get_lapack_funcs(("potrf", "trtri"), (matrix,))
    upper, failed = factorise(matrix.T)
    return np.full_like(matrix, np.nan) if failed else invert(upper, overwrite_c=True)[0]
