"""EM with a confusion matrix, for wrong, ambiguous and missing labels.

Each trial has one true class. Its label names that class, or at a noise rate a wrong one, drawn
from a confusion matrix. An ambiguous label contains the class that would have been named, and a
missing one says nothing. A trial's posterior is then proportional to

    softmax(gain * its held-out output + bias) * P(its label | class).

The gain, the noise rate and the best predictor are unknown. They are marginalised over a grid, by
the likelihood of the given labels under outputs that were made without those labels.
"""

import math
from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays

Array = arrays.Array
# Inverse temperatures: factors from outputs with a standard deviation of one to logits.
_GAINS = np.linspace(0.3, 4.5, 14, dtype=np.float32) ** 2
# The first gain stands for EEG that says nothing, which is taken to be as likely as all the rest.
_LOG_GAIN_PRIOR = np.log([len(_GAINS) - 1, *[1] * (len(_GAINS) - 1)], dtype=np.float32)
# Noise rates, as shares of the rate at which labels would say nothing.
_RATES = np.array([0.007, 0.04, 0.09, 0.16, 0.27, 0.4, 0.53, 0.67], np.float32)
_COHORT_LABELS = 10  # the pseudo-count of the cohort's noise rate
# Against free class shares, in nats times the labels per class. A handful are uneven by chance, and
# where the EEG is doubted, the class that they favour would get every trial.
_AGAINST_FREE_SHARES = 8
_TINY = 1e-12
_LOWEST_LOG_ODDS = -60  # lower ones would become subnormal numbers, which are slow


class GivenLabels(NamedTuple):
    """A row for each different label within a trial. Nearly always that is one row per trial."""

    candidates: Array  # [label, class]
    trial: Array  # [label]
    repeats: Array  # [label]: how often it was given independently; 0 on padding
    valid: Array  # [trial]: False on padding

    def per_trial(self, values: Array) -> Array:
        """Sums [label, ...] to [trial, ...], with each label taken as often as it was given."""
        counted = self.repeats.reshape(-1, *[1] * (values.ndim - 1)) * values
        return arrays.segment_sum(counted, self.trial, len(self.valid))

    @property
    def labelled(self) -> Array:
        return arrays.segment_sum(self.repeats, self.trial, len(self.valid)) > 0

    @property
    def targets(self) -> Array:
        """[trial, class]: the labels spread evenly over their candidates, or zeros for none."""
        counts = self.per_trial(self.candidates / self.candidates.sum(-1, keepdims=True))
        return counts / counts.sum(-1, keepdims=True).clip(_TINY)


class ConfusionPrior(NamedTuple):
    """The prior of the label model, from how a cohort labels."""

    confusion: Array  # [true class, named class]: counts, or zeros
    class_shares: Array  # [class]

    @classmethod
    def unknown(cls, classes: int) -> "ConfusionPrior":
        """The prior without a cohort: no counts, and equal shares."""
        return cls(np.zeros((classes, classes), np.float32), equal_shares(classes))


class LabelState(NamedTuple):
    posterior: Array  # [trial, class]: the probabilities of the true class
    prior: Array  # [class]
    confusion: Array  # [true class, named class]: the expected counts of labels
    likelihood: Array  # [trial, class]: in proportion to P(its label | class)
    by_rate: Array  # [trial, rate, class]: the joint posterior of noise rate and class
    gains: Array  # [predictor]: its posterior probability times its posterior mean gain
    evidence: Array  # the log odds that the outputs say anything about the labels


def mean_weights(valid: Array) -> Array:
    """The weights that average over the valid rows."""
    return (valid / valid.sum().clip(1)).astype(np.float32)


def equal_shares(classes: int) -> np.ndarray:
    return np.full(classes, 1 / classes, np.float32)


def class_prior(counts: Array, expected: Array) -> Array:
    """The shares of [class] `counts`, shrunk toward the `expected` ones.

    It averages two models by their Bayes factor: shares as expected, and a flat Dirichlet prior.
    """
    xp, classes = arrays.namespace(counts, expected), len(counts)
    log_fixed = counts @ xp.log(expected)
    log_free = arrays.log_gamma(counts + 1).sum() - arrays.log_gamma(counts.sum() + classes)
    log_free += math.lgamma(classes) - _AGAINST_FREE_SHARES * classes / counts.sum().clip(1)
    p_free = (1 + xp.tanh((log_free - log_fixed) / 2)) / 2
    # Pseudo-counts steady a few labels. They must fade, since the posterior follows the prior.
    counts = counts + 16 / (8 + counts.sum())
    return (1 - p_free) * expected + p_free * counts / counts.sum()


def initial_state(labels: GivenLabels, predictors: int, cohort: ConfusionPrior) -> LabelState:
    """Takes the labels to be correct, and gives unlabelled trials the mean of the others."""
    xp, classes = arrays.namespace(*labels), labels.candidates.shape[1]
    targets, labelled = labels.targets, labels.labelled
    posterior = xp.where(labelled[:, None], targets, mean_weights(labelled)[None] @ targets)
    confusion = xp.zeros((classes, classes))
    by_rate = xp.zeros((len(posterior), len(_RATES), classes))
    prior = class_prior(labelled @ posterior, cohort.class_shares)
    gains, evidence = xp.zeros(predictors), xp.zeros(())
    return LabelState(posterior, prior, confusion, posterior, by_rate, gains, evidence)


def sinkhorn_factors(odds: Array, prior: Array, valid: Array) -> Array:
    """The [model, class] factors under which [model, row, class] odds average to `prior`."""
    xp, weights, prior = arrays.namespace(odds), mean_weights(valid), prior.astype(odds.dtype)

    def step(factors: Array) -> Array:
        mean = factors * ((weights[None, :, None] / (odds @ factors[..., None])).mT @ odds)[:, 0]
        return factors * prior[None] / (mean + 1e-4)

    return arrays.repeated(step, xp.ones_like(odds[:, 0]), 5, xp)


def probabilities(gains: Array, outputs: Array, prior: Array, valid: Array) -> tuple[Array, Array]:
    """``softmax(gain * outputs + bias)``, and the bias under which it averages to `prior`.

    `outputs` are [predictor, row, class], and the results have an axis of gains × predictors.
    """
    xp, shifted = arrays.namespace(outputs), outputs - outputs.max(-1, keepdims=True)
    logits = gains[:, None, None, None] * shifted.astype(np.float32)[None]
    odds = xp.exp(xp.maximum(logits, _LOWEST_LOG_ODDS)).reshape(-1, *outputs.shape[1:])
    factors = sinkhorn_factors(odds, prior, valid)
    return odds * factors[:, None] / (odds @ factors[..., None]), xp.log(factors)


def _transition_matrices(confusion: Array, cohort_confusion: Array) -> tuple[Array, Array]:
    """P(named | true) as [rate, true class, named class], and the log prior of each [rate]."""
    xp, classes = arrays.namespace(confusion, cohort_confusion), len(confusion)
    wrong, rates = 1 - np.eye(classes), _RATES[:, None, None] * (classes - 1) / classes
    if_wrong = (confusion + cohort_confusion + 1) * wrong
    if_wrong /= if_wrong.sum(-1, keepdims=True)
    transition = xp.where(wrong[None] > 0, rates * if_wrong[None], 1 - rates)
    counts = xp.stack([(cohort_confusion * wrong).sum(), xp.trace(cohort_confusion)])
    counts *= xp.minimum(_COHORT_LABELS / (counts.sum() + _TINY), 1)
    return transition, (counts[0] * np.log(rates) + counts[1] * np.log1p(-rates)).ravel()


def summary(state: LabelState, labels: GivenLabels) -> Array:
    """The confusion counts, from which another subject's `ConfusionPrior` is made."""
    return state.confusion


def update(
    state: LabelState, outputs: Array, labels: GivenLabels, cohort: ConfusionPrior
) -> LabelState:
    """One round of EM: the posterior of each trial, then the class prior and the confusion counts.

    `outputs` [predictor, trial, class] are leave-one-out predictions, with a mean of zero and a
    standard deviation of one.
    """
    xp, candidates = arrays.namespace(outputs), labels.candidates.astype(np.float32)
    probs = probabilities(_GAINS, outputs, state.prior, labels.valid)[0].swapaxes(0, 1) + _TINY

    transition, log_rate_prior = _transition_matrices(state.confusion, cohort.confusion)
    p_label = xp.tensordot(candidates, transition, (1, 2))  # [label, rate, class]
    log_likelihood = labels.per_trial(xp.log(p_label))
    shift = log_likelihood.max(-1)  # taken out, so that a product over many labels cannot vanish
    likelihood = xp.exp(log_likelihood - shift[..., None]).astype(np.float32)
    evidence = probs @ likelihood.mT  # [trial, gain × predictor, rate]
    log_prior = _LOG_GAIN_PRIOR.repeat(len(outputs))[:, None] + log_rate_prior[None]
    weight = arrays.softmax(log_prior + xp.log(evidence).sum(0) + shift.sum(0)[None], None)
    weight = xp.where(weight > _TINY**2, weight, 0).astype(np.float32)

    joint = (weight[None] / evidence).mT @ probs * likelihood
    per_label = joint[labels.trial] / p_label * labels.repeats[:, None, None]
    confusion = (xp.tensordot(per_label, candidates, (0, 0)) * transition).sum(0)
    posterior, by_gain = joint.sum(1), weight.sum(1).reshape(len(_GAINS), -1)
    return LabelState(
        posterior,
        class_prior(labels.labelled @ posterior, cohort.class_shares),
        confusion,
        weight.sum(0) @ likelihood,
        joint,
        by_gain.T @ _GAINS,
        xp.log((by_gain[1:].sum() + _TINY) / (by_gain[0].sum() + _TINY)),
    )
