"""What a model's outputs add to the rival: the gain in accuracy, its test, and what it rules out.

The test is the score test for one more weight in the rival's logistic regression. It asks whether
the outputs lean toward the right class where the rival errs, which a count of hits shows far later.
"""

import dataclasses

import numpy as np
import scipy

from eegjax.verdict import baseline
from eegjax.verdict.samples import VARIANCE_FACTOR, Samples, Spread, group_means

STATED_GAIN = 0.05  # the gain for which the needed size of study is given
_FOR_POWER = 1.645 + 0.842  # standard errors, for 80% power at the 5% level
_LEAST_PROBABILITY = 0.01
_WEIGHTS_TRIED = np.r_[0, np.geomspace(0.01, 30, 60)]


def as_evidence(probs: np.ndarray, level: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """[row, class] log odds, with a mean of 0 in each `level` and a spread of 1 in each `scale`.

    A person's mean output tells the habit that the learner saw in their labels, and not their EEG.
    How sure a model is differs from fold to fold, mostly by luck.
    """
    logs = np.log(probs + _LEAST_PROBABILITY)
    logs -= logs.mean(-1, keepdims=True)
    logs -= group_means(logs, level)
    spread = np.sqrt(group_means(logs**2, scale).mean(-1, keepdims=True))
    return logs / np.where(spread > 1e-6, spread, np.inf)


@dataclasses.dataclass(frozen=True)
class ScoreTest:
    scores: np.ndarray  # [row]: they average to zero if the outputs add nothing
    samples: Samples

    @property
    def _within_study(self) -> list[Spread]:
        return self.samples.within_study(self.scores)

    @property
    def _over_samples(self) -> Spread | None:
        return self.samples.crossed(self.scores - self.scores.mean())

    @property
    def p_within_study(self) -> float:
        """Against no effect in any of these people."""
        return max(own.p_value(self.scores.sum()) for own in self._within_study)

    @property
    def p_either_way(self) -> float:
        """Two-sided, for outputs that were not learnt from the labels."""
        total = abs(self.scores.sum()) * np.sqrt(VARIANCE_FACTOR)
        return min(2 * max(own.p_value(total) for own in self._within_study), 1)

    @property
    def p_value(self) -> float:
        """Against no effect on average, over people and stimuli like these."""
        wider = self._over_samples
        return max(self.p_within_study, wider.p_value(self.scores.sum()) if wider else 0)

    @property
    def spreads(self) -> list[Spread]:
        return [own for own in (*self._within_study, self._over_samples) if own]

    @property
    def highest(self) -> float:
        """The largest sum of the scores that the data allow."""
        return max(self.scores.sum(), 0) + max(own.margin for own in self.spreads)


@dataclasses.dataclass(frozen=True)
class ClassScoreTest(ScoreTest):
    """How far some outputs lean toward the labels, beyond what a rival explains."""

    logits: np.ndarray  # [row, class]: the rival's
    outputs: np.ndarray  # [row, class]: their part that the rival's cues do not explain

    @classmethod
    def of(
        cls,
        outputs: np.ndarray,
        cues: np.ndarray,
        prior: np.ndarray,
        label: np.ndarray,
        samples: Samples,
        weights: np.ndarray | None = None,
    ) -> "ClassScoreTest":
        """`weights` are the rival's for these `cues`, if they have been fitted already."""
        weights = baseline.weights_for(cues, prior, label) if weights is None else weights
        logits = np.log(prior) + cues @ weights
        probs, eye = scipy.special.softmax(logits, -1), np.eye(len(prior))
        # Only the weights that the fit was free to move have taken their part out of the errors.
        known = np.concatenate([cues[..., weights > 0], np.tile(eye, (len(label), 1, 1))], -1)
        both = np.concatenate([known, outputs[..., None]], -1)
        both = both - np.einsum("rc,rck->rk", probs, both)[:, None]
        scaled = (both * np.sqrt(probs)[..., None]).reshape(probs.size, -1)
        rest = (
            both[..., -1] - both[..., :-1] @ np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], 1e-6)[0]
        )
        return cls(rest[np.arange(len(label)), label], samples, logits, rest)

    def _expected_gains(self) -> np.ndarray:
        """The gain in accuracy if the outputs truly had each of the weights tried."""
        chosen = baseline.likeliest(self.logits)
        gains = []
        for weight in _WEIGHTS_TRIED:
            odds = np.exp((own := self.logits + weight * self.outputs) - own.max(-1, keepdims=True))
            gain = (odds.max(-1) - (odds * chosen).sum(-1) / chosen.sum(-1)) / odds.sum(-1)
            gains.append(self.samples.weights @ gain)
        return np.maximum.accumulate(gains)

    def reach(self) -> tuple[float, float | None] | None:
        """The largest gain that the data allow, and the factor on them to show a stated one.

        Both are for outputs like these. None if they never vary.
        """
        information = np.sum(scipy.special.softmax(self.logits, -1) * self.outputs**2)
        if information < 1e-6:
            return None
        gains, highest = self._expected_gains(), self.highest / information
        needed = np.interp(STATED_GAIN, gains, _WEIGHTS_TRIED) * information
        times = (_FOR_POWER * max(own.error for own in self.spreads) / needed) ** 2
        ruled_out = float(np.interp(highest, _WEIGHTS_TRIED, gains))
        return ruled_out, float(times) if gains[-1] > STATED_GAIN else None
