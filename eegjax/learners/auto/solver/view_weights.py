"""Bayesian model averaging over subsets of the views, by their leave-one-out predictions.

A subset predicts the mean of its views' outputs. If that mean has the correlation r with the given
labels of n trials in c classes, the subset's evidence is ``(1 - r²)^(-n (c - 1) / 2)``, as for a
regression. Ratings count as two classes. A useless view drops out with the subsets that hold it.
"""

import itertools
from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays

Array = arrays.Array
_HIGHEST_CORRELATION = 0.999  # keeps the evidence finite
_LABELS_FOR_HALF = 10  # at which the evidence counts half, if nearly all trials are unlabelled


class ViewWeights(NamedTuple):
    shares: Array  # [view, predictor]: they sum to one over the views
    inclusion: Array  # [view, predictor]: the posterior probability that it is in the subset


def subsets_of(views: int) -> np.ndarray:
    """[subset, view]: ones for the members of every non-empty subset."""
    return np.array(list(itertools.product((0, 1), repeat=views))[1:], np.float32)


def tempering(labelled: Array, valid: Array) -> Array:
    """The factor on the log evidence. Unlabelled trials echo each label back to its own trial."""
    count = labelled.sum().clip(1)
    return count / (count + _LABELS_FOR_HALF * (1 - count / valid.sum().clip(1)))


def weigh(
    outputs: Array, targets: Array, labelled: Array, inclusion: Array, power: Array | float = 1.0
) -> ViewWeights:
    """Weighs the views, for each predictor on its own.

    Args:
        outputs: [view, predictor, trial, class]: held out, with a standard deviation of one.
        targets: [trial, class]: the given labels, spread evenly over their candidates.
        labelled: [trial].
        inclusion: [view]: the prior probability of being in the subset.
        power: the exponent of the evidence, from `tempering`.
    """
    xp, subsets, count = arrays.namespace(outputs), subsets_of(len(outputs)), labelled.sum()
    mask = labelled.astype(np.float32)[None, None, :, None]

    def flat_and_centred(values: Array) -> Array:
        mean = (mask * values).sum(2, keepdims=True) / count.clip(1)
        return (mask * (values - mean)).reshape(*values.shape[:2], -1).swapaxes(0, 1)

    x, y = flat_and_centred(outputs), flat_and_centred(targets[None, None]).ravel()
    # From here on, the axes are [predictor, subset].
    squares = ((subsets[None] @ (x @ x.mT)) * subsets[None]).sum(-1) * (y @ y)
    r = ((x @ y) @ subsets.T / xp.sqrt(squares.clip(1e-12))).clip(0, _HIGHEST_CORRELATION)
    log_prior = subsets @ xp.log(inclusion) + (1 - subsets) @ xp.log1p(-inclusion)
    log_evidence = -count * max(targets.shape[1] - 1, 1) / 2 * xp.log1p(-(r**2))
    posterior = arrays.softmax(log_prior[None] + power * log_evidence).astype(np.float32)
    shares = posterior @ (subsets / subsets.sum(1, keepdims=True))
    return ViewWeights(shares.T, (posterior @ subsets).T)
