"""Least-squares residuals after crossed fixed effects, by one sparse factorisation."""

import copy
import functools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy

from eegjax.support.seeds import rng_for

_RIDGE = 1e-9  # on columns of length 1, since crossed and nested effects are collinear
_PROBES = 32
Columns: TypeAlias = scipy.sparse.csc_array


def by_group(group: np.ndarray, values: np.ndarray | None = None) -> Columns:
    """An intercept for each group, or a slope on each of the [row, column] `values`.

    Rows of a negative group get none.
    """
    values = np.ones((len(group), 1)) if values is None else values
    rows, width = np.flatnonzero(group >= 0), values.shape[1]
    levels, level = np.unique(group[rows], return_inverse=True)
    places = rows.repeat(width), (level[:, None] * width + np.arange(width)).ravel()
    return Columns((values[rows].ravel(), places), (len(group), len(levels) * width))


class FixedEffects:
    """The projection away from some sparse `effects`."""

    def __init__(self, effects: Sequence[Columns]) -> None:
        columns = scipy.sparse.hstack(effects, "csc")
        lengths = np.sqrt(columns.multiply(columns).sum(0))
        used = np.flatnonzero(lengths > 1e-9)
        self._columns = Columns(columns[:, used].multiply(1 / lengths[used]))
        gram = self._columns.T @ self._columns + _RIDGE * scipy.sparse.identity(len(used))
        self._solver = scipy.sparse.linalg.splu(
            Columns(gram), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        self._basis = np.zeros((columns.shape[0], 0))

    def given(self, covariates: np.ndarray) -> "FixedEffects":
        """The projection away from dense [row, column] `covariates` too."""
        wider = copy.copy(self)
        vars(wider).pop("retained", None)
        if covariates.size:
            left, sizes, _ = np.linalg.svd(self.residuals(covariates), full_matrices=False)
            wider._basis = np.c_[self._basis, left[:, sizes > 1e-6 * np.linalg.norm(covariates)]]
        return wider

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """[row, column]: what the effects leave of each column."""
        for _ in range(2):  # the second pass removes what the ridge left
            values = values - self._columns @ self._solver.solve(self._columns.T @ values)
        return values - self._basis @ (self._basis.T @ values)

    @functools.cached_property
    def retained(self) -> np.ndarray:
        """[row]: 1 minus its leverage, by Hutchinson's estimator. The sum is the residual dof."""
        probes = rng_for("leverage").choice([-1.0, 1.0], (len(self._basis), _PROBES))
        return np.mean(self.residuals(probes) ** 2, -1)
