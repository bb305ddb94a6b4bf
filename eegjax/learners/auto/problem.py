"""Turns a training set into the solver's `Fold`, and its `Solution` into weights.

A view here is [row, band, feature], where a band is whatever is weighed as one.
"""

from typing import NamedTuple

import numpy as np

from eegjax.features import Scaling, Viewed, thinned, trial_means, views, windows_in
from eegjax.learners.auto import band_weights
from eegjax.learners.auto.calibration import Probes
from eegjax.learners.auto.closed_form import Fold, Lent, Solution
from eegjax.learners.auto.regressions import Grid
from eegjax.learners.auto.rows import Numbered, given_labels, spread_over_trials
from eegjax.learners.base import TrainingSet, Weights, flat
from eegjax.learners.cohort import BandScores, Cohort

# From nearly fitting every trial, for a strong effect, to nearly the class means, for a weak one.
_FOR_TRIALS = Grid((0.1, 0.5, 2.5, 12.0), (0.0, 0.5, 1.0, 2.0))
_FOR_WINDOWS = Grid((1.0, 4.0, 16.0, 64.0), _FOR_TRIALS.borrowing)  # which are noisier
# Under those penalties, a handful of windows could hardly move the cohort's slopes.
_FOR_FEW_WINDOWS, _FEW_WINDOWS = Grid((1 / 16, 1 / 4), (0.0, 0.25, 0.5, 1.0)), 64
_PROBES_PER_TRIAL = 4  # a trial's windows share one label, so more of them say little more
_DRAWS = 4
_LONGEST_ROW = 2  # times the median row, so that one bad trial cannot steer the fit
_CHANCES = (0.5, 0.5)


class Recipe(NamedTuple):
    standardise: bool = False  # whether each feature is scaled on its own
    shapes: tuple[tuple[int, int], ...] = ()  # the bands and features of each view of a trial
    doubt: bool = True


class Discriminant(NamedTuple):
    weights: Weights  # as `discriminant.logits` reads them
    belief: np.ndarray  # [window, class]: the probabilities of its trial's true class
    likelihood: np.ndarray  # [window, class]: in proportion to P(its trial's label | class)
    prior: np.ndarray
    band_weights: list[np.ndarray]  # a [band] per view
    view_shares: np.ndarray
    borrowing: float
    as_cohort: Cohort


def _centred(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    return x - thinned(x, group, 1)[0][group] if len(x) > group.max() + 1 else np.zeros_like(x)


def _without_outliers(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(flat(x), axis=1) + 1e-20
    shares = np.minimum(_LONGEST_ROW * np.median(lengths) / lengths, 1)
    return _centred(x * shares[:, None, None], group)


def _parts(joined: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    return np.split(joined, np.cumsum(sizes)[:-1])


class Problem:
    """One training set, with each view centred, weighed by band and scaled to rows of length one.

    With views of whole trials, a row is a trial. Otherwise it is a window, or a few averaged.
    """

    def __init__(self, features: np.ndarray | Viewed, given: TrainingSet, recipe: Recipe) -> None:
        self.given, self.numbered, picked = given, Numbered.of(given), features[given.indices]
        self.by_trial, windows = isinstance(picked, Viewed), windows_in(picked)
        most = 1 if self.by_trial else self.numbered.rows_per_trial(windows[0].size)
        x, row = thinned(windows, self.numbered.trial, most)
        _, first, sizes = np.unique(row, return_index=True, return_counts=True)
        rows, found = self.numbered.rows(first), [x]
        if isinstance(picked, Viewed):
            found += views.apart(picked.trials[picked.trial[first]], recipe.shapes)
        self.centres = [np.average(flat(own), 0, sizes).astype(np.float32) for own in found]
        scaling = Scaling("standard" if recipe.standardise else "none")
        self.scaler = scaling.fit(windows, np.arange(len(windows)))
        found = [_centred(own, rows.group) for own in (self.scaler(x), *found[1:])]
        if self.by_trial:
            found = [_without_outliers(own, rows.group) for own in found]
        self._weigh_bands(found, rows.trial)
        probes = self._windows_as_probes(windows, x, row) if self.by_trial else None
        self.fold = Fold(
            tuple(flat(own) * factors for own, factors in zip(found, self.factors, strict=True)),
            rows,
            given_labels(given.candidates, self.numbered.trial),
            probes or self._rows_as_probes(rows.trial, sizes),
            self._lent(),
        )
        few = given.cohort is not None and len(x) <= _FEW_WINDOWS
        self.grid = _FOR_TRIALS if self.by_trial else _FOR_FEW_WINDOWS if few else _FOR_WINDOWS

    def _weigh_bands(self, found: list[np.ndarray], trial_of_row: np.ndarray) -> None:
        """Sets `band_scores`, and for each view the `band_weights` and its features' `factors`."""
        given, (trial, _, subject) = self.given, self.numbered
        known, targets = trial_means(trial[given.labelled], given.uniform[given.labelled])
        whose = subject[np.unique(trial, return_index=True)[1]][known]
        means = (thinned(own, trial_of_row, 1)[0][known] for own in found)
        if len(trial_of_row) == trial.max() + 1:  # which `thinned` leaves in their order
            means = (own[np.argsort(trial_of_row)][known] for own in found)
        scores = [band_weights.scores(own, targets, whose) for own in means]
        self.band_scores = BandScores(np.concatenate([own.value for own in scores]), scores[0].luck)
        weights = band_weights.weights(self.band_scores, given.cohort and given.cohort.band_scores)
        self.band_weights = [w / w.mean() for w in _parts(weights, [x.shape[1] for x in found])]
        self.factors = []
        for own, weight in zip(found, self.band_weights, strict=True):
            squares = (own**2).mean(0).sum(-1) @ weight if self.by_trial else own[0].size
            factors = np.sqrt(weight / max(squares, 1e-12)).astype(np.float32)
            self.factors.append(factors.repeat(own.shape[2]))

    def _windows_as_probes(self, windows: np.ndarray, x: np.ndarray, row: np.ndarray) -> Probes:
        picked = spread_over_trials(self.numbered.trial, _PROBES_PER_TRIAL)
        offset = flat(windows[picked] - x[row[picked]]) * self.factors[0]
        weight = np.minimum(1, _DRAWS / np.bincount(row[picked])[row[picked]])
        return Probes(row[picked], weight.astype(np.float32), offset)

    def _rows_as_probes(self, trial: np.ndarray, sizes: np.ndarray) -> Probes:
        """The rows that are single windows, if there are any."""
        row = np.flatnonzero((sizes == 1) | (sizes.min() > 1))
        weight = np.minimum(1, _PROBES_PER_TRIAL / np.bincount(trial[row])[trial[row]])
        return Probes(row, weight.astype(np.float32), None)

    def _lent(self) -> Lent:
        cohort, classes = self.given.cohort, self.given.candidates.shape[1]
        factors, sizes = np.concatenate(self.factors), list(map(len, self.factors))
        if cohort is None:
            slopes, confusion = np.zeros((len(factors), classes)), np.zeros((classes, classes))
            chances = np.array([_CHANCES[0]] + [_CHANCES[1]] * (len(sizes) - 1))
        else:
            slopes, confusion = cohort.slopes / factors[:, None], cohort.confusion
            chances = cohort.view_chances
        return Lent(
            tuple(_parts(slopes.astype("f"), sizes)), confusion.astype("f"), chances.astype("f")
        )

    def _unweighed(self, slopes: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        return [own * factors[:, None] for own, factors in zip(slopes, self.factors, strict=False)]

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
            weights["views"] = {"centre": centre, "slopes": slopes}
        slopes = np.concatenate(self._unweighed(lent.slopes))
        return Discriminant(
            weights,
            state.belief[trial],
            state.likelihood[trial],
            state.prior,
            self.band_weights,
            solution.view_shares,
            float(solution.borrowing),
            Cohort(slopes, self.band_scores, lent.confusion, lent.chances),
        )
