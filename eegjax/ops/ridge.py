"""Ridge regression, and what it predicts for rows that it was not fitted to, in closed form.

With inputs X, targets Y and penalty p, the residuals are ``R Y``, where
``R = I - X (X'X + p I)^-1 X' = p (X X' + p I)^-1``. The first form is the primal and the second the
dual. Whichever inverts the smaller matrix is used. The arrays may be NumPy's or JAX's. On a GPU or
TPU, call these functions under ``jax.default_matmul_precision("highest")``.
"""

from typing import NamedTuple

from eegjax.kernels import arrays

Array = arrays.Array


class RidgeFactor(NamedTuple):
    """R as ``Q Q'`` in the dual form, or as ``I - Q Q'`` in the primal form."""

    q: Array  # [row, row or feature]
    root: Array  # the inverse of the transposed Cholesky factor of the penalised Gram matrix

    @property
    def dual(self) -> bool:
        return self.q.shape[0] == self.q.shape[1]


def gram(x: Array) -> Array:
    """``X X'`` or ``X'X``, whichever is smaller, for x [row, feature]."""
    return x @ x.T if len(x) <= x.shape[1] else x.T @ x


def factor(x: Array, products: Array, penalty: float) -> RidgeFactor:
    """Factorises R for x [row, feature], given ``products = gram(x)``. It serves any targets."""
    identity = arrays.namespace(x).eye(len(products), dtype=x.dtype)
    root = arrays.inverse_cholesky(products + penalty * identity)
    return RidgeFactor(penalty**0.5 * root if len(x) <= x.shape[1] else x @ root, root)


def residuals(solved: RidgeFactor, y: Array) -> Array:
    """``R Y``: the [row, target] targets minus what the fit to all rows gives for them."""
    product = solved.q @ (solved.q.T @ y.astype(solved.q.dtype))
    return product if solved.dual else y - product


def slopes(solved: RidgeFactor, x: Array, y: Array) -> Array:
    """The fitted [feature, target] coefficients, ``(X'X + p I)^-1 X' Y``."""
    y = y.astype(x.dtype)
    if solved.dual:
        return x.T @ (solved.root @ (solved.root.T @ y))
    return solved.root @ (solved.q.T @ y)


def diagonal_blocks(solved: RidgeFactor, members: Array) -> Array:
    """``R_ss`` for each set s of [set, member] rows. The row past the end pads, with an identity.

    Fitted without a set, the regression gives it ``Y_s - R_ss^-1 (R Y)_s``.
    """
    rows = arrays.rows_or_zeros(solved.q, members)
    identity = arrays.namespace(rows).eye(members.shape[1], dtype=rows.dtype)[None]
    if solved.dual:
        return rows @ rows.mT + identity * (members >= len(solved.q))[:, None]
    return identity - rows @ rows.mT
