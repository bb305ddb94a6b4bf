"""Spatial covariances, and the map that turns them into vectors for a linear model.

Covariance matrices lie on a curved surface. Near a reference matrix M, the matrix logarithm
flattens it into the tangent space at M (Barachant et al. 2012). Matrices are [..., n, n], and
may be NumPy's or JAX's.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from eegjax.kernels import arrays

Array = arrays.Array
_SHRINKAGE_FOR_A_SERIES = 0.1  # with less, the series would be too long


def _of_eigenvalues(matrices: Array, function: Callable[[Array], Array]) -> Array:
    values, vectors = arrays.namespace(matrices).linalg.eigh(matrices)
    return arrays.product(vectors * function(values)[..., None, :], vectors.mT)


def _traces(matrices: Array) -> Array:
    return arrays.namespace(matrices).einsum("...ii->...", matrices)


def _identity_like(matrices: Array) -> Array:
    side = matrices.shape[-1]
    identity = arrays.namespace(matrices).eye(side, dtype=matrices.dtype)
    return identity.reshape(*[1] * (matrices.ndim - 2), side, side)


def shrink(matrices: Array, amount: float) -> Array:
    """``(1 - a) C + a (trace C / n) I``, which moves every eigenvalue toward their mean.

    >>> shrink(np.diag([4.0, 0.0]), 0.5).diagonal().tolist()
    [3.0, 1.0]
    """
    mean = _traces(matrices)[..., None, None] / matrices.shape[-1]
    return (1 - amount) * matrices + amount * mean * _identity_like(matrices)


def logarithm(matrices: Array, floor: float = 1e-30) -> Array:
    """The matrix logarithm of symmetric matrices. Eigenvalues below `floor` count as `floor`."""
    xp = arrays.namespace(matrices)
    return _of_eigenvalues(matrices, lambda values: xp.log(xp.maximum(values, floor)))


@functools.cache
def _log_series(low: float, high: float) -> np.ndarray:
    """Coefficients c of ``log(v) = sum c[j, k] T_j(T_K(x)) T_k(x)`` for v from `low` to `high`.

    T are Chebyshev's polynomials, x is v mapped to [-1, 1], and K is the length of a row of c.
    """
    degree = 2.8 * math.sqrt(high / low) + 3.5  # leaves an error below 0.001
    inner = math.ceil(math.sqrt(degree))
    outer = math.ceil(degree / inner)
    angles = np.linspace(0, np.pi, 4 * inner * outer)
    terms = np.einsum(
        "aj,ak->ajk",
        np.cos(np.outer(angles, inner * np.arange(outer))),
        np.cos(np.outer(angles, np.arange(inner))),
    )
    values = np.log((high + low + (high - low) * np.cos(angles)) / 2)
    return np.linalg.lstsq(terms.reshape(len(angles), -1), values)[0].reshape(outer, inner)


def shrunk_logarithm(matrices: Array, amount: float, floor: float) -> Array:
    """`logarithm` of `shrink`, from matrix products alone, which is several times faster.

    Shrinking puts every eigenvalue between ``a`` and ``a + (1 - a) n`` times their mean. There a
    polynomial is within 0.001 of the logarithm, and takes few products in Paterson and Stockmeyer's
    scheme. A mean eigenvalue below `floor` is raised to it.
    """
    xp, side, identity = arrays.namespace(matrices), matrices.shape[-1], _identity_like(matrices)
    mean = xp.maximum(_traces(matrices) / side, floor)[..., None, None]
    low, high = 0.95 * amount, 1.01 * (amount + (1 - amount) * side)  # with room for rounding
    x = matrices * (2 * (1 - amount) / (high - low) / mean)
    x += (2 * amount - high - low) / (high - low) * identity
    series, doubled = _log_series(low, high).astype(x.dtype), 2 * x
    powers = [xp.broadcast_to(identity, x.shape), x]
    while len(powers) <= series.shape[1]:
        powers.append(arrays.product(doubled, powers[-1]) - powers[-2])
    outer = powers.pop()
    terms = arrays.product(series, xp.stack(powers).reshape(len(powers), -1))
    first, *higher_terms = terms.reshape(-1, *x.shape)
    later, last, doubled = higher_terms.pop(), 0, 2 * outer
    for term in reversed(higher_terms):  # Clenshaw's recurrence
        later, last = term + arrays.product(doubled, later) - last, later
    return first + arrays.product(outer, later) - last + xp.log(mean) * identity


def inverse_root(matrices: Array) -> Array:
    """``C^(-1/2)``, which whitens signals of covariance C. A matrix of zeros gives zeros."""
    xp = arrays.namespace(matrices)
    return _of_eigenvalues(matrices, lambda values: xp.where(values > 0, values, xp.inf) ** -0.5)


def robust_mean(matrices: Array, valid: Array) -> Array:
    """The arithmetic mean of the `valid` matrices of [count, ..., n, n], robust to artefacts.

    A matrix whose trace is above four times the median is weighed as if it had just that trace.

    >>> float(robust_mean(np.array([1.0, 1, 1, 8]).reshape(4, 1, 1), np.ones(4, bool))[0, 0])
    2.0
    """
    xp, traces, count = arrays.namespace(matrices, valid), _traces(matrices), valid.sum()
    valid = valid.reshape((-1,) + (1,) * (traces.ndim - 1))
    ranked = xp.sort(xp.where(valid, traces, xp.inf), axis=0)
    limit = 2 * (ranked[(count - 1) // 2] + ranked[count // 2])[None]
    huge = (traces > limit) & (limit > 0)
    weights = valid * xp.where(huge, limit, 1) / xp.where(huge, traces, 1)
    return ((weights / weights.sum(0, keepdims=True))[..., None, None] * matrices).sum(0)


def to_vector(matrices: Array) -> Array:
    """The upper triangle, row by row, with sqrt(2) off the diagonal so that lengths are kept."""
    rows, columns = np.triu_indices(side := matrices.shape[-1])
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    scale = np.where(rows == columns, 1, np.sqrt(2)).astype(np.float32)
    return flat.take(rows * side + columns, -1) * scale.reshape(*[1] * (flat.ndim - 1), -1)


def tangent(
    matrices: Array, whitener: Array, shrinkage: float = 0.0, floor: float = 1e-30
) -> Array:
    """``log(shrink(W C W))`` as a vector, where W is the `inverse_root` of the reference.

    Shrinking after whitening treats weak and strong sources alike, and keeps the logarithm finite
    when C has less than full rank.

    >>> tangent(np.diag([4 * np.e, 4.0]), np.eye(2) / 2).round(4).tolist()
    [1.0, 0.0, 0.0]
    """
    whitened = arrays.product(arrays.product(whitener, matrices), whitener)
    if shrinkage >= _SHRINKAGE_FOR_A_SERIES:
        return to_vector(shrunk_logarithm(whitened, shrinkage, floor))
    return to_vector(logarithm(shrink(whitened, shrinkage), floor))
