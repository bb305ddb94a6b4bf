"""Turns held-out predictions into the posterior probability that each label is wrong.

It fits the label model of `auto`. Each subject set has its own gain and rate of wrong labels, with
the others' confusion as its prior, so that the suspicions of different subjects are comparable.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from eegjax.learners.auto.solver import label_model

_ROUNDS = 20
_SHIFTS, _SHIFT_SD, _TEMPERING, _SUREST = 15, 0.7, 0.35, 0.003


def posteriors(
    log_probs: Sequence[np.ndarray], candidate_sets: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Returns [trial, rate, class] for each subject set: the joint posterior of rate and class.

    Both arguments have a [trial, class] array per subject set. A row of NaN in `log_probs` is a
    trial whose EEG is no evidence.
    """
    outputs, labels = [], []
    for scores, candidates in zip(log_probs, candidate_sets, strict=True):
        usable = ~np.isnan(scores).any(-1)
        scores = np.where(usable[:, None], scores - scores.mean(-1, keepdims=True), 0)
        scores[usable] -= scores.sum(0) / max(usable.sum(), 1)
        outputs.append(scores[None] / (scores.std() + 1e-9))
        ones = np.ones(len(scores), np.float32)
        labels.append(label_model.GivenLabels(candidates, np.arange(len(ones)), ones, ones > 0))
    flat_prior = label_model.ConfusionPrior.unknown(candidate_sets[0].shape[1])
    states = [label_model.initial_state(given_labels, 1, flat_prior) for given_labels in labels]
    for _ in range(_ROUNDS):
        everyone = sum(state.confusion for state in states)
        priors = [
            flat_prior._replace(confusion=(everyone - state.confusion).clip(0)) for state in states
        ]
        states = list(map(label_model.update, states, outputs, labels, priors))
    return [state.by_rate.astype(float) for state in states]


def share_wrong(by_rate: np.ndarray, candidates: np.ndarray) -> tuple[float, float, float]:
    """The expected share of wrong labels among some trials, and its 95% interval.

    Under each rate the labels are wrong independently, so their count is taken as normal. The label
    model is itself only roughly right, and errs alike on all of a person's trials. So the interval
    also averages over a shift of all their log odds, and tempers the rates' weights.
    """
    weight = by_rate[0].sum(-1)
    wrong = (np.einsum("trc,tc->rt", by_rate, ~candidates) / weight.clip(1e-30)[:, None]).clip(0, 1)
    shifts, shift_weights = np.polynomial.hermite_e.hermegauss(_SHIFTS)
    log_odds = scipy.special.logit(wrong.clip(_SUREST, 1 - _SUREST))
    shifted = scipy.special.expit(log_odds[:, None] + _SHIFT_SD * shifts[None, :, None])
    weights = np.outer(weight**_TEMPERING, shift_weights)
    centre, spread = shifted.sum(-1)[..., None], np.sqrt(np.sum(shifted * (1 - shifted), -1))
    below = scipy.special.ndtr((np.arange(len(candidates) + 1) + 0.5 - centre) / spread[..., None])
    cdf = np.tensordot(weights / weights.sum(), below)
    low, high = np.searchsorted(cdf, [0.025, 0.975]).clip(max=len(candidates)) / len(candidates)
    mean = float(weight @ wrong.mean(1))
    return mean, min(float(low), mean), max(float(high), mean)
