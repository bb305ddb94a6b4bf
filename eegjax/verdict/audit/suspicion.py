"""Turns held-out predictions into the probability that each label is wrong.

It uses the label model of `auto`. Each subject set has its own gain and rate of wrong labels, and
borrows the others' confusion, so that the suspicions of different subjects are comparable.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from eegjax.learners.auto.solver import label_model

_ROUNDS = 20


def beliefs(log_probs: Sequence[np.ndarray], given: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Returns [trial, rate, class] for each subject set: the joint probability of rate and class.

    Both arguments have a [trial, class] array per subject set. A row of NaN in `log_probs` is a
    trial whose EEG is no evidence.
    """
    outputs, labels = [], []
    for scores, candidates in zip(log_probs, given, strict=True):
        usable = ~np.isnan(scores).any(-1)
        scores = np.where(usable[:, None], scores - scores.mean(-1, keepdims=True), 0)
        scores[usable] -= scores.sum(0) / max(usable.sum(), 1)
        outputs.append(scores[None] / (scores.std() + 1e-9))
        once = np.ones(len(scores), np.float32)
        labels.append(label_model.GivenLabels(candidates, np.arange(len(once)), once, once > 0))
    habits = label_model.ConfusionPrior.unknown(given[0].shape[1])
    states = [label_model.initial_state(own, 1, habits) for own in labels]
    for _ in range(_ROUNDS):
        everyone = sum(state.confusion for state in states)
        others = [habits._replace(confusion=(everyone - own.confusion).clip(0)) for own in states]
        states = list(map(label_model.update, states, outputs, labels, others))
    return [state.by_rate.astype(float) for state in states]


def share_wrong(by_rate: np.ndarray, given: np.ndarray) -> tuple[float, float, float]:
    """The expected share of wrong labels among some trials, and its 95% interval.

    Under each rate the labels are wrong independently, so their count is taken as normal.
    """
    weight = by_rate[0].sum(-1)
    wrong = (np.einsum("trc,tc->rt", by_rate, ~given) / weight.clip(1e-30)[:, None]).clip(0, 1)
    counts, spread = np.arange(len(given) + 1), np.sqrt((wrong * (1 - wrong)).sum(1) + 1e-6)
    below = weight @ scipy.special.ndtr((counts + 0.5 - wrong.sum(1)[:, None]) / spread[:, None])
    low, high = np.searchsorted(below, [0.025, 0.975]).clip(max=len(given)) / len(given)
    mean = float(weight @ wrong.mean(1))
    return mean, min(float(low), mean), max(float(high), mean)
