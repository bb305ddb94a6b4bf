"""The solver: expectation-maximisation (EM) over the true labels, as one pure function.

Each round predicts every trial from each view by leave-one-out ridge regression, averages the views
by their evidence, and updates the posterior of the true classes, which is the next round's target.
A latent rating counts as one "class" here. The arrays may be NumPy's or JAX's, so `on_device.py`
can jit and vmap the same code.
"""

from typing import Any, NamedTuple

import numpy as np

from eegjax.kernels import arrays
from eegjax.learners.auto.solver import label_model, rating_model, view_weights
from eegjax.learners.auto.solver.calibration import Probes, temperature_scaling
from eegjax.learners.auto.solver.label_model import GivenLabels, LabelState, mean_weights
from eegjax.learners.auto.solver.rating_model import GivenRatings, RatingState
from eegjax.learners.auto.solver.regressions import Regressions, RidgeGrid, Rows, centred, means_by

Array = arrays.Array


class SolverPrior(NamedTuple):
    """The cohort prior. Without a cohort: zero slopes, even odds and equal class shares."""

    slopes: tuple[Array, ...]  # a [feature, class] per view
    inclusion: Array  # [view]: its prior inclusion probability
    labelling: Any  # a `ConfusionPrior` or a `RaterPrior`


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
    """A window's logits are ``bias + sum(view @ slopes)``. For ratings, `bias` is a `readout`."""

    slopes: tuple[Array, ...]  # a [feature, class] per view
    bias: Array


class CohortSummary(NamedTuple):
    """What a fit passes on when its subjects are another subject's cohort."""

    slopes: tuple[Array, ...]  # a [feature, class] per view, as if it were the only view
    inclusion: Array  # [view]: its posterior inclusion probability
    labelling: Any  # the confusion counts, or a `RaterPrior`


class Solution(NamedTuple):
    head: Head
    alone: Head  # for a window without its trial, which has only the first view
    labels: LabelState | RatingState
    summary: CohortSummary
    view_shares: Array  # [view]
    borrowing: Array  # the mean multiple of the cohort's slopes


class _Round(NamedTuple):
    state: Any
    outputs: Array  # [view, predictor, row, class], held out
    spreads: Array  # [view, predictor]: the standard deviation of their trial means
    weights: view_weights.ViewWeights
    factors: Array  # [view, predictor]: from the outputs to a trial's logits


def _by_trial(outputs: Array, fold: SolverInput) -> Array:
    """Averages [..., row, class] to [..., trial, class]."""
    xp, rows = arrays.namespace(outputs), fold.rows
    flat = xp.moveaxis(outputs, -2, 0).reshape(len(rows.trial), -1)
    means = means_by(rows.trial, flat, rows.valid, len(fold.labels.valid))
    return xp.moveaxis(means.reshape(-1, *outputs.shape[:-2], outputs.shape[-1]), 0, -2)


def _standardised(means: Array, valid: Array) -> tuple[Array, Array]:
    """Z-scores [..., trial, class] over the trials. Also returns the [...] standard deviation."""
    means = means - (mean_weights(valid) @ means)[..., None, :]
    spread = arrays.namespace(means).sqrt((mean_weights(valid) @ means**2).mean(-1) + 1e-12)
    return means / spread[..., None, None], spread


def _next_round(state: Any, views: list[Regressions], fold: SolverInput) -> _Round:
    labels, y = fold.labels, centred(state.posterior[fold.rows.trial], fold.rows)
    outputs = arrays.namespace(y).stack([view.held_out(fold.rows, y) for view in views])
    means, spreads = _standardised(_by_trial(outputs, fold), labels.valid)
    rated, inclusion = isinstance(labels, GivenRatings), fold.cohort.inclusion
    # The views of ratings are held back by a strong prior instead.
    power = 1.0 if rated else view_weights.tempering(labels.labelled, labels.valid)
    weights = view_weights.weigh(means, labels.targets, labels.labelled, inclusion, power)
    average, spread = _standardised((weights.shares[..., None, None] * means).sum(0), labels.valid)
    state = fold.model.update(state, average, labels, fold.cohort.labelling)
    factors = (state.gains / spread)[None] * weights.shares / spreads
    return _Round(state, outputs, spreads, weights, factors)


def _head(
    last: _Round, views: list[Regressions], fold: SolverInput, first_evidence: Array | None
) -> Head:
    """The slopes that give the last round's logits, calibrated for single windows."""
    (row, weight, offset), trial, state = fold.probes, fold.rows.trial, last.state
    y = centred(state.posterior[trial], fold.rows)
    slopes = [view.slopes(y, factors) for view, factors in zip(views, last.factors, strict=True)]
    if isinstance(fold.labels, GivenRatings):
        jitter = 0 if offset is None else mean_weights(weight) @ (offset @ slopes[0])[:, 0] ** 2
        return Head(
            tuple(slopes), rating_model.readout(state, fold.labels, fold.cohort.labelling, jitter)
        )
    logits = arrays.namespace(y).tensordot(last.factors, last.outputs, 2)[row]
    logits = logits if offset is None else logits + offset @ slopes[0]
    likelihood = state.likelihood[trial[row]]
    gain, bias = temperature_scaling(logits, weight, likelihood, state.prior, first_evidence)
    return Head(tuple(gain * view_slopes for view_slopes in slopes), bias)


def _cohort_summary(last: _Round, views: list[Regressions], fold: SolverInput) -> CohortSummary:
    y, gains = centred(last.state.posterior[fold.rows.trial], fold.rows), last.state.gains
    by_view = [gains / spread / (gains / spread).sum() for spread in last.spreads]
    slopes = tuple(view.slopes(y, shares) for view, shares in zip(views, by_view, strict=True))
    inclusion = last.weights.inclusion @ gains / gains.sum()
    return CohortSummary(slopes, inclusion, fold.model.summary(last.state, fold.labels))


def solve(fold: SolverInput, grid: RidgeGrid, doubt: bool = True) -> Solution:
    """Infers a fold's true labels and fits its slopes, in `grid.rounds` rounds of EM.

    With `doubt`, probabilities shrink to the prior unless the evidence for an effect is clear.
    """
    xp, predictors = arrays.namespace(*fold.views), len(grid.penalties) * len(grid.borrowing)
    views = [
        Regressions.of(x, fold.rows, cohort_slopes, grid)
        for x, cohort_slopes in zip(fold.views, fold.cohort.slopes, strict=True)
    ]
    state = fold.model.initial_state(fold.labels, predictors, fold.cohort.labelling)
    state = _next_round(state, views, fold).state
    first_evidence = state.evidence if doubt and fold.model is label_model else None
    state = arrays.repeated(
        lambda state: _next_round(state, views, fold).state, state, grid.rounds - 2, xp
    )
    last = _next_round(state, views, fold)
    head = alone = _head(last, views, fold, first_evidence)
    if len(views) > 1:
        one_view = fold._replace(cohort=fold.cohort._replace(inclusion=fold.cohort.inclusion[:1]))
        alone = _head(_next_round(state, views[:1], one_view), views[:1], one_view, first_evidence)
    gains, shares = last.state.gains, last.factors.sum(0)
    borrowing = np.repeat(grid.borrowing, len(grid.penalties)) @ shares / shares.sum()
    view_shares = last.weights.shares @ gains / gains.sum()
    summary = _cohort_summary(last, views, fold)
    return Solution(head, alone, last.state, summary, view_shares, borrowing)
