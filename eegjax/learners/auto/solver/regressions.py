"""One view's ridge regressions, and their leave-one-out predictions in closed form.

With rows X, centred targets Y, a penalty p and b times the cohort's slopes C, the slopes are

    b C + (X'X + p I)^-1 X' (Y - b X C).

Each pair of b and p is a predictor. Only Y changes later, so everything else is solved once.
"""

from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays
from eegjax.ops import ridge

Array = arrays.Array


class RidgeGrid(NamedTuple):
    penalties: tuple[float, ...]  # for rows of length one
    borrowing: tuple[float, ...]  # multiples of the cohort's slopes
    rounds: int  # of EM


class Rows(NamedTuple):
    """What a fold's views have in common. A row is a trial, or neighbouring windows of one."""

    trial: Array  # [row]
    group: Array  # [row]: the rows that were centred together
    valid: Array  # [row]: False on padding
    held_out: Array  # [set, member]: the rows that are left out together


def means_by(segment: Array, values: Array, valid: Array, count: int) -> Array:
    """Averages the valid rows of [row, value] into `count` rows, by their [row] `segment`."""
    weight = valid[:, None].astype(np.float32)
    totals, sizes = (arrays.segment_sum(part, segment, count) for part in (values * weight, weight))
    return totals / sizes.clip(1)


def centred(values: Array, rows: Rows) -> Array:
    """Subtracts from [row, class] the mean of each row's group, and zeroes the padding."""
    means = means_by(rows.group, values, rows.valid, len(values))
    return (values - means[rows.group]) * rows.valid[:, None]


class LeaveOut(NamedTuple):
    """A solved regression, ready to predict each held-out set s from the other rows.

    With R the matrix that maps targets to residuals, that is ``Y_s - R_ss^-1 (R Y)_s``. Centred
    rows sum to zero, so the others would give a held-out row away. Each group therefore gets an
    intercept, unless it is held out whole.
    """

    solved: ridge.RidgeFactor
    inverses: Array  # [set, member, member]: R_ss^-1, with the intercepts
    intercepts: Array  # [set, member, member]: gives minus the mean target of the rest of the group

    @classmethod
    def of(cls, x: Array, rows: Rows, products: Array, penalty: float) -> "LeaveOut":
        solved = ridge.factor(x, products, penalty)
        group = arrays.rows_or_zeros(rows.group + 1, rows.held_out) - 1
        same = (group[:, :, None] == group[:, None]) & (group >= 0)[:, None]
        size = arrays.segment_sum(rows.valid.astype(np.float32), rows.group, len(x))[group]
        outside = (size - same.sum(-1).astype(np.float32))[..., None]
        same &= outside > 0
        blocks = ridge.diagonal_blocks(solved, rows.held_out) - same / size.clip(1)[..., None]
        return cls(solved, arrays.namespace(blocks).linalg.inv(blocks), same / outside.clip(1))

    def outputs(self, rows: Rows, y: Array) -> Array:
        """[row, class]: each row's held-out output for centred `y`, without the intercept."""
        targets, errors = (
            arrays.rows_or_zeros(part.astype(np.float32), rows.held_out)
            for part in (y, ridge.residuals(self.solved, y))
        )
        predictions = targets - self.inverses @ errors + self.intercepts @ targets
        flat = predictions.reshape(-1, y.shape[1])
        return arrays.segment_sum(flat, rows.held_out.ravel(), len(y) + 1)[:-1]


class LeaveGroupsOut(NamedTuple):
    """`LeaveOut` for sets of whole groups that have more rows than there are features.

    By Woodbury's identity a set gets ``Q_s (I - Q_s' Q_s)^-1 (Q'Y - Q_s' Y_s)``, so the matrices to
    invert have the size of the features, and not that of a subject's trials.
    """

    solved: ridge.RidgeFactor
    inverses: Array  # [set, feature, feature]

    @staticmethod
    def suits(x: Array, rows: Rows) -> bool:
        if arrays.namespace(x) is not np or rows.held_out.shape[1] <= x.shape[1]:
            return False
        groups = [np.unique(rows.group[members[members < len(x)]]) for members in rows.held_out]
        return sum(map(len, groups)) == len(np.unique(rows.group))

    @classmethod
    def of(cls, x: Array, rows: Rows, products: Array, penalty: float) -> "LeaveGroupsOut":
        solved = ridge.factor(x, products, penalty)
        parts = (solved.q[members[members < len(x)]] for members in rows.held_out)
        identity = np.eye(x.shape[1], dtype=x.dtype)
        return cls(solved, np.stack([np.linalg.inv(identity - q.T @ q) for q in parts]))

    def outputs(self, rows: Rows, y: Array) -> Array:
        y = y.astype(np.float32)
        total, outputs = self.solved.q.T @ y, np.zeros_like(y)
        for padded_members, inverse in zip(rows.held_out, self.inverses, strict=True):
            q = self.solved.q[members := padded_members[padded_members < len(y)]]
            outputs[members] = q @ (inverse @ (total - q.T @ y[members]))
        return outputs


class Regressions(NamedTuple):
    """All the predictors of one view, listed by borrowing and then by penalty."""

    x: Array  # [row, feature]
    fits: list[LeaveOut | LeaveGroupsOut]  # [penalty]
    borrowing: Array
    cohort_slopes: Array  # [feature, class]: C
    cohort_residuals: Array  # [penalty, row, class]: X C minus its leave-one-out prediction

    @classmethod
    def of(cls, x: Array, rows: Rows, cohort_slopes: Array, grid: RidgeGrid) -> "Regressions":
        products, cohort_outputs = ridge.gram(x), x @ cohort_slopes
        kind = LeaveGroupsOut if LeaveGroupsOut.suits(x, rows) else LeaveOut
        fits = [kind.of(x, rows, products, penalty) for penalty in grid.penalties]
        cohort_residuals = arrays.namespace(x).stack(
            [cohort_outputs - fit.outputs(rows, cohort_outputs) for fit in fits]
        )
        return cls(x, fits, np.array(grid.borrowing, np.float32), cohort_slopes, cohort_residuals)

    def held_out(self, rows: Rows, y: Array) -> Array:
        """[predictor, row, class]: the leave-one-out predictions of centred `y`."""
        ridge_only = arrays.namespace(self.x).stack([fit.outputs(rows, y) for fit in self.fits])
        borrowed = self.borrowing[:, None, None, None] * self.cohort_residuals[None]
        return (ridge_only[None] + borrowed).reshape(-1, *y.shape)

    def slopes(self, y: Array, shares: Array) -> Array:
        """[feature, class]: the sum of the predictors' slopes, each times its share."""
        shares = shares.reshape(len(self.borrowing), -1)
        cohort_outputs = self.x @ self.cohort_slopes
        by_penalty, borrowed = shares.sum(0), self.borrowing @ shares
        return borrowed.sum() * self.cohort_slopes + sum(
            ridge.slopes(fit.solved, self.x, by_penalty[i] * y - borrowed[i] * cohort_outputs)
            for i, fit in enumerate(self.fits)
        )
