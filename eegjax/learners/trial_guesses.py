"""Labels for unlabelled trials from a model's own predictions, one for all of a trial's windows."""

import numpy as np

from eegjax.features.windows import trial_means
from eegjax.learners.base import TrainingSet, padded, round_size
from eegjax.ops.balancing import balanced

_IMAGINED_TRIALS = 10  # of each class, since a few labels say little about the shares


def with_guesses(training_set: TrainingSet, probs: np.ndarray, share: float) -> np.ndarray:
    """The candidates, with each class's surest `share` of the unlabelled trials given that class.

    A model of few labels favours some classes, so the guesses are held to the likely shares.
    """
    open_, candidates = ~training_set.labelled, training_set.candidates.copy()
    if not open_.any():
        return candidates
    trials, scores = trial_means(training_set.trial[open_], np.log(probs[open_] + 1e-2))
    counts = trial_means(training_set.trial[~open_], training_set.uniform[~open_])[1].sum(0)
    prior = (counts + _IMAGINED_TRIALS) * (counts > 0)
    size = round_size(len(trials))
    arguments = padded(scores.astype(np.float32), size, 0), (prior / prior.sum()).astype(np.float32)
    scores = np.asarray(balanced(*arguments, np.arange(size) < len(trials)))[: len(trials)]
    margin = np.diff(np.sort(scores)[:, -2:])[:, 0]
    for guess, one_hot in enumerate(np.eye(len(prior), dtype=bool)):
        own = np.flatnonzero(scores.argmax(-1) == guess)
        surest = trials[own[np.argsort(-margin[own])[: int(np.ceil(share * len(own)))]]]
        candidates[open_ & np.isin(training_set.trial, surest)] = one_hot
    return candidates
