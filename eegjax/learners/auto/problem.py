"""Turns a training set into a `SolverInput`, and the solver's `Solution` into weights.

The windows are [window, band, feature], where a band is whatever is weighed as one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from eegjax.features.describing import views
from eegjax.features.scaling import Scaling
from eegjax.features.windows import Viewed, spread_over_trials, thinned, windows_in
from eegjax.learners.auto.rows import Numbered, given_labels, given_ratings
from eegjax.learners.auto.solver import band_weights, label_model, rating_model
from eegjax.learners.auto.solver.calibration import Probes
from eegjax.learners.auto.solver.closed_form import Solution, SolverInput, SolverPrior
from eegjax.learners.auto.solver.regressions import RidgeGrid
from eegjax.learners.base import TrainingSet, Weights
from eegjax.learners.cohort import BandScores, Cohort
from eegjax.support.batching import flat

# From nearly fitting every trial, for a strong effect, to nearly the class means, for a weak one.
# After three rounds, trials mostly confirm each other's mistakes.
_FOR_TRIALS = RidgeGrid(penalties=(0.05, 0.5, 5.0, 50.0), borrowing=(0.0, 0.5, 1.0, 2.0), rounds=3)
# For a cohort and those who borrow from it. Together they need not fit every label, wrong or not.
_PENALTIES_WITH_COHORT = (0.25, 1.0, 5.0, 50.0)
_ROWS_OF_THE_GRID = 64  # beyond these the penalties grow in step, or none would be strong
_FEW_LABELS, _ROUNDS_TO_SPREAD = 48, 8  # so few need longer to reach the unlabelled trials
# Without views. Windows are noisier than trials, and their posteriors take longer to settle.
_FOR_WINDOWS = RidgeGrid((1.0, 4.0, 16.0, 64.0), _FOR_TRIALS.borrowing, 8)
# A handful of rows could hardly move the cohort's slopes under the highest of those penalties.
_FOR_FEW_WINDOWS, _FEW_WINDOWS = RidgeGrid((1 / 16, 1 / 4), (0.0, 0.25, 0.5, 1.0), 8), 64
_FOR_FEW_TRIALS, _FEW_TRIALS = RidgeGrid((0.05, 0.25, 2.0), _FOR_FEW_WINDOWS.borrowing, 3), 12
# So few ratings cannot tell whether to borrow, and a wrong choice costs more than with classes.
_FOR_FEW_RATINGS = RidgeGrid((0.25, 2.0, 16.0), (1.0,), 3)
# A cohort never rules a view out, since what works within a person need not carry over to others.
# A handful of trials can favour a view by chance, so they need more evidence to overrule it.
_LEAST_INCLUSION, _LEAST_INCLUSION_FOR_FEW = 0.05, 0.01
_PROBES_PER_TRIAL = 4  # a trial's windows share one label, so more of them say little more
_LEAST_VARIANCE = 0.05  # of a view's mean, so that standardising does not blow up a flat channel
_LONGEST_ROW = 2  # times the median row. Ordinary trials stay well within that.


class DiscriminantOptions(NamedTuple):
    standardise: bool = False  # whether each feature is scaled on its own
    shapes: tuple[tuple[int, int], ...] = ()  # the bands and features of each view of a trial
    standardised: tuple[
        bool, ...
    ] = ()  # whether each of those has its features scaled on their own
    doubt: bool = True
    rated: bool = False  # whether the candidates are the levels of a scale
    inclusion: tuple[float, ...] = ()  # each view's prior inclusion probability, unless all are 0.5
    for_cohort: bool = False  # whether the fit is to be another subject's prior


class Discriminant(NamedTuple):
    weights: Weights  # as `discriminant.scores` reads them
    # [window, class]: the probabilities of its trial's true class, and in proportion to
    # P(its trial's label | class). For ratings, one column each: latent rating and P(no slip).
    posterior: np.ndarray
    likelihood: np.ndarray
    prior: np.ndarray
    band_weights: np.ndarray  # [band], of the windows
    view_shares: np.ndarray  # [view]
    factors: np.ndarray  # [feature]: they give the rows of each view a length of one
    borrowing: float
    as_cohort: Cohort


def _grid(
    by_trial: bool, rows: int, labels: int, with_cohort: bool, options: DiscriminantOptions
) -> RidgeGrid:
    if not by_trial:
        return _FOR_FEW_WINDOWS if with_cohort and rows <= _FEW_WINDOWS else _FOR_WINDOWS
    if with_cohort and rows <= _FEW_TRIALS:
        return _FOR_FEW_RATINGS if options.rated else _FOR_FEW_TRIALS
    if options.rated:
        return _FOR_TRIALS
    grid = _FOR_TRIALS
    if with_cohort or options.for_cohort:
        scarce = labels <= min(_FEW_LABELS, rows / 2)
        grid = RidgeGrid(
            _PENALTIES_WITH_COHORT, grid.borrowing, _ROUNDS_TO_SPREAD if scarce else grid.rounds
        )
    factor = 2 ** round(math.log2(max(rows / _ROWS_OF_THE_GRID, 1)))  # so that folds share it
    return grid._replace(penalties=tuple(factor * penalty for penalty in grid.penalties))


def _centred(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    return x - thinned(x, group, 1)[0][group] if len(x) > group.max() + 1 else np.zeros_like(x)


def winsorised(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Winsorises [row, band, feature]: caps each row's distance from the centre of its `group`."""
    members, shrink = group == np.unique(group)[:, None], np.ones(len(x), np.float32)
    for _ in range(2):  # the first centre is itself drawn toward the outliers
        weights = members * shrink**2
        centres = np.tensordot(weights / weights.sum(1, keepdims=True), x, 1)[members.argmax(0)]
        lengths = np.linalg.norm(flat(x - centres), axis=1) + 1e-20
        shrink = np.minimum(_LONGEST_ROW * np.median(lengths) / lengths, 1).clip(1e-6)
    return centres + (x - centres) * shrink[:, None, None]


def _band_scores(x: np.ndarray, trial: np.ndarray, labels: Any, numbered: Numbered) -> BandScores:
    """Scores the bands on the labelled trials, given the rows `x` and each row's `trial`."""
    labelled, targets = labels.labelled, labels.targets[labels.labelled]
    subject = numbered.subject[np.unique(numbered.trial, return_index=True)[1]]
    means, row = thinned(x, trial, 1)
    by_trial = means[row[np.unique(trial, return_index=True)[1]]]
    return band_weights.scores(by_trial[labelled], targets, subject[labelled])


def _factors(x: np.ndarray, weights: np.ndarray, measured: bool) -> np.ndarray:
    """[band × feature]: weighs the bands of the rows `x`, and gives a row a mean length of one.

    Unless that length is to be `measured`, each feature is taken to have a variance of one.
    """
    squares = (x**2).mean(0).sum(-1) @ weights if measured else x[0].size
    return np.sqrt(weights / max(squares, 1e-12)).astype(np.float32).repeat(x.shape[2])


def _even_factors(x: np.ndarray) -> np.ndarray:
    """[band × feature]: gives the features of the rows `x` like variances that sum to one."""
    variance = (flat(x) ** 2).mean(0)
    weights = 1 / (variance + _LEAST_VARIANCE * variance.mean() + 1e-12)
    return _factors(flat(x)[..., None], weights, measured=True)


class Problem:
    """One training set, with each view centred and scaled to rows of length one.

    With views of whole trials, a row is a trial. Otherwise it is a window, or a few averaged.
    """

    def __init__(
        self, features: np.ndarray | Viewed, training_set: TrainingSet, options: DiscriminantOptions
    ) -> None:
        self.training_set, self.numbered = training_set, Numbered.of(training_set)
        self.by_trial, windows = isinstance(features, Viewed), windows_in(features)
        rows_per_trial = 1 if self.by_trial else self.numbered.rows_per_trial(windows[0].size)
        x, row = thinned(windows, self.numbered.trial, rows_per_trial, training_set.indices)
        _, first, sizes = np.unique(row, return_index=True, return_counts=True)
        rows, means, of_trials = self.numbered.rows(first), x, []
        if isinstance(features, Viewed):
            trials = features.trials[features.trial[training_set.indices[first]]]
            by_view = views.split_views(trials, options.shapes)
            x, *of_trials = (winsorised(view, rows.group) for view in (x, *by_view))
        self.centres = [np.average(flat(view), 0, sizes).astype("f") for view in (x, *of_trials)]
        scaling = Scaling("standard" if options.standardise else "none")
        self.scaler = scaling.fit(windows, training_set.indices)
        x, *of_trials = (_centred(view, rows.group) for view in (self.scaler(x), *of_trials))

        self.inclusion = options.inclusion
        self.rated, trial = options.rated, self.numbered.trial
        labels = (
            given_ratings(training_set.candidates, self.numbered, training_set.peer_support)
            if self.rated
            else given_labels(training_set.candidates, trial)
        )
        # Only the windows have so many bands that weighing them gains more than it overfits.
        self.band_scores = _band_scores(x, rows.trial, labels, self.numbered)
        cohort_scores = training_set.prior.cohort.band_scores if training_set.prior.cohort else None
        self.band_weights = band_weights.weights(self.band_scores, cohort_scores)
        self.factors = [_factors(x, self.band_weights, self.by_trial)] + [
            _even_factors(view) if even else _factors(view, np.ones(view.shape[1]), measured=True)
            for view, even in zip(of_trials, options.standardised if of_trials else (), strict=True)
        ]

        with_cohort = training_set.prior.cohort is not None
        self.grid = _grid(self.by_trial, len(x), labels.labelled.sum(), with_cohort, options)
        probes = None
        if self.by_trial:
            probes = self._windows_as_probes(windows, means, row)
        elif self.rated:  # a rating is read off a whole trial, so each window is set against that
            trial_means, trial_row = thinned(windows, trial, 1, training_set.indices)
            probes = self._windows_as_probes(windows, trial_means, trial_row)
        self.fold = SolverInput(
            tuple(
                flat(view) * factors
                for view, factors in zip((x, *of_trials), self.factors, strict=True)
            ),
            rows,
            labels,
            probes or self._rows_as_probes(rows.trial, sizes),
            self._solver_prior(),
        )

    def _windows_as_probes(self, windows: np.ndarray, x: np.ndarray, row: np.ndarray) -> Probes:
        picked = spread_over_trials(self.numbered.trial, _PROBES_PER_TRIAL)
        offset = flat(windows[self.training_set.indices[picked]] - x[row[picked]])
        offset *= self.factors[0] / self.scaler.scale.ravel()
        return Probes(row[picked], np.ones(len(picked), np.float32), offset)

    def _rows_as_probes(self, trial: np.ndarray, sizes: np.ndarray) -> Probes:
        """The rows that are single windows, if there are any."""
        row = np.flatnonzero((sizes == 1) | (sizes.min() > 1))
        weight = np.minimum(1, _PROBES_PER_TRIAL / np.bincount(trial[row])[trial[row]])
        return Probes(row, weight.astype(np.float32), None)

    def _labelling_prior(self) -> Any:
        cohort, classes = self.training_set.prior.cohort, self.training_set.candidates.shape[1]
        if self.rated:
            return rating_model.RaterPrior.of(cohort.confusion if cohort else None)
        uniform = label_model.ConfusionPrior.unknown(classes)
        if cohort is None:
            return uniform
        shares = label_model.class_prior(cohort.confusion.sum(1), uniform.class_shares)
        shares = shares if self.by_trial else uniform.class_shares
        return label_model.ConfusionPrior(cohort.confusion.astype("f"), shares.astype("f"))

    def _solver_prior(self) -> SolverPrior:
        cohort = self.training_set.prior.cohort
        classes = 1 if self.rated else self.training_set.candidates.shape[1]
        factors, sizes = np.concatenate(self.factors), list(map(len, self.factors))
        slopes = np.zeros((len(factors), classes))
        inclusion = np.array(self.inclusion[: len(sizes)] or [0.5] * len(sizes))
        if cohort is not None:
            few = self.grid in (_FOR_FEW_TRIALS, _FOR_FEW_RATINGS)
            least = _LEAST_INCLUSION_FOR_FEW if few else _LEAST_INCLUSION
            slopes = cohort.slopes / factors[:, None]
            inclusion = cohort.view_inclusion.clip(least, 1 - least)
        by_view = np.split(slopes.astype(np.float32), np.cumsum(sizes)[:-1])
        return SolverPrior(tuple(by_view), inclusion.astype(np.float32), self._labelling_prior())

    def _unscaled(self, by_view: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        """Takes the slopes of all views, or of the first ones, back to the features' own scale."""
        return [slopes * self.factors[view][:, None] for view, slopes in enumerate(by_view)]

    def discriminant(self, solution: Solution) -> Discriminant:
        """Maps the `solution` back to unscaled features, and from trials to windows."""
        state, summary, trial = solution.labels, solution.summary, self.numbered.trial
        of_windows, *of_trials = self._unscaled(solution.head.slopes)
        weights = {
            "centre": self.centres[0],
            "slopes": of_windows / self.scaler.scale.reshape(-1, 1),
            "bias": solution.head.bias,
        }
        if of_trials:
            (alone,) = self._unscaled(solution.alone.slopes)
            weights["alone"] = weights | {"slopes": alone, "bias": solution.alone.bias}
            centre, slopes = np.concatenate(self.centres[1:]), np.concatenate(of_trials)
            weights["of_trials"] = {"centre": centre, "slopes": slopes}
        cohort_slopes = np.concatenate(self._unscaled(summary.slopes))
        if isinstance(state, rating_model.RatingState):
            likelihood, prior = 1 - state.slip[:, None], np.ones(1)
            labelling = np.array([summary.labelling])
        else:
            likelihood, prior, labelling = state.likelihood, state.prior, summary.labelling
        return Discriminant(
            weights,
            state.posterior[trial],
            likelihood[trial],
            prior,
            self.band_weights,
            solution.view_shares,
            np.concatenate(self.factors),
            float(solution.borrowing),
            Cohort(cohort_slopes, self.band_scores, labelling, summary.inclusion),
        )
