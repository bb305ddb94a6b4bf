"""A score test of the partial covariance of outputs and labels, given fixed effects.

The null is that the outputs know nothing of a label beyond the trial's person, recording, stimulus,
position and fold. These are regressed out of both, and the test is of the sum of the residuals'
products. It holds if the effects describe either the labels or the outputs, so it needs no estimate
of what they predict. The variance is cluster-robust, over the units of `Samples`.
"""

import dataclasses
import functools

import numpy as np
import scipy

from eegjax.verdict.conditional.factors import Factors
from eegjax.verdict.conditional.fixed_effects import FixedEffects, by_group
from eegjax.verdict.samples import (
    ALIKE_Z,
    VARIANCE_FACTOR,
    Samples,
    StandardError,
    group_means,
    pairs_of,
    renumbered,
)

_FEWEST_DOF, _FEWEST_UNITS = 5, 5  # 4 units have 16 signs, of which none is as rare as 5%
_UNCENTRED_UNITS = 4
_EFFECT_ALPHA = 0.2  # a low bar, since leaving an effect out is the costly mistake
_LARGE_GROUP = 10  # rows, of which an intercept takes little
_FEWEST_IN_A_FOLD, _LEAST_SPREAD = 5, 0.25
_LAGS, _DRIFT_Z = 3, 1.645
_STRONG_DRIFT = 0.15  # the geometric mean of the two autocorrelations
_UNSEEN_DRIFT = 0.06  # an autocorrelation that labels may have without showing it
_LEAST_NUGGET = 0.15  # how far steps turn back: 0.5 for independent labels, 0 for a random walk
_ROUNDING = 1e-6


@dataclasses.dataclass(frozen=True)
class ScoreTest:
    """A one-sided test that the sum of some scores is 0, with a sandwich estimate of its error."""

    scores: np.ndarray  # [row]
    outputs: np.ndarray  # [row, column]: under an effect, scores grow with their squares
    samples: Samples
    inflation: float = 1.0  # of the variance: the rows per residual degree of freedom
    centred: bool = True  # whether the variance is taken around the estimate, for more power

    @functools.cached_property
    def _shares(self) -> np.ndarray:
        """[row]: its expected share of the sum."""
        squares = np.sum(self.outputs**2, -1) + 1e-30
        return squares / squares.sum()

    @functools.cached_property
    def _within_study(self) -> list[StandardError]:
        errors = []
        for unit in (np.arange(len(self.scores)), *self.samples.units.values()):
            shares = np.bincount(unit, self._shares)
            count = 1 / np.sum(shares**2)  # the effective number of units
            # Some of the sum stays in, or a few units that agree by luck would show no spread.
            expected = self.scores.sum() * shares * max(1 - np.sqrt(_UNCENTRED_UNITS / count), 0)
            sums = np.bincount(unit, self.scores) - expected * self.centred
            variance = VARIANCE_FACTOR * self.inflation * np.sum(sums**2)
            errors.append(StandardError(np.sqrt(variance), count - 1))
        return errors

    @functools.cached_property
    def standard_errors(self) -> list[StandardError]:
        two_way = self.samples.two_way_clustered(self.scores - self.scores.sum() * self._shares)
        return [*self._within_study, *([two_way] if two_way and two_way.error > _ROUNDING else [])]

    @property
    def p_within_study(self) -> float:
        """Null: no effect in any of these people. The largest p over the clusterings counts."""
        return max(error.p_value(self.scores.sum()) for error in self._within_study)

    @property
    def p_two_sided(self) -> float:
        """Two-sided and without `VARIANCE_FACTOR`, for outputs not learnt from the labels."""
        total = abs(self.scores.sum()) * np.sqrt(VARIANCE_FACTOR)
        return min(2 * max(error.p_value(total) for error in self._within_study), 1)

    @property
    def p_value(self) -> float:
        """Null: no mean effect over people and stimuli like these, clustered both ways."""
        return max(error.p_value(self.scores.sum()) for error in self.standard_errors)

    @property
    def upper_bound(self) -> float:
        """The upper end of the widest 95% interval of the scores' sum, taken as at least 0."""
        return max(self.scores.sum(), 0) + max(error.margin for error in self.standard_errors)


@dataclasses.dataclass(frozen=True)
class Conditioned:
    """Labels with some fixed effects regressed out, against which outputs can be tested."""

    factors: Factors
    effects: FixedEffects
    all_samples: Samples
    absorbed: tuple[str, ...] = ()  # the units of `Samples` that have fixed effects

    @functools.cached_property
    def labels(self) -> np.ndarray:
        return self.effects.residuals(self.factors.labels)

    @functools.cached_property
    def _informative(self) -> np.ndarray:
        """[row]: false where a row has an effect to itself."""
        return self.effects.retained > _ROUNDING

    @functools.cached_property
    def samples(self) -> Samples:
        samples = self.all_samples
        units = {name: unit for name, unit in samples.units.items() if name not in self.absorbed}
        if len(units) < len(samples.units) and samples.subject.any():
            units["tastes"] = pairs_of(samples.subject, samples.stimulus)
        return samples._replace(units=units | self.factors.sampled).select(self._informative)

    @property
    def testable(self) -> bool:
        """Whether enough of the labels, and enough independent units, are left."""
        if self.effects.retained.sum() < _FEWEST_DOF or np.abs(self.labels).max() < _ROUNDING:
            return False
        return all(unit.max() + 1 >= _FEWEST_UNITS for unit in self.samples.units.values())

    def residuals(self, outputs: np.ndarray) -> np.ndarray:
        """What the effects leave of [row, column] `outputs`, or zeros if that is mere rounding."""
        residuals = self.effects.residuals(outputs)
        return residuals * (np.linalg.norm(residuals) > _ROUNDING * np.linalg.norm(outputs))

    @property
    def inflation(self) -> float:
        return float(self._informative.sum() / self.effects.retained.sum())

    def test_of(self, outputs: np.ndarray, scores: np.ndarray | None = None) -> ScoreTest:
        """Tests residual `outputs`, by their products with the labels or else by other `scores`."""
        scores, rows = outputs * self.labels if scores is None else scores, self._informative
        centred = not self.factors.sampled  # a few levels that predict each other have heavy tails
        return ScoreTest(scores.sum(-1)[rows], outputs[rows], self.samples, self.inflation, centred)


def _need_for(group: np.ndarray, outputs: np.ndarray, conditioned: Conditioned) -> float:
    """The z-score of the outputs' covariance with the labels of the other rows of their group.

    Effects of small groups take much of the data, so they are only added if this calls for them.
    """
    group = renumbered(group)
    if len(group) >= _LARGE_GROUP * (group.max() + 1):
        return np.inf
    outputs, labels = conditioned.residuals(outputs), conditioned.labels
    size = np.bincount(group)[group, None]
    others, their_squares = (size * group_means(y, group) - y for y in (labels, labels**2))
    variance = np.sum(outputs**2 * their_squares) * min(labels.shape[1], 2)  # classes mirror
    return float(np.sum(outputs * others) / np.sqrt(max(variance, 1e-12)))


def _explains(wider: FixedEffects, narrower: FixedEffects, both: np.ndarray) -> bool:
    """Whether an F-test finds the further effects in the labels or the outputs, side by side here.

    What shows in neither can add little to their covariance, and would cost power.
    """
    dof, columns = wider.retained.sum(), max(both.shape[1] // 2 - 1, 1)
    if (added := narrower.retained.sum() - dof) < 0.5 or dof < _FEWEST_DOF:
        return bool(added >= 0.5)
    before, after = (
        np.sum(e.residuals(both) ** 2, 0).reshape(2, -1).sum(-1) for e in (narrower, wider)
    )
    ratio = np.max((before - after) / (after + _ROUNDING**2)) * dof / added
    return bool(scipy.special.fdtrc(added * columns, dof * columns, max(ratio, 0)) < _EFFECT_ALPHA)


def _equalised(residuals: np.ndarray, factors: Factors) -> np.ndarray:
    """Gives each model's outputs one spread, since its confidence is mostly a matter of chance."""
    person = renumbered(factors.groups["person"])
    model = pairs_of(person, factors.fold)
    model = model if np.median(np.bincount(model)) >= _FEWEST_IN_A_FOLD else person
    spread = np.sqrt(group_means(residuals**2, model).mean(-1, keepdims=True))
    return residuals / spread.clip(_LEAST_SPREAD * residuals.std() + 1e-30)


def _neighbours(factors: Factors, count: int) -> np.ndarray:
    """[count, run]: the rows of each `count` scored trials in a row on one timeline."""
    circumstances = factors.circumstances
    order = np.argsort(circumstances.time_rank[factors.rows])
    runs = order[np.arange(count)[:, None] + np.arange(len(order) - count + 1)]
    timeline = circumstances.timeline[factors.rows]
    return runs[:, timeline[runs[0]] == timeline[runs[-1]]]


def _autocorrelation(values: np.ndarray, factors: Factors) -> float:
    """At lag 1, corrected for the mean that each timeline has lost."""
    earlier, later = values[_neighbours(factors, 2)]
    timelines = len(values) - len(earlier)
    return float(np.mean(earlier * later) / (np.mean(values**2) + 1e-30) + timelines / len(values))


def _share_a_drift(outputs: np.ndarray, labels: np.ndarray, factors: Factors) -> bool:
    """Whether a drift of both could explain their covariance, and the labels are not all drift.

    Labels that change only slowly, as blocks and dials do, leave nothing faster to test.
    """
    before, middle, after = labels[_neighbours(factors, 3)]
    nugget, steps = np.sum((middle - before) * (middle - after)), np.sum((middle - before) ** 2)
    rough = nugget > _LEAST_NUGGET * max(steps, np.sum(labels**2) / 2)
    if factors.circumstances.trials.moment is not None or not rough:
        return False
    covariance = np.mean(outputs * labels)
    of_outputs, of_labels = (_autocorrelation(values, factors) for values in (outputs, labels))
    both = np.sqrt(max(of_outputs, 0) * max(of_labels, _UNSEEN_DRIFT))
    if of_outputs > _DRIFT_Z * len(labels) ** -0.5 and both > _STRONG_DRIFT:
        return bool(both * outputs.std() * labels.std() > covariance / 3)
    # A weak drift shows only across the two, and within a fold: other neighbours were trained on.
    pairs = np.hstack([_neighbours(factors, lag + 1)[[0, -1]] for lag in range(1, _LAGS + 1)])
    pairs = pairs[:, factors.fold[pairs[0]] == factors.fold[pairs[1]]]
    products = outputs[pairs] * labels[pairs[::-1]]
    error = np.linalg.norm(products.sum(-1))
    return bool(products.sum() > max(covariance / 2 * products.size, _DRIFT_Z * error))


def _nugget_test(outputs: np.ndarray, conditioned: Conditioned) -> ScoreTest:
    """Tests the cross-covariance at lag 0, less what lags 1 and 2 extrapolate to.

    That is the mean product of the steps on either side of a trial, which is 0 for a random walk.
    """
    labels, (before, middle, after) = conditioned.labels, _neighbours(conditioned.factors, 3)
    # Each fixed effect moves a share of the drift into other trials, where it is no longer slow.
    scores = (1 / conditioned.inflation - 1) * outputs * labels
    for first, second in ((outputs, labels), (labels, outputs)):
        scores[middle] += (first[middle] - first[before]) * (second[middle] - second[after]) / 2
    return conditioned.test_of(outputs, scores)


@dataclasses.dataclass(frozen=True)
class ConditionalTest:
    """The test of some outputs, with what the fixed effects left of them."""

    conditioned: Conditioned
    outputs: np.ndarray  # [row, column]: the residuals
    tests: list[ScoreTest]  # of their products with the labels', then of any nugget; all must pass

    @classmethod
    def of(cls, outputs: np.ndarray, factors: Factors, samples: Samples) -> "ConditionalTest":
        """Tests [row, column] `outputs`. There are no `tests` where the design cannot tell."""
        effects, absorbed = factors.intercepts(), ("stimuli",) * ("stimulus" in factors.fixed)
        plain = Conditioned(factors, FixedEffects(effects), samples, absorbed)
        if "order" in factors.fixed and _need_for(factors.fixed["order"], outputs, plain) > ALIKE_Z:
            effects.append(by_group(factors.fixed["order"]))
            absorbed += ("places in the order",)
            plain = Conditioned(factors, FixedEffects(effects), samples, absorbed)
        # A model's bias opposes its fold's labels, so here either sign matters.
        if factors.vary_within_folds and abs(_need_for(factors.models, outputs, plain)) > ALIKE_Z:
            effects.append(by_group(factors.models))
        both, projection = np.c_[factors.labels, outputs], FixedEffects(effects)
        for optional in ([factors.trends()], factors.slopes(outputs)):
            if optional and _explains(wider := FixedEffects(effects + optional), projection, both):
                effects, projection = effects + optional, wider
        if interaction := factors.interaction(projection.residuals(outputs)):
            projection = FixedEffects(effects + interaction)
        products = factors.products(*np.hsplit(both - projection.residuals(both), 2))
        covariates = [products] * _explains(projection.given(products), projection, both)
        projection = projection.given(np.hstack([factors.neighbours, *covariates]))
        full = Conditioned(factors, projection, samples, absorbed)
        residuals = full.residuals(_equalised(full.residuals(outputs), factors))
        if not full.testable:
            return cls(full, residuals, [])
        tests = [full.test_of(residuals)]
        if _share_a_drift(with_drift := plain.residuals(outputs), plain.labels, factors):
            tests.append(_nugget_test(with_drift, plain))
        return cls(full, residuals, tests)

    @property
    def p_value(self) -> float:
        return max((test.p_value for test in self.tests), default=1.0)

    @property
    def p_within_study(self) -> float:
        return max((test.p_within_study for test in self.tests), default=1.0)
