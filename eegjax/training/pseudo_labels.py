"""Pseudo-labels for unlabelled trials, one for all of a trial's windows."""

import numpy as np

from eegjax.ops.balancing import balanced
from eegjax.support.batching import padded, round_size

_PSEUDO_COUNT = 10  # trials of each class, since a few labels say little about the class prior


def mean_per_trial(trial: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The trials that occur, and the mean [trial, column] of `values` [window, column] in each."""
    trials, position, counts = np.unique(trial, return_inverse=True, return_counts=True)
    sums = np.zeros((len(trials), values.shape[1]))
    np.add.at(sums, position, values)
    return trials, sums / counts[:, None]


def with_pseudo_labels(
    candidates: np.ndarray, trial: np.ndarray, probs: np.ndarray, share: float
) -> np.ndarray:
    """Gives each class its most confident `share` of the unlabelled trials.

    A model of few labels favours some classes, so its outputs are first balanced to the prior.

    Args:
        candidates: the labels [window, class]. A row that is all true has none.
        trial: the trial [window] of each window.
        probs: a model's probabilities [window, class].
        share: the share of each class's trials to label.

    Returns:
        The new candidates [window, class].
    """
    unlabelled, candidates = candidates.all(-1), candidates.copy()
    if not unlabelled.any():
        return candidates
    trials, scores = mean_per_trial(trial[unlabelled], np.log(probs[unlabelled] + 1e-2))
    targets = candidates / candidates.sum(-1, keepdims=True)
    counts = mean_per_trial(trial[~unlabelled], targets[~unlabelled])[1].sum(0)
    prior = (counts + _PSEUDO_COUNT) * (counts > 0)
    size = round_size(len(trials))
    arguments = padded(scores.astype(np.float32), size, 0), (prior / prior.sum()).astype(np.float32)
    scores = np.asarray(balanced(*arguments, np.arange(size) < len(trials)))[: len(trials)]
    margin = np.diff(np.sort(scores)[:, -2:])[:, 0]
    for label, one_hot in enumerate(np.eye(len(prior), dtype=bool)):
        rows = np.flatnonzero(scores.argmax(-1) == label)
        surest = trials[rows[np.argsort(-margin[rows])[: int(np.ceil(share * len(rows)))]]]
        candidates[unlabelled & np.isin(trial, surest)] = one_hot
    return candidates
