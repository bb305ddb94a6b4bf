"""Ridge regression and the label model in turn, for one fold, as a pure function.

Each trial is judged by a regression that never saw it. The beliefs that result become the next
round's targets. Only the targets change between rounds, so the regression is solved once.
"""

from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays
from eegjax.learners.auto import label_model
from eegjax.learners.auto.label_model import GivenLabels, LabelState, shares_of
from eegjax.ops import ridge

Array = arrays.Array
_ROUNDS = 8
# As shares of a trial's gain, since one window says no more than the mean of its trial does.
_WINDOW_GAINS = np.geomspace(0.01, 1.25, 40, dtype=np.float32)
_MOST_DRAWS_PER_TRIAL = 4  # a trial's windows share one label, so more of them say little more
# Held-out outputs flatter themselves: trials vouch for each other, and the best of many regressions
# was picked. So their evidence is divided by this factor, and must outweigh so many nats of doubt.
_DOUBT_FACTOR, _DOUBT = 2, 3


class Grid(NamedTuple):
    """The regressions that the label model chooses among."""

    penalties: tuple[float, ...]  # for rows of length one
    borrowing: tuple[float, ...]  # multiples of the cohort's slopes to be drawn toward


USUAL = Grid((1.0, 4.0, 16.0, 64.0), (0.0, 0.5, 1.0, 2.0))
# Under the usual penalties, a handful of trials could hardly move the cohort's slopes.
FOR_FEW_ROWS = Grid((1 / 16, 1 / 4), (0.0, 0.25, 0.5, 1.0))


class Rows(NamedTuple):
    """A fold's training windows, padded. A row may be the mean of neighbouring windows."""

    x: Array  # [row, feature], centred within each group
    trial: Array  # [row]
    group: Array  # [row]: the rows that were centred together
    valid: Array  # [row]: False on padding
    single: Array  # [row]: whether it is one window, as a test window is
    held_out: Array  # [set, member]: the rows that are left out together


class Solution(NamedTuple):
    slopes: Array  # [feature, class]; a window's logits are x @ slopes + bias
    bias: Array
    labels: LabelState
    borrowing: Array  # the mean multiple of the cohort's slopes
    gain: Array  # slopes / gain predict the targets, which is what other subjects borrow


def _means(values: Array, which: Array, valid: Array, count: int) -> Array:
    weight = valid[:, None].astype(np.float32)
    totals, sizes = (arrays.segment_sum(part, which, count) for part in (values * weight, weight))
    return totals / sizes.clip(1)


def centred(values: Array, rows: Rows) -> Array:
    """Subtracts from [row, class] the mean of each row's group, and zeroes the padding."""
    means = _means(values, rows.group, rows.valid, len(values))
    return (values - means[rows.group]) * rows.valid[:, None]


class LeaveOut(NamedTuple):
    """A solved regression, ready to predict each held-out set from the others."""

    solved: ridge.Factor
    inverses: Array  # [set, member, member]
    others: Array  # [set, member, member]: gives minus the mean target of the rest of the group

    @classmethod
    def of(cls, rows: Rows, products: Array, penalty: float) -> "LeaveOut":
        """Each group gets an intercept, unless it is held out whole.

        Centred rows sum to zero, so without one the other trials would give a held-out trial away.
        """
        solved = ridge.factor(rows.x, products, penalty)
        group = arrays.rows_or_zeros(rows.group + 1, rows.held_out) - 1
        same = (group[:, :, None] == group[:, None]) & (group >= 0)[:, None]
        size = arrays.segment_sum(rows.valid.astype(np.float32), rows.group, len(rows.x))[group]
        outside = (size - same.sum(-1).astype(np.float32))[..., None]
        same &= outside > 0
        blocks = ridge.diagonal_blocks(solved, rows.held_out) - same / size.clip(1)[..., None]
        return cls(solved, arrays.namespace(blocks).linalg.inv(blocks), same / outside.clip(1))

    def outputs(self, rows: Rows, y: Array) -> Array:
        """What each row gets, intercept aside, from the fit of centred `y` without its own set."""
        targets, errors = (
            arrays.rows_or_zeros(part.astype(np.float32), rows.held_out)
            for part in (y, ridge.residuals(self.solved, y))
        )
        found = (targets - self.inverses @ errors + self.others @ targets).reshape(-1, y.shape[1])
        return arrays.segment_sum(found, rows.held_out.ravel(), len(y) + 1)[:-1]


def _calibrated(outputs: Array, rows: Rows, state: LabelState) -> tuple[Array, Array]:
    """The gain and bias under which single windows' held-out outputs best explain the labels.

    Without clear evidence the gain is the lowest, so that probabilities fall back to the prior.
    """
    xp = arrays.namespace(outputs)
    windows = arrays.segment_sum(rows.single.astype(np.float32), rows.trial, len(state.belief))
    draws = rows.single * xp.minimum(1, _MOST_DRAWS_PER_TRIAL / windows[rows.trial].clip(1))
    probs, biases = label_model.probabilities(
        _WINDOW_GAINS, outputs[None], state.prior, rows.single
    )
    chance = (probs * state.likelihood[rows.trial][None]).sum(-1)
    logs = xp.log(chance + 1e-12) @ draws
    weight = arrays.softmax(logs)
    odds = (weight @ logs - logs[0]) / _DOUBT_FACTOR - _DOUBT
    sure = (1 + xp.tanh(odds / 2)) / 2
    weight = sure * weight + (1 - sure) * (np.arange(len(_WINDOW_GAINS)) == 0)
    return weight @ _WINDOW_GAINS, weight @ biases


def solve(
    rows: Rows,
    labels: GivenLabels,
    cohort_slopes: Array,
    cohort_confusion: Array,
    grid: Grid = USUAL,
) -> Solution:
    """Mends a fold's labels and fits its slopes. Without a cohort, pass zeros for its parts."""
    xp, borrowing = arrays.namespace(rows.x), np.array(grid.borrowing, np.float32)
    products, trials = ridge.gram(rows.x), len(labels.valid)
    fits = [LeaveOut.of(rows, products, penalty) for penalty in grid.penalties]

    def held_out(y: Array) -> Array:
        return xp.stack([fit.outputs(rows, y) for fit in fits])

    # Drawing the slopes toward the cohort's is the same as fitting what those leave unexplained.
    of_cohort = rows.x @ cohort_slopes
    added = borrowing[:, None, None, None] * (of_cohort[None] - held_out(of_cohort))[None]

    def by_trial(outputs: Array) -> tuple[Array, Array]:
        """Standardised [predictor, trial, class] means, and the spread that each predictor had."""
        flat = outputs.swapaxes(0, 1).reshape(len(rows.x), -1)
        means = _means(flat, rows.trial, rows.valid, trials).reshape(trials, len(outputs), -1)
        means = means.swapaxes(0, 1)
        means -= (shares_of(labels.valid) @ means)[:, None]
        spread = xp.sqrt((shares_of(labels.valid) @ means**2).mean(-1) + 1e-12)
        return means / spread[:, None, None], spread

    def one_round(carry: tuple) -> tuple:
        state = carry[0]
        outputs = held_out(centred(state.belief[rows.trial], rows))[None] + added
        outputs = outputs.reshape(-1, *outputs.shape[2:])
        means, spreads = by_trial(outputs)
        state = label_model.update(state, means, labels, cohort_confusion)
        shares = state.trust / spreads
        return state, shares, xp.tensordot(shares, outputs, 1)

    first = label_model.initial_state(labels, len(borrowing) * len(fits))
    carry = first, first.trust, xp.zeros_like(of_cohort)
    state, shares, outputs = arrays.repeated(one_round, carry, _ROUNDS, xp)

    shares = shares.reshape(len(borrowing), len(fits))
    own, borrowed = shares.sum(0), borrowing @ shares
    y = centred(state.belief[rows.trial], rows)
    slopes = sum(
        ridge.slopes(fit.solved, rows.x, own[at] * y - borrowed[at] * of_cohort)
        for at, fit in enumerate(fits)
    )
    gain, bias = _calibrated(outputs, rows, state)
    slopes = gain * (slopes + borrowed.sum() * cohort_slopes)
    return Solution(slopes, bias, state, borrowed.sum() / own.sum(), gain * own.sum())
