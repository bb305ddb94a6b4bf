"""Fits the linear part of `auto` to several training sets, and applies it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eegjax.features.windows import Viewed, windows_in
from eegjax.kernels import arrays
from eegjax.learners.auto import parts
from eegjax.learners.auto.problem import Discriminant, DiscriminantOptions, Problem
from eegjax.learners.auto.solver import closed_form
from eegjax.learners.base import TrainingSet, Weights, flat
from eegjax.support import machine

Features = np.ndarray | Viewed  # the windows are [window, band, feature]
_VALUES_AT_ONCE = 1 << 24  # in the folds that are solved together


def head_for(weights: Weights, features: Features) -> Weights:
    """Windows that come without their trials have weights of their own."""
    return weights if isinstance(features, Viewed) else weights.get("alone", weights)


def scores(weights: Weights, features: Features) -> np.ndarray:
    """The logits of the windows, before the bias."""
    found = (flat(windows_in(features)) - weights["centre"]) @ weights["slopes"]
    if isinstance(features, Viewed):
        found = found + scores(weights["of_trials"], features.trials)[features.trial]
    return found


def _solved(problems: Sequence[Problem], doubt: bool) -> Iterator[Discriminant]:
    folds, grid = [own.fold for own in problems], problems[0].grid
    if arrays.on_accelerator():
        from eegjax.learners.auto.solver import on_device

        solutions = on_device.solve_folds(folds, grid, doubt)
    else:
        solutions = machine.in_threads(lambda own: closed_form.solve(own, grid, doubt), folds)
    return map(Problem.read, problems, solutions)


def _values(fold: closed_form.SolverInput) -> int:
    """About how many the solver holds: each view, and two factors of it for each penalty."""
    return sum(len(x) * (x.shape[1] + 8 * min(x.shape)) for x in fold.views)


def _in_batches(
    features: Features, training_sets: Iterable[TrainingSet], recipe: DiscriminantOptions
) -> Iterator[Discriminant]:
    """As many are solved at once as fit in memory."""
    waiting: list[Problem] = []
    for training_set in training_sets:
        problem = Problem(features, training_set, recipe)
        full = (len(waiting) + 1) * _values(problem.fold) > _VALUES_AT_ONCE
        if waiting and (full or problem.grid != waiting[0].grid):
            yield from _solved(waiting, recipe.doubt)
            waiting = []
        waiting.append(problem)
        if 2 * _values(problem.fold) > _VALUES_AT_ONCE:
            yield from _solved(waiting, recipe.doubt)
            waiting = []
    yield from _solved(waiting, recipe.doubt) if waiting else ()


def fit(
    features: Features, training_sets: Sequence[TrainingSet], recipe: DiscriminantOptions
) -> Iterator[Discriminant]:
    """Yields a discriminant per training set."""
    dealt = [parts.parts_of(own, windows_in(features)[0].size) for own in training_sets]
    each = (own.select(m) for own, masks in zip(training_sets, dealt, strict=True) for m in masks)
    found = _in_batches(features, each, recipe)
    for masks in dealt:
        yield parts.joined(list(itertools.islice(found, len(masks))), masks, recipe.rated)


def _centred_as(known: Weights, weights: Weights) -> Weights:
    inner = {
        key: _centred_as(known[key], weights[key]) for key in {"alone", "of_trials"} & {*weights}
    }
    return weights | inner | {"centre": known["centre"]}


def calibrated(features: Features, given: TrainingSet, recipe: DiscriminantOptions) -> Discriminant:
    """Fits the other subjects, and then the calibration trials with those as their cohort.

    This is what `fit` and then `fit --from` do.
    """
    assert given.calibration is not None
    (known,) = fit(features, [given.select(~given.calibration)], recipe)
    newcomer = given.select(given.calibration)._replace(
        subject=None, group=None, cohort=known.as_cohort
    )
    own = next(fit(features, [newcomer], recipe)) if newcomer.labelled.any() else None
    columns = known.belief.shape[1]
    belief, likelihood = np.full((2, len(given.trial), columns), 1 / columns)
    for rows, part in ((~given.calibration, known), (given.calibration, own)):
        if part:
            belief[rows], likelihood[rows] = part.belief, part.likelihood
    found = own or known
    # Aligned features are centred already, and better than a few trials could do it.
    weights = _centred_as(known.weights, found.weights)
    return found._replace(weights=weights, belief=belief, likelihood=likelihood)
