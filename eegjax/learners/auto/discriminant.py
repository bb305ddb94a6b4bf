"""Fits the linear part of `auto` to several training sets, and applies it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eegjax.features.windows import Viewed, windows_in
from eegjax.kernels import arrays
from eegjax.learners.auto import parts
from eegjax.learners.auto.problem import Discriminant, DiscriminantOptions, Problem
from eegjax.learners.auto.solver import closed_form
from eegjax.learners.base import CohortPrior, TrainingSet, Weights
from eegjax.support import machine
from eegjax.support.batching import flat

Features = np.ndarray | Viewed  # the windows are [window, band, feature]
_VALUES_AT_ONCE = 1 << 24  # in the folds that are solved together


def head_for(weights: Weights, features: Features) -> Weights:
    """The weights for `features`: windows that come without their trials have their own."""
    return weights if isinstance(features, Viewed) else weights.get("alone", weights)


def scores(weights: Weights, features: Features) -> np.ndarray:
    """[window, class]: the logits, before the bias."""
    logits = (flat(windows_in(features)) - weights["centre"]) @ weights["slopes"]
    if isinstance(features, Viewed):
        logits = logits + scores(weights["of_trials"], features.trials)[features.trial]
    return logits


def _solved(problems: Sequence[Problem], doubt: bool) -> Iterator[Discriminant]:
    folds, grid = [problem.fold for problem in problems], problems[0].grid
    if arrays.on_accelerator():
        from eegjax.learners.auto.solver import on_device

        solutions = on_device.solve_folds(folds, grid, doubt)
    else:
        solutions = machine.in_threads(lambda fold: closed_form.solve(fold, grid, doubt), folds)
    return map(Problem.discriminant, problems, solutions)


def _size(fold: closed_form.SolverInput) -> int:
    """About how many values the solver holds: each view, and two factors of it for each penalty."""
    return sum(len(x) * (x.shape[1] + 8 * min(x.shape)) for x in fold.views)


def _in_batches(
    features: Features, training_sets: Iterable[TrainingSet], options: DiscriminantOptions
) -> Iterator[Discriminant]:
    """Solves as many training sets at once as fit in memory."""
    batch: list[Problem] = []
    for training_set in training_sets:
        problem = Problem(features, training_set, options)
        full = (len(batch) + 1) * _size(problem.fold) > _VALUES_AT_ONCE
        if batch and (full or problem.grid != batch[0].grid):
            yield from _solved(batch, options.doubt)
            batch = []
        batch.append(problem)
        if 2 * _size(problem.fold) > _VALUES_AT_ONCE:
            yield from _solved(batch, options.doubt)
            batch = []
    yield from _solved(batch, options.doubt) if batch else ()


def fit(
    features: Features, training_sets: Sequence[TrainingSet], options: DiscriminantOptions
) -> Iterator[Discriminant]:
    """Yields a discriminant per training set."""
    splits = [parts.parts_of(whole, windows_in(features)[0].size) for whole in training_sets]
    subsets = (
        whole.select(mask)
        for whole, masks in zip(training_sets, splits, strict=True)
        for mask in masks
    )
    fits = _in_batches(features, subsets, options)
    for masks in splits:
        yield parts.averaged(list(itertools.islice(fits, len(masks))), masks, options.rated)


def _with_centres_of(source: Weights, weights: Weights) -> Weights:
    nested = {"alone", "of_trials"} & {*weights}
    inner = {key: _with_centres_of(source[key], weights[key]) for key in nested}
    return weights | inner | {"centre": source["centre"]}


def fit_and_adapt(
    features: Features, training_set: TrainingSet, options: DiscriminantOptions
) -> Discriminant:
    """Fits the other subjects, and then the calibration trials with those as their cohort.

    This is what `eegjax fit` and then `eegjax fit --from` do.
    """
    calibration = training_set.groups.calibration
    assert calibration is not None
    (others,) = fit(features, [training_set.select(~calibration)], options)
    newcomer = (
        training_set.select(calibration)
        .with_groups(subject=None, alignment=None)
        ._replace(prior=CohortPrior(others.as_cohort))
    )
    adapted = next(fit(features, [newcomer], options)) if newcomer.labelled.any() else None
    columns = others.posterior.shape[1]
    posterior, likelihood = np.full((2, len(training_set.trial), columns), 1 / columns)
    for rows, part in ((~calibration, others), (calibration, adapted)):
        if part:
            posterior[rows], likelihood[rows] = part.posterior, part.likelihood
    final = adapted or others
    # Aligned features are centred already, and better than a few trials could do it.
    weights = _with_centres_of(others.weights, final.weights)
    return final._replace(weights=weights, posterior=posterior, likelihood=likelihood)
