"""One model of wrong, ambiguous and missing labels, as pure functions over a label state.

Each trial has one true class. Its label names that class, or with some rate a wrong one, drawn from
a class-to-class confusion. An ambiguous label contains the class that would have been named, and a
missing one says nothing. A trial's belief is then proportional to

    softmax(gain * its held-out output + bias) * P(its label | class).

Nobody knows the gain, the rate or which predictor is best. A grid of each is averaged, by how well
it explains the given labels from outputs that were made without those labels.
"""

import math
from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays

Array = arrays.Array
# Factors from outputs with a standard deviation of one to logits.
_GAINS = np.linspace(0.3, 4.5, 14, dtype=np.float32) ** 2
# The first gain stands for EEG that says nothing, which is taken to be as likely as all the rest.
_LOG_GAIN_PRIOR = np.log([len(_GAINS) - 1, *[1] * (len(_GAINS) - 1)], dtype=np.float32)
# Rates of wrong labels, as shares of the rate at which labels would say nothing.
_RATES = np.array([0.007, 0.04, 0.09, 0.16, 0.27, 0.4, 0.53, 0.67], np.float32)
_COHORT_LABELS = 10  # the cohort's rate of wrong labels counts as much as this many own labels
_TINY = 1e-12
_LOWEST_LOG_ODDS = -60  # lower ones would become subnormal numbers, which are slow


class GivenLabels(NamedTuple):
    """A row for each different label within a trial. Nearly always that is one row per trial."""

    candidates: Array  # [label, class]
    trial: Array  # [label]
    times: Array  # [label]: how often it was given independently; 0 on padding
    valid: Array  # [trial]: False on padding

    def per_trial(self, values: Array) -> Array:
        """Sums [label, ...] to [trial, ...], with each label taken as often as it was given."""
        counted = self.times.reshape(-1, *[1] * (values.ndim - 1)) * values
        return arrays.segment_sum(counted, self.trial, len(self.valid))

    @property
    def labelled(self) -> Array:
        return arrays.segment_sum(self.times, self.trial, len(self.valid)) > 0

    @property
    def shares(self) -> Array:
        """[trial, class]: the labels spread evenly over their candidates, or zeros for none."""
        shares = self.per_trial(self.candidates / self.candidates.sum(-1, keepdims=True))
        return shares / shares.sum(-1, keepdims=True).clip(_TINY)


class ConfusionPrior(NamedTuple):
    """How a group of people label, which a cohort lends."""

    confusion: Array  # [true class, named class], or zeros
    prior: Array  # [class]: the shares of the classes, or equal ones

    @classmethod
    def unknown(cls, classes: int) -> "ConfusionPrior":
        return cls(np.zeros((classes, classes), np.float32), equal_shares(classes))


class LabelState(NamedTuple):
    belief: Array  # [trial, class]: the probabilities of the true class
    prior: Array  # [class]
    confusion: Array  # [true class, named class]: the expected counts of labels
    likelihood: Array  # [trial, class]: in proportion to P(its label | class)
    by_rate: Array  # [trial, rate, class]: the belief, split by the rate of wrong labels
    trust: Array  # [predictor]: the mean gain that each one's outputs get
    evidence: Array  # the log odds that the outputs say anything about the labels


def shares_of(valid: Array) -> Array:
    """The weights that average over the valid rows."""
    return (valid / valid.sum().clip(1)).astype(np.float32)


def equal_shares(classes: int) -> np.ndarray:
    return np.full(classes, 1 / classes, np.float32)


def prior_of(counts: Array, expected: Array) -> Array:
    """The shares of [class] `counts`, drawn to the `expected` ones as far as luck explains them."""
    xp, classes = arrays.namespace(counts, expected), len(counts)
    # The log chance of these counts if the shares are as expected, and if they may be anything.
    usual = counts @ xp.log(expected)
    free = arrays.log_gamma(counts + 1).sum() - arrays.log_gamma(counts.sum() + classes)
    to_free = (1 + xp.tanh((math.lgamma(classes) + free - usual) / 2)) / 2
    # Imagined trials steady a few labels. They must fade, since beliefs then follow the prior.
    counts = counts + 16 / (8 + counts.sum())
    return (1 - to_free) * expected + to_free * counts / counts.sum()


def initial_state(labels: GivenLabels, predictors: int, habits: ConfusionPrior) -> LabelState:
    """Takes the labels at their word, and gives unlabelled trials the mean of the others."""
    xp, classes = arrays.namespace(*labels), labels.candidates.shape[1]
    shares = labels.shares
    belief = xp.where(labels.labelled[:, None], shares, shares_of(labels.labelled)[None] @ shares)
    nothing, by_rate = xp.zeros((classes, classes)), xp.zeros((len(belief), len(_RATES), classes))
    prior = prior_of(labels.labelled @ belief, habits.prior)
    return LabelState(belief, prior, nothing, belief, by_rate, xp.zeros(predictors), xp.zeros(()))


def with_prior(odds: Array, prior: Array, valid: Array) -> Array:
    """The [model, class] factors under which [model, row, class] odds average to `prior`."""
    xp, shares, prior = arrays.namespace(odds), shares_of(valid), prior.astype(odds.dtype)

    def step(factors: Array) -> Array:
        mean = factors * ((shares[None, :, None] / (odds @ factors[..., None])).mT @ odds)[:, 0]
        return factors * prior[None] / (mean + 1e-4)

    return arrays.repeated(step, xp.ones_like(odds[:, 0]), 5, xp)


def probabilities(gains: Array, outputs: Array, prior: Array, valid: Array) -> tuple[Array, Array]:
    """``softmax(gain * outputs + bias)`` for each gain and predictor, and the bias `with_prior`.

    `outputs` are [predictor, row, class], and the results have an axis of gains × predictors.
    """
    xp, below = arrays.namespace(outputs), outputs - outputs.max(-1, keepdims=True)
    scores = gains[:, None, None, None] * below.astype(np.float32)[None]
    odds = xp.exp(xp.maximum(scores, _LOWEST_LOG_ODDS)).reshape(-1, *outputs.shape[1:])
    factors = with_prior(odds, prior, valid)
    return odds * factors[:, None] / (odds @ factors[..., None]), xp.log(factors)


def _naming(confusion: Array, borrowed: Array) -> tuple[Array, Array]:
    """P(named class | true class) under each rate of wrong labels, and the log prior of each."""
    xp, classes = arrays.namespace(confusion, borrowed), len(confusion)
    wrong, rates = 1 - np.eye(classes), _RATES[:, None, None] * (classes - 1) / classes
    where_to = (confusion + borrowed + 1) * wrong
    where_to /= where_to.sum(-1, keepdims=True)
    naming = xp.where(wrong[None] > 0, rates * where_to[None], 1 - rates)
    seen = xp.stack([(borrowed * wrong).sum(), xp.trace(borrowed)])
    seen *= xp.minimum(_COHORT_LABELS / (seen.sum() + _TINY), 1)
    return naming, (seen[0] * np.log(rates) + seen[1] * np.log1p(-rates)).ravel()


def lent_by(state: LabelState, labels: GivenLabels) -> ConfusionPrior:
    return ConfusionPrior(state.confusion, state.prior)


def update(
    state: LabelState, outputs: Array, labels: GivenLabels, habits: ConfusionPrior
) -> LabelState:
    """One round of expectation-maximisation.

    Args:
        state: the state after the last round.
        outputs: [predictor, trial, class]: each trial's output from a fit to the other trials,
            with a mean of zero and a standard deviation of one.
        labels: the labels as given.
        habits: those of other subjects.
    """
    xp, candidates = arrays.namespace(outputs), labels.candidates.astype(np.float32)
    probs = probabilities(_GAINS, outputs, state.prior, labels.valid)[0].swapaxes(0, 1) + _TINY

    naming, log_prior = _naming(state.confusion, habits.confusion)
    chance = xp.tensordot(candidates, naming, (1, 2))  # [label, rate, class]
    logs = labels.per_trial(xp.log(chance))
    top = logs.max(-1)  # taken out, so that a product over many labels cannot vanish
    likelihood = xp.exp(logs - top[..., None]).astype(np.float32)
    evidence = probs @ likelihood.mT  # [trial, gain × predictor, rate]
    before = _LOG_GAIN_PRIOR.repeat(len(outputs))[:, None] + log_prior[None]
    weight = arrays.softmax(before + xp.log(evidence).sum(0) + top.sum(0)[None], None)
    weight = xp.where(weight > _TINY**2, weight, 0).astype(np.float32)

    joint = (weight[None] / evidence).mT @ probs * likelihood
    per_label = joint[labels.trial] / chance * labels.times[:, None, None]
    confusion = (xp.tensordot(per_label, candidates, (0, 0)) * naming).sum(0)
    belief, by_gain = joint.sum(1), weight.sum(1).reshape(len(_GAINS), -1)
    return LabelState(
        belief,
        prior_of(labels.labelled @ belief, habits.prior),
        confusion,
        weight.sum(0) @ likelihood,
        joint,
        by_gain.T @ _GAINS,
        xp.log((by_gain[1:].sum() + _TINY) / (by_gain[0].sum() + _TINY)),
    )
