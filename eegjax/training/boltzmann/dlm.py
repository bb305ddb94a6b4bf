"""Algorithm 1 of Jia et al. (2014): per-channel RBMs, channel selection and a classifying RBM."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from eegjax.models.rbm import Stack, as_arrays, classify, encode, encode_per_channel, from_arrays
from eegjax.support.batching import flat, in_chunks, padded
from eegjax.training.boltzmann import channel_scores, stacks
from eegjax.training.boltzmann.stacks import Budget
from eegjax.training.pseudo_labels import with_pseudo_labels

# Hidden units, layer by layer. The first of the top stack is the consensus layer.
_BELOW, _PER_CHANNEL, _TOP, _CLASSIFIER = 32, 16, (128, 128), 64
_PREDICTED_AT_ONCE = 256


class PaddedFold(NamedTuple):
    """A fold's training windows, padded so that all folds share their compiled programs."""

    x: np.ndarray  # [padded row, channel, feature]
    candidates: np.ndarray  # [window, class]
    trial: np.ndarray  # [window]

    @property
    def valid(self) -> np.ndarray:
        return np.arange(len(self.x)) < len(self.trial)

    def labelled(self, features: Any) -> tuple[np.ndarray, np.ndarray]:
        """The labelled windows' rows of `features`, and their targets [row, class]."""
        rows = np.flatnonzero(~self.candidates.all(-1))
        candidates = self.candidates[rows]
        return np.asarray(features)[rows], candidates / candidates.sum(-1, keepdims=True)


class Level(NamedTuple):
    """A stack of RBMs for each channel, and the channels that are kept after it."""

    stack: Stack
    scores: np.ndarray  # [channel], or [class, channel] where each class chooses its channels
    kept: np.ndarray  # the positions of the best, on the last axis of `scores`
    features: np.ndarray  # [padded row, channel, hidden unit], before the selection

    @property
    def output(self) -> np.ndarray:
        return self.features[:, self.kept]


def _level(stack: Stack, features: Any, scores: Any, count: int) -> Level:
    scores = np.asarray(scores)
    return Level(stack, scores, channel_scores.best(scores, count), np.asarray(features))


def train_features(
    keys: jax.Array,
    fold: PaddedFold,
    budget: Budget,
    counts: tuple[int, int],
    depth: int,
    criterion: str,
) -> tuple[list[Level], Stack]:
    """Trains the feature layers from the bottom up, and chooses channels after each level.

    Args:
        keys: three random keys.
        fold: the training windows. The unlabelled ones train the RBMs too.
        budget: the training settings of each RBM.
        counts: how many channels the first and the second level keep (the paper's u1 and u2).
        depth: how many RBMs a level stacks on each channel.
        criterion: the first level's score, "zero_stimulus" or "reconstruction".

    Returns:
        The two levels, and the stack that joins their chosen channels.
    """
    x, valid, sizes = fold.x, fold.valid, (_BELOW,) * (depth - 1) + (_PER_CHANNEL,)
    stack = stacks.train_per_channel(keys[0], x, valid, sizes, budget)
    if criterion == "zero_stimulus":
        # The paper's inputs lie in [0, 1], so its zero is each feature's lowest value.
        scores = channel_scores.zero_stimulus_response(stack, x[valid].min(0))
    else:
        scores = channel_scores.reconstruction_quality(stack, x, valid)
    lower = _level(stack, encode_per_channel(stack, x), scores, counts[0])
    stack = stacks.train_per_channel(keys[1], lower.output, valid, sizes, budget)
    features = encode_per_channel(stack, lower.output)
    significance = channel_scores.significance(*fold.labelled(features))
    upper = _level(stack, features, significance, counts[1])
    top = stacks.train_stack(keys[2], flat(upper.output), valid, _TOP, budget, len(upper.kept))
    return [lower, upper], top


def train_dbn_features(key: jax.Array, fold: PaddedFold, budget: Budget, count: int) -> Level:
    """The paper's baseline: a deep belief network per channel, and Fisher's criterion."""
    stack = stacks.train_per_channel(key, fold.x, fold.valid, (_PER_CHANNEL,) * 2, budget)
    features = encode_per_channel(stack, fold.x)
    return _level(stack, features, channel_scores.fisher(*fold.labelled(features)), count)


def _features(weights: dict[str, Any], x: np.ndarray) -> jax.Array:
    """The classifier's input: `x` after the per-channel levels and the top stack."""
    for level in weights["levels"]:
        stack = tuple(map(from_arrays, level["layers"]))
        x = np.asarray(encode_per_channel(stack, x))[:, level["kept"]]
    return encode(tuple(map(from_arrays, weights["top"])), flat(x))


def train_classifier(
    key: jax.Array,
    fold: PaddedFold,
    levels: list[Level],
    top: Stack,
    budget: Budget,
    alpha: float,
    beta: float,
    rounds: int = 0,
) -> tuple[dict[str, Any], np.ndarray]:
    """Trains the classifying RBM on the feature layers, with `rounds` of self-training.

    `alpha` and `beta` weigh its generative loss on labelled and on unlabelled windows. Returns the
    weights of all layers, and the probabilities [window, class] of the fold's windows.
    """
    weights: dict[str, Any] = {
        "levels": [
            {"layers": list(map(as_arrays, level.stack)), "kept": level.kept} for level in levels
        ],
        "top": list(map(as_arrays, top)),
    }
    features, candidates = _features(weights, fold.x), fold.candidates
    for done in range(rounds + 1):
        labels = padded(candidates, len(fold.x), True)
        weights["classifier"] = as_arrays(
            stacks.train_classifier(
                key, features, fold.valid, labels, _CLASSIFIER, budget, alpha, beta
            )
        )
        probs = predict(weights, fold.x[fold.valid])
        if done == rounds or not fold.candidates.all(-1).any():
            break
        candidates = with_pseudo_labels(fold.candidates, fold.trial, probs, (done + 1) / rounds)
    return weights, probs


def training_calls(
    fold: PaddedFold, levels: list[Level], top: Stack, budget: Budget
) -> Iterator[tuple[Any, ...]]:
    """For each stage that trains layers of these sizes: a name, its function and its arrays."""
    x, valid = fold.x, fold.valid
    for number, level in enumerate(levels, 1):
        sizes = tuple(layer.machine.weights.shape[-1] for layer in level.stack)
        train = functools.partial(stacks.train_per_channel, sizes=sizes, budget=budget)
        yield f"Level {number} of the RBMs", train, x, valid
        x = level.output
    if top:
        states = len(levels[-1].kept)
        train = functools.partial(stacks.train_stack, sizes=_TOP, budget=budget, states=states)
        yield "The joint stack of RBMs", train, flat(x), valid
    train = functools.partial(
        stacks.train_classifier, hidden=_CLASSIFIER, budget=budget, alpha=1.0, beta=1.0
    )
    labels = padded(fold.candidates, len(valid), True)
    yield "The classifying RBM", train, encode(top, flat(x)), valid, labels


def predict(weights: dict[str, Any], x: np.ndarray) -> np.ndarray:
    """The probabilities [window, class] of windows [window, channel, feature]."""
    classifier = from_arrays(weights["classifier"])

    def of_chunk(chunk: np.ndarray) -> np.ndarray:
        features = _features(weights, padded(chunk, _PREDICTED_AT_ONCE, 0))
        return np.asarray(classify(classifier, features))[: len(chunk)]

    return in_chunks(of_chunk, x, _PREDICTED_AT_ONCE)
