"""The solver: regressions, view weights and the label model in turn, as one pure function.

Each round judges every trial by regressions that never saw it, weighs the views, and updates the
beliefs about the true classes, or about the feelings behind ratings, which are one "class" here.
Those become the next round's targets. The arrays may be NumPy's or JAX's, so `on_device.py` can jit
and vmap the same code.
"""

from typing import Any, NamedTuple

import numpy as np

from eegjax.kernels import arrays
from eegjax.learners.auto.solver import label_model, rating_model, view_weights
from eegjax.learners.auto.solver.calibration import Probes, calibrated
from eegjax.learners.auto.solver.label_model import GivenLabels, LabelState, shares_of
from eegjax.learners.auto.solver.rating_model import GivenRatings, RatingState
from eegjax.learners.auto.solver.regressions import Regressions, RidgeGrid, Rows, centred, means_by

Array = arrays.Array


class SolverPrior(NamedTuple):
    """What the cohort found. Without one, zeros, even chances and equal shares."""

    slopes: tuple[Array, ...]  # a [feature, class] per view
    chances: Array  # [view]: the probability that it helps
    habits: Any  # the `Habits` of the label model


class SolverInput(NamedTuple):
    views: tuple[Array, ...]  # a [row, feature] each, centred by group. The first is the windows'.
    rows: Rows
    labels: GivenLabels | GivenRatings
    probes: Probes
    cohort: SolverPrior

    @property
    def model(self) -> Any:
        return rating_model if isinstance(self.labels, GivenRatings) else label_model


class Head(NamedTuple):
    """A window's logits are ``bias + sum(view @ slopes)``. For ratings, `bias` is a `reading`."""

    slopes: tuple[Array, ...]  # a [feature, class] per view
    bias: Array


class Solution(NamedTuple):
    head: Head
    alone: Head  # for a window without its trial, which has only the first view
    labels: LabelState | RatingState
    to_lend: SolverPrior
    view_shares: Array  # [view]
    borrowing: Array  # the mean multiple of the cohort's slopes


class _Round(NamedTuple):
    state: Any
    outputs: Array  # [view, predictor, row, class], held out
    spreads: Array  # [view, predictor]: the standard deviation of their trial means
    weighed: view_weights.Weighed
    factors: Array  # [view, predictor]: from the outputs to a trial's logits


def _by_trial(outputs: Array, fold: SolverInput) -> Array:
    """[..., row, class] to [..., trial, class]."""
    xp, rows = arrays.namespace(outputs), fold.rows
    flat = xp.moveaxis(outputs, -2, 0).reshape(len(rows.trial), -1)
    means = means_by(rows.trial, flat, rows.valid, len(fold.labels.valid))
    return xp.moveaxis(means.reshape(-1, *outputs.shape[:-2], outputs.shape[-1]), 0, -2)


def _standardised(means: Array, valid: Array) -> tuple[Array, Array]:
    """[..., trial, class] with a mean of zero and a spread of one, and the [...] spread it had."""
    means = means - (shares_of(valid) @ means)[..., None, :]
    spread = arrays.namespace(means).sqrt((shares_of(valid) @ means**2).mean(-1) + 1e-12)
    return means / spread[..., None, None], spread


def _next_round(state: Any, views: list[Regressions], fold: SolverInput) -> _Round:
    labels, y = fold.labels, centred(state.belief[fold.rows.trial], fold.rows)
    outputs = arrays.namespace(y).stack([view.held_out(fold.rows, y) for view in views])
    means, spreads = _standardised(_by_trial(outputs, fold), labels.valid)
    weighed = view_weights.weigh(means, labels.shares, labels.labelled, fold.cohort.chances)
    joined, spread = _standardised((weighed.shares[..., None, None] * means).sum(0), labels.valid)
    state = fold.model.update(state, joined, labels, fold.cohort.habits)
    factors = (state.trust / spread)[None] * weighed.shares / spreads
    return _Round(state, outputs, spreads, weighed, factors)


def _head(
    last: _Round, views: list[Regressions], fold: SolverInput, at_first: Array | None
) -> Head:
    """The slopes that give the last round's logits, calibrated for single windows."""
    (row, weight, offset), trial, state = fold.probes, fold.rows.trial, last.state
    y = centred(state.belief[trial], fold.rows)
    slopes = [view.slopes(y, own) for view, own in zip(views, last.factors, strict=True)]
    if isinstance(fold.labels, GivenRatings):
        jitter = 0 if offset is None else shares_of(weight) @ (offset @ slopes[0])[:, 0] ** 2
        return Head(
            tuple(slopes), rating_model.reading(state, fold.labels, fold.cohort.habits, jitter)
        )
    logits = arrays.namespace(y).tensordot(last.factors, last.outputs, 2)[row]
    logits = logits if offset is None else logits + offset @ slopes[0]
    gain, bias = calibrated(logits, weight, state.likelihood[trial[row]], state.prior, at_first)
    return Head(tuple(gain * own for own in slopes), bias)


def _to_lend(last: _Round, views: list[Regressions], fold: SolverInput) -> SolverPrior:
    """For other subjects. Each view's slopes predict the targets as if it were the only view."""
    y, trust = centred(last.state.belief[fold.rows.trial], fold.rows), last.state.trust
    shares = [trust / spread / (trust / spread).sum() for spread in last.spreads]
    slopes = tuple(view.slopes(y, own) for view, own in zip(views, shares, strict=True))
    chances = last.weighed.chosen @ trust / trust.sum()
    return SolverPrior(slopes, chances, fold.model.lent_by(last.state, fold.labels))


def solve(fold: SolverInput, grid: RidgeGrid, doubt: bool = True) -> Solution:
    """Mends a fold's labels and fits its slopes."""
    xp, predictors = arrays.namespace(*fold.views), len(grid.penalties) * len(grid.borrowing)
    views = [
        Regressions.of(x, fold.rows, lent, grid)
        for x, lent in zip(fold.views, fold.cohort.slopes, strict=True)
    ]
    state = fold.model.initial_state(fold.labels, predictors, fold.cohort.habits)
    state = _next_round(state, views, fold).state
    at_first = state.evidence if doubt and fold.model is label_model else None
    state = arrays.repeated(
        lambda own: _next_round(own, views, fold).state, state, grid.rounds - 2, xp
    )
    last = _next_round(state, views, fold)
    head = alone = _head(last, views, fold, at_first)
    if len(views) > 1:
        first = fold._replace(cohort=fold.cohort._replace(chances=fold.cohort.chances[:1]))
        alone = _head(_next_round(state, views[:1], first), views[:1], first, at_first)
    trust, shares = last.state.trust, last.factors.sum(0)
    borrowing = np.repeat(grid.borrowing, len(grid.penalties)) @ shares / shares.sum()
    view_shares = last.weighed.shares @ trust / trust.sum()
    return Solution(head, alone, last.state, _to_lend(last, views, fold), view_shares, borrowing)
