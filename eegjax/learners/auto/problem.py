"""Turns a training set into the solver's `Fold`, and its `Solution` into weights.

The windows are [window, band, feature], where a band is whatever is weighed as one.
"""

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
from eegjax.learners.base import TrainingSet, Weights, flat
from eegjax.learners.cohort import BandScores, Cohort

# From nearly fitting every trial, for a strong effect, to nearly the class means, for a weak one.
# After three rounds, trials mostly confirm each other's mistakes.
_FOR_TRIALS = RidgeGrid(penalties=(0.05, 0.5, 5.0, 50.0), borrowing=(0.0, 0.5, 1.0, 2.0), rounds=3)
# Without views. Windows are noisier than trials, and their beliefs take longer to settle.
_FOR_WINDOWS = RidgeGrid((1.0, 4.0, 16.0, 64.0), _FOR_TRIALS.borrowing, 8)
# A handful of rows could hardly move the cohort's slopes under the highest of those penalties.
_FOR_FEW_WINDOWS, _FEW_WINDOWS = RidgeGrid((1 / 16, 1 / 4), (0.0, 0.25, 0.5, 1.0), 8), 64
_FOR_FEW_TRIALS, _FEW_TRIALS = RidgeGrid((0.05, 0.25, 2.0), _FOR_FEW_WINDOWS.borrowing, 3), 12
# So few ratings cannot tell whether to borrow, and a wrong guess costs more than with classes.
_FOR_FEW_RATINGS = RidgeGrid((0.25, 2.0, 16.0), (1.0,), 3)
# A cohort never rules a view out, since what works within a person need not carry over to others.
# A handful of trials can favour a view by luck, so they need more evidence to overrule it.
_LEAST_CHANCE, _LEAST_CHANCE_FOR_FEW = 0.05, 0.01
_PROBES_PER_TRIAL = 4  # a trial's windows share one label, so more of them say little more
_LEAST_VARIANCE = 0.05  # of a view's mean, so that evening out does not blow up a flat channel
_LONGEST_ROW = 2  # times the median row. Ordinary trials stay well within that.


class DiscriminantOptions(NamedTuple):
    standardise: bool = False  # whether each feature is scaled on its own
    shapes: tuple[tuple[int, int], ...] = ()  # the bands and features of each view of a trial
    evened: tuple[bool, ...] = ()  # whether each of those has its features scaled on their own
    doubt: bool = True
    rated: bool = False  # whether the candidates are the levels of a scale
    chances: tuple[float, ...] = ()  # that each view helps, unless all are even


class Discriminant(NamedTuple):
    weights: Weights  # as `discriminant.scores` reads them
    # [window, class]: the probabilities of its trial's true class, and in proportion to
    # P(its trial's label | class). For ratings, one column each: the feeling, and P(no slip).
    belief: np.ndarray
    likelihood: np.ndarray
    prior: np.ndarray
    band_weights: np.ndarray  # [band], of the windows
    view_shares: np.ndarray  # [view]
    factors: np.ndarray  # [feature]: they give the rows of each view a length of one
    borrowing: float
    as_cohort: Cohort


def _grid(by_trial: bool, rows: int, with_cohort: bool, rated: bool) -> RidgeGrid:
    if by_trial:
        for_few = _FOR_FEW_RATINGS if rated else _FOR_FEW_TRIALS
        return for_few if with_cohort and rows <= _FEW_TRIALS else _FOR_TRIALS
    return _FOR_FEW_WINDOWS if with_cohort and rows <= _FEW_WINDOWS else _FOR_WINDOWS


def _centred(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    return x - thinned(x, group, 1)[0][group] if len(x) > group.max() + 1 else np.zeros_like(x)


def pulled_in(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Moves rows that lie far out toward their group's centre, so that they cannot steer a fit."""
    members, shares = group == np.unique(group)[:, None], np.ones(len(x), np.float32)
    for _ in range(2):  # the first centre is itself drawn toward them
        weights = members * shares**2
        centres = np.tensordot(weights / weights.sum(1, keepdims=True), x, 1)[members.argmax(0)]
        lengths = np.linalg.norm(flat(x - centres), axis=1) + 1e-20
        shares = np.minimum(_LONGEST_ROW * np.median(lengths) / lengths, 1).clip(1e-6)
    return centres + (x - centres) * shares[:, None, None]


def _band_scores(x: np.ndarray, of_row: np.ndarray, labels: Any, at: Numbered) -> BandScores:
    """Takes the rows `x` and the trial `of_row`, and judges the bands on the labelled trials."""
    known, targets = labels.labelled, labels.shares[labels.labelled]
    whose = at.subject[np.unique(at.trial, return_index=True)[1]]
    means, row = thinned(x, of_row, 1)
    by_trial = means[row[np.unique(of_row, return_index=True)[1]]]
    return band_weights.scores(by_trial[known], targets, whose[known])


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
        self, features: np.ndarray | Viewed, given: TrainingSet, recipe: DiscriminantOptions
    ) -> None:
        self.given, self.numbered = given, Numbered.of(given)
        self.by_trial, windows = isinstance(features, Viewed), windows_in(features)
        most = 1 if self.by_trial else self.numbered.rows_per_trial(windows[0].size)
        x, row = thinned(windows, self.numbered.trial, most, given.indices)
        _, first, sizes = np.unique(row, return_index=True, return_counts=True)
        rows, means, of_trials = self.numbered.rows(first), x, []
        if isinstance(features, Viewed):
            apart = views.apart(
                features.trials[features.trial[given.indices[first]]], recipe.shapes
            )
            x, *of_trials = (pulled_in(own, rows.group) for own in (x, *apart))
        self.centres = [np.average(flat(own), 0, sizes).astype("f") for own in (x, *of_trials)]
        scaling = Scaling("standard" if recipe.standardise else "none")
        self.scaler = scaling.fit(windows, given.indices)
        x, *of_trials = (_centred(own, rows.group) for own in (self.scaler(x), *of_trials))

        # Only the windows have so many bands that weighing them gains more than it overfits.
        self.chances = recipe.chances
        self.rated, trial = recipe.rated, self.numbered.trial
        labels = (
            given_ratings(given.candidates, self.numbered, given.support)
            if self.rated
            else given_labels(given.candidates, trial)
        )
        self.band_scores = _band_scores(x, rows.trial, labels, self.numbered)
        lent_scores = given.cohort.band_scores if given.cohort else None
        self.band_weights = band_weights.weights(self.band_scores, lent_scores)
        self.factors = [_factors(x, self.band_weights, self.by_trial)] + [
            _even_factors(own) if even else _factors(own, np.ones(own.shape[1]), measured=True)
            for own, even in zip(of_trials, recipe.evened if of_trials else (), strict=True)
        ]

        self.grid = _grid(self.by_trial, len(x), given.cohort is not None, self.rated)
        probes = None
        if self.by_trial:
            probes = self._windows_as_probes(windows, means, row)
        elif self.rated:  # a rating is read off a whole trial, so each window is set against that
            probes = self._windows_as_probes(windows, *thinned(windows, trial, 1, given.indices))
        self.fold = SolverInput(
            tuple(
                flat(own) * factors
                for own, factors in zip((x, *of_trials), self.factors, strict=True)
            ),
            rows,
            labels,
            probes or self._rows_as_probes(rows.trial, sizes),
            self._lent(),
        )

    def _windows_as_probes(self, windows: np.ndarray, x: np.ndarray, row: np.ndarray) -> Probes:
        picked = spread_over_trials(self.numbered.trial, _PROBES_PER_TRIAL)
        offset = flat(windows[self.given.indices[picked]] - x[row[picked]])
        offset *= self.factors[0] / self.scaler.scale.ravel()
        return Probes(row[picked], np.ones(len(picked), np.float32), offset)

    def _rows_as_probes(self, trial: np.ndarray, sizes: np.ndarray) -> Probes:
        """The rows that are single windows, if there are any."""
        row = np.flatnonzero((sizes == 1) | (sizes.min() > 1))
        weight = np.minimum(1, _PROBES_PER_TRIAL / np.bincount(trial[row])[trial[row]])
        return Probes(row, weight.astype(np.float32), None)

    def _habits(self) -> Any:
        cohort, classes = self.given.cohort, self.given.candidates.shape[1]
        if self.rated:
            return rating_model.RaterPrior.lent(cohort.confusion if cohort else None)
        habits = label_model.ConfusionPrior.unknown(classes)
        if cohort is None:
            return habits
        prior = label_model.prior_of(cohort.confusion.sum(1), habits.prior)
        prior = prior if self.by_trial else habits.prior
        return label_model.ConfusionPrior(cohort.confusion.astype("f"), prior.astype("f"))

    def _lent(self) -> SolverPrior:
        cohort, classes = self.given.cohort, 1 if self.rated else self.given.candidates.shape[1]
        factors, sizes = np.concatenate(self.factors), list(map(len, self.factors))
        slopes = np.zeros((len(factors), classes))
        chances = np.array(self.chances[: len(sizes)] or [0.5] * len(sizes))
        if cohort is not None:
            least = (
                _LEAST_CHANCE_FOR_FEW
                if self.grid in (_FOR_FEW_TRIALS, _FOR_FEW_RATINGS)
                else _LEAST_CHANCE
            )
            slopes, chances = (
                cohort.slopes / factors[:, None],
                cohort.view_chances.clip(least, 1 - least),
            )
        by_view = np.split(slopes.astype(np.float32), np.cumsum(sizes)[:-1])
        return SolverPrior(tuple(by_view), chances.astype(np.float32), self._habits())

    def _unweighed(self, slopes: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        """Takes the slopes of all views, or of the first ones, back to the features' own scale."""
        return [own * self.factors[at][:, None] for at, own in enumerate(slopes)]

    def read(self, solution: Solution) -> Discriminant:
        state, lent, trial = solution.labels, solution.to_lend, self.numbered.trial
        of_windows, *of_trials = self._unweighed(solution.head.slopes)
        weights = {
            "centre": self.centres[0],
            "slopes": of_windows / self.scaler.scale.reshape(-1, 1),
            "bias": solution.head.bias,
        }
        if of_trials:
            (alone,) = self._unweighed(solution.alone.slopes)
            weights["alone"] = weights | {"slopes": alone, "bias": solution.alone.bias}
            centre, slopes = np.concatenate(self.centres[1:]), np.concatenate(of_trials)
            weights["of_trials"] = {"centre": centre, "slopes": slopes}
        slopes = np.concatenate(self._unweighed(lent.slopes))
        if isinstance(state, rating_model.RatingState):
            likelihood, prior, habits = 1 - state.slip[:, None], np.ones(1), np.array([lent.habits])
        else:
            likelihood, prior, habits = state.likelihood, state.prior, lent.habits.confusion
        return Discriminant(
            weights,
            state.belief[trial],
            likelihood[trial],
            prior,
            self.band_weights,
            solution.view_shares,
            np.concatenate(self.factors),
            float(solution.borrowing),
            Cohort(slopes, self.band_scores, habits, lent.chances),
        )
