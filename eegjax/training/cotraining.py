"""Two-view co-training on disagreement, with weighted voting (Yeo and Aung 2024).

Labels are candidates [window, class], and `trial` [window] names each window's trial.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegjax.training.pseudo_labels import mean_per_trial, with_pseudo_labels

_Z_95 = 1.645  # one-sided
_CONVERGED = 0.01  # the rounds stop once at most this share of the windows change their vote


class ViewTrainer(NamedTuple):
    """One view's network, on a fold's training windows."""

    fit: Callable[[np.ndarray, Any], Any]  # (candidates, weights to start from or None) -> weights
    predict: Callable[[Any], np.ndarray]  # weights -> probabilities [window, class]


def voting_weights(probs: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Weights [view] that sum to one, in proportion to each view's accuracy above chance.

    `probs` [view, window, class] are out-of-fold probabilities of labelled windows.
    """
    accuracy = candidates[np.arange(len(candidates)), probs.argmax(-1)].mean(-1)
    merit = np.maximum(accuracy - candidates.mean(), 0.01)
    return merit / merit.sum()


def noisiest(probs: np.ndarray, candidates: np.ndarray, share: float) -> np.ndarray:
    """The indices of the `share` of rows whose label agrees least with out-of-fold `probs`.

    Each class keeps its better half, since one with a single trial would otherwise vanish.
    """
    order = np.argsort((probs * candidates).sum(-1), kind="stable")
    one_hot = np.eye(candidates.shape[1], dtype=bool)[candidates[order].argmax(-1)]
    in_worse_half = (2 * one_hot.cumsum(0) <= one_hot.sum(0))[one_hot]
    return order[in_worse_half][: int(share * len(probs))]


def agreed(
    candidates: np.ndarray, trial: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Marks the labelled windows, and the others on whose trial two views' probabilities agree.

    Views with independent noise agree above chance only if they see the same thing. Unless a
    z-test shows that they do, their pseudo-labels would be noise, and none is marked.
    """
    by_first, by_second = (with_pseudo_labels(candidates, trial, p, 1) for p in (first, second))
    same, unlabelled = (by_first == by_second).all(-1), candidates.all(-1)
    hits = mean_per_trial(trial[unlabelled], same[unlabelled, None])[1]
    chance = by_first[unlabelled].mean(0) @ by_second[unlabelled].mean(0)
    margin = _Z_95 * np.sqrt(chance * (1 - chance) / len(hits))
    return np.where(hits.mean() > chance + margin, same, ~unlabelled)


def train(
    views: Sequence[ViewTrainer],
    weights: np.ndarray,
    candidates: np.ndarray,
    trial: np.ndarray,
    rounds: int,
    pool: bool = False,
    only_agreed: bool = False,
) -> tuple[list[Any], list[np.ndarray]]:
    """Trains both views, lets their vote label the windows that they dispute, and repeats.

    Args:
        views: the two networks.
        weights: their weights [view] in the vote.
        candidates: the labels to trust.
        trial: the trial of each window.
        rounds: the most rounds of labelling.
        pool: whether the vote labels whole trials instead, more in each round and the surest first.
        only_agreed: with `pool`, whether to label only the trials that are `agreed`.

    Returns:
        Each view's final weights, and the vote [window, class] after each fit.
    """
    unlabelled, one_hot = candidates.all(-1), np.eye(candidates.shape[1], dtype=bool)
    labels, previous, votes = candidates, np.full(len(candidates), -1), []
    starts: list[Any] = [None] * len(views)
    for done in range(rounds + 1):
        models = [view.fit(labels, start) for view, start in zip(views, starts, strict=True)]
        first, second = (view.predict(model) for view, model in zip(views, models, strict=True))
        votes.append(vote := weights[0] * first + weights[1] * second)
        if done == rounds:
            break
        if pool and unlabelled.any():
            labels = with_pseudo_labels(candidates, trial, vote, (done + 1) / rounds)
            if only_agreed:
                labels[~agreed(candidates, trial, first, second)] = True
            continue
        disputed = unlabelled & (first.argmax(-1) != second.argmax(-1))
        if not disputed.any() or np.mean(vote.argmax(-1) != previous) <= _CONVERGED:
            break
        previous = vote.argmax(-1)
        # Only this round's disputes are labelled, so the networks must remember the earlier ones.
        starts = models
        labels = np.where(disputed[:, None], one_hot[previous], candidates)
    return models, votes
