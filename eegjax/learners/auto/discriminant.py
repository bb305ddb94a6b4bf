"""Fits the linear part of `auto`: training sets to padded arrays, and solutions to weights.

Features here are [window, band, feature], where a band is whatever is weighed as one.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegjax.features import Scaling, thinned, trial_means
from eegjax.kernels import arrays
from eegjax.learners.auto import band_weights, closed_form
from eegjax.learners.auto.closed_form import Rows, Solution
from eegjax.learners.auto.label_model import GivenLabels
from eegjax.learners.base import TrainingSet, Weights, flat, padded, round_size
from eegjax.learners.cohort import Cohort
from eegjax.support import machine

# Past these sizes, neighbouring windows are averaged. Few features allow more rows.
MOST_ROWS_ACROSS_SUBJECTS, _MOST_ROWS, _MOST_VALUES = 4096, 1024, 1 << 22
_MOST_ROWS_PER_TRIAL, _MOST_ROWS_PER_SUBJECT = 128, 512
_FEWEST_SUBJECTS_TO_HOLD_OUT = 3
_FEW_ROWS = 64
_VALUES_AT_ONCE = 1 << 24  # in the folds that are solved together


class Discriminant(NamedTuple):
    weights: Weights  # a window's logits are (features - centre) @ slopes + bias
    belief: np.ndarray  # [window, class]: the probabilities of its trial's true class
    likelihood: np.ndarray  # [window, class]: in proportion to P(its trial's label | class)
    prior: np.ndarray
    band_weights: np.ndarray
    borrowing: float
    as_cohort: Cohort


def scores(weights: Weights, features: np.ndarray) -> np.ndarray:
    """The logits of [window, ...] features, before the bias."""
    return (flat(features) - weights["centre"]) @ weights["slopes"]


def _given_labels(candidates: np.ndarray, trial: np.ndarray) -> GivenLabels:
    """A trial's label counts once. If windows of a trial differ, every window's label counts."""
    found, counts = np.unique(np.c_[trial, candidates], axis=0, return_counts=True)
    trials, sets = trial.max() + 1, found[:, 1:].astype(bool)
    times = np.where(len(found) > trials, counts, 1) * ~sets.all(-1)
    parts: Any = sets, found[:, 0], times.astype(np.float32), np.ones(trials, bool)
    return GivenLabels(*parts)


def _rows_by(which: np.ndarray) -> np.ndarray:
    """Lists the rows of each value of `which` as [set, member], padded with -1."""
    _, own, counts = np.unique(which, return_inverse=True, return_counts=True)
    table = np.full((len(counts), counts.max()), -1)
    table[np.arange(counts.max()) < counts[:, None]] = np.argsort(own, kind="stable")
    return table


class _Problem:
    """One training set, scaled, centred and weighed by band."""

    def __init__(self, features: np.ndarray, given: TrainingSet, standardise: bool) -> None:
        self.trial = np.unique(given.trial, return_inverse=True)[1]
        self.cohort = given.cohort
        nobody, trials = np.zeros_like(self.trial), self.trial.max() + 1
        subject = (
            nobody if given.subject is None else np.unique(given.subject, return_inverse=True)[1]
        )
        group = nobody if given.group is None else np.unique(given.group, return_inverse=True)[1]
        across = subject.max() + 1 >= _FEWEST_SUBJECTS_TO_HOLD_OUT
        room = max(
            MOST_ROWS_ACROSS_SUBJECTS if across else _MOST_ROWS, _MOST_VALUES // features[0].size
        )
        room = min(room, _MOST_ROWS_PER_SUBJECT * (subject.max() + 1)) if across else room
        most = int(np.clip(room // trials, 1, _MOST_ROWS_PER_TRIAL))
        x, row = thinned(features[given.indices], self.trial, most)
        _, first, windows = np.unique(row, return_index=True, return_counts=True)
        trial, group, subject = self.trial[first], group[first], subject[first]

        scaler = Scaling("standard" if standardise else "none").fit(features, given.indices)
        self.centre, self.scale = np.average(x, 0, windows).astype(np.float32), scaler.scale
        x = scaler(x)
        for own in (group == number for number in range(group.max() + 1)):
            x[own] -= x[own].mean(0)

        known = trial_means(self.trial, given.labelled)[1][:, 0] > 0
        targets = trial_means(self.trial[given.labelled], given.uniform[given.labelled])[1]
        whose = subject[np.unique(trial, return_index=True)[1]]
        means = thinned(x, trial, 1)[0] if len(x) > trials else x[np.argsort(trial)]
        self.band_scores = band_weights.scores(means[known], targets, whose[known])
        self.band_weights = band_weights.weights(
            self.band_scores, self.cohort and self.cohort.band_scores
        )
        self.factors = np.sqrt(self.band_weights / x[0].size).repeat(x.shape[2]).astype(np.float32)

        few = self.cohort is not None and len(x) <= _FEW_ROWS
        self.grid = closed_form.FOR_FEW_ROWS if few else closed_form.USUAL
        single = windows == 1 if (windows == 1).any() else np.ones(len(x), bool)
        held_out = _rows_by(subject if across else trial)
        parts: Any = flat(x) * self.factors, trial, group, np.ones(len(x), bool), single, held_out
        self.rows, self.labels = Rows(*parts), _given_labels(given.candidates, self.trial)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The numbers of rows, held-out sets, members of a set, labels and trials."""
        return len(self.rows.x), *self.rows.held_out.shape, *map(len, self.labels[2:])

    def arguments(self, sizes: Sequence[int]) -> tuple:
        """The arguments of `closed_form.solve`, padded to `sizes`."""
        (rows, sets, members, labels, trials), own = sizes, np.asarray(self.rows.held_out)
        held_out = np.full((sets, members), rows)
        held_out[: len(own), : own.shape[1]] = np.where(own < 0, rows, own)
        given: Any = self.labels
        classes = given.candidates.shape[1]
        slopes, confusion = np.zeros((len(self.factors), classes)), np.zeros((classes, classes))
        if self.cohort:
            slopes, confusion = self.cohort.slopes / self.factors[:, None], self.cohort.confusion
        parts: Any = [padded(np.asarray(part), rows, 0) for part in self.rows[:-1]] + [held_out]
        fills = ((labels, True), (labels, 0), (labels, 0), (trials, False))
        given = [padded(part, *fill) for part, fill in zip(given, fills, strict=True)]
        return Rows(*parts), GivenLabels(*given), slopes.astype("f"), confusion.astype("f")

    def read(self, solution: Solution) -> Discriminant:
        slopes, state = solution.slopes * self.factors[:, None], solution.labels
        weights = {
            "centre": self.centre.ravel(),
            "slopes": slopes / self.scale.reshape(-1, 1),
            "bias": solution.bias,
        }
        return Discriminant(
            weights,
            state.belief[self.trial],
            state.likelihood[self.trial],
            state.prior,
            self.band_weights,
            float(solution.borrowing),
            Cohort(slopes / solution.gain, self.band_scores, state.confusion),
        )


def _solved(problems: Sequence[_Problem]) -> Iterator[Discriminant]:
    grid = problems[0].grid
    if arrays.on_accelerator():
        from eegjax.learners.auto import on_device

        sizes = [round_size(int(most)) for most in np.max([p.sizes for p in problems], 0)]
        sizes[0], sizes[1], sizes[3], sizes[4] = (max(sizes[at], 8) for at in (0, 1, 3, 4))
        solutions = on_device.solve_folds([own.arguments(sizes) for own in problems], grid)
    else:
        solutions = machine.in_threads(
            lambda own: closed_form.solve(*own.arguments(own.sizes), grid=grid),  # type: ignore[misc]
            problems,
        )
    return map(_Problem.read, problems, solutions)


def fit(
    features: np.ndarray, training_sets: Sequence[TrainingSet], standardise: bool
) -> Iterator[Discriminant]:
    """Yields a discriminant per training set. As many are solved at once as fit in memory."""
    waiting: list[_Problem] = []
    for training_set in training_sets:
        problem = _Problem(features, training_set, standardise)
        if waiting and problem.grid != waiting[0].grid:
            yield from _solved(waiting)
            waiting = []
        waiting.append(problem)
        rows, width = waiting[-1].rows.x.shape
        if (len(waiting) + 1) * rows * (width + 8 * min(rows, width)) > _VALUES_AT_ONCE:
            yield from _solved(waiting)
            waiting = []
    yield from _solved(waiting) if waiting else ()


def calibrated(features: np.ndarray, given: TrainingSet, standardise: bool) -> Discriminant:
    """Fits the other subjects, and then the calibration trials with those as their cohort.

    This is what `fit` and then `fit --from` do.
    """
    assert given.calibration is not None
    (known,) = fit(features, [given.select(~given.calibration)], standardise)
    newcomer = given.select(given.calibration)._replace(
        subject=None, group=None, cohort=known.as_cohort
    )
    own = next(fit(features, [newcomer], standardise)) if newcomer.labelled.any() else None
    belief, likelihood = given.uniform, given.uniform
    for rows, part in ((~given.calibration, known), (given.calibration, own)):
        if part:
            belief[rows], likelihood[rows] = part.belief, part.likelihood
    # Aligned features are centred already, and better than a few trials could do it.
    centre = {"centre": known.weights["centre"]}
    found = own or known
    return found._replace(weights=found.weights | centre, belief=belief, likelihood=likelihood)
