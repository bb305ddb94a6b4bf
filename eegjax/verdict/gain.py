"""What a model's outputs add to the no-EEG baseline: a score test, and a bound on the gain.

The null is that the outputs have weight 0 as one more covariate of the baseline's regression. The
variance is cluster-robust, over the units of `Samples`. The test has far more power than a
comparison of accuracies, because it sees the outputs favour the right class where both still err.
The covariates are noisy estimates, so outputs that know the stimulus or time better can reject too.
"""

import dataclasses

import numpy as np
import scipy

from eegjax.verdict import baseline
from eegjax.verdict.samples import VARIANCE_FACTOR, Samples, StandardError, group_means

STATED_GAIN = 0.05  # the gain for which the needed size of study is given
_FOR_POWER = 1.645 + 0.842  # standard errors, for 80% power at the 5% level
_LEAST_PROBABILITY = 0.01
_WEIGHT_GRID = np.r_[0, np.geomspace(0.01, 30, 60)]


def standardised_logits(probs: np.ndarray, level: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """[row, class] logits, with a mean of 0 in each `level` and a spread of 1 in each `scale`.

    A person's mean output reflects their label prior and not their EEG, and a model's confidence
    differs between folds mostly by chance.
    """
    logs = np.log(probs + _LEAST_PROBABILITY)
    logs -= logs.mean(-1, keepdims=True)
    logs -= group_means(logs, level)
    spread = np.sqrt(group_means(logs**2, scale).mean(-1, keepdims=True))
    return logs / np.where(spread > 1e-6, spread, np.inf)


@dataclasses.dataclass(frozen=True)
class ScoreTest:
    """A one-sided score test with a cluster-robust variance."""

    scores: np.ndarray  # [row]: they average to zero if the outputs add nothing
    samples: Samples

    @property
    def _within_study(self) -> list[StandardError]:
        return self.samples.within_study(self.scores)

    @property
    def _two_way(self) -> StandardError | None:
        return self.samples.two_way_clustered(self.scores - self.scores.mean())

    @property
    def p_within_study(self) -> float:
        """Null: no effect in any of these people. The largest p over the clusterings counts."""
        return max(spread.p_value(self.scores.sum()) for spread in self._within_study)

    @property
    def p_two_sided(self) -> float:
        """Two-sided and without `VARIANCE_FACTOR`, for outputs not learnt from the labels."""
        total = abs(self.scores.sum()) * np.sqrt(VARIANCE_FACTOR)
        return min(2 * max(spread.p_value(total) for spread in self._within_study), 1)

    @property
    def p_value(self) -> float:
        """Null: no mean effect over people and stimuli like these, clustered both ways."""
        two_way = self._two_way
        return max(self.p_within_study, two_way.p_value(self.scores.sum()) if two_way else 0)

    @property
    def standard_errors(self) -> list[StandardError]:
        return [spread for spread in (*self._within_study, self._two_way) if spread]

    @property
    def upper_bound(self) -> float:
        """The upper end of the widest 95% interval of the scores' sum, taken as at least 0."""
        return max(self.scores.sum(), 0) + max(spread.margin for spread in self.standard_errors)


@dataclasses.dataclass(frozen=True)
class ClassScoreTest(ScoreTest):
    """Rao's score test for adding the outputs to a multinomial logistic regression."""

    logits: np.ndarray  # [row, class]: the baseline's
    outputs: np.ndarray  # [row, class]: the residuals after regression on the covariates

    @classmethod
    def of(
        cls,
        outputs: np.ndarray,
        covariates: np.ndarray,
        prior: np.ndarray,
        label: np.ndarray,
        samples: Samples,
        weights: np.ndarray | None = None,
    ) -> "ClassScoreTest":
        """Tests [row, class] `outputs` given [row, class, covariate] inputs and the [row] label.

        `weights` are the baseline's for these covariates, if they have been fitted already.
        """
        weights = baseline.weights_for(covariates, prior, label) if weights is None else weights
        logits = np.log(prior) + covariates @ weights
        probs, eye = scipy.special.softmax(logits, -1), np.eye(len(prior))
        # The efficient score projects out only those covariates whose weight is off its bound.
        intercepts = np.tile(eye, (len(label), 1, 1))
        columns = np.concatenate([covariates[..., weights > 0], intercepts, outputs[..., None]], -1)
        columns = columns - np.einsum("rc,rck->rk", probs, columns)[:, None]
        scaled = (columns * np.sqrt(probs)[..., None]).reshape(probs.size, -1)
        slopes = np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], 1e-6)[0]
        residuals = columns[..., -1] - columns[..., :-1] @ slopes
        return cls(residuals[np.arange(len(label)), label], samples, logits, residuals)

    def _expected_gains(self) -> np.ndarray:
        """The expected gain in accuracy if the outputs' true weight were each of the grid's."""
        chosen = baseline.likeliest(self.logits)
        gains = []
        for weight in _WEIGHT_GRID:
            logits = self.logits + weight * self.outputs
            odds = np.exp(logits - logits.max(-1, keepdims=True))
            gain = (odds.max(-1) - (odds * chosen).sum(-1) / chosen.sum(-1)) / odds.sum(-1)
            gains.append(self.samples.weights @ gain)
        return np.maximum.accumulate(gains)

    def bound_and_data_needed(self) -> tuple[float, float | None] | None:
        """The upper bound on the gain, and how many times the data would detect `STATED_GAIN`.

        Both hold for outputs like these. Returns None if the outputs are constant.
        """
        information = np.sum(scipy.special.softmax(self.logits, -1) * self.outputs**2)
        if information < 1e-6:
            return None
        gains, highest_weight = self._expected_gains(), self.upper_bound / information
        needed = np.interp(STATED_GAIN, gains, _WEIGHT_GRID) * information
        error = max(spread.error for spread in self.standard_errors)
        data_needed = (_FOR_POWER * error / needed) ** 2
        ruled_out = float(np.interp(highest_weight, _WEIGHT_GRID, gains))
        return ruled_out, float(data_needed) if gains[-1] > STATED_GAIN else None
