"""The leakage control: can a linear model predict labels that were shuffled among trials?

No signal can predict them. A score above chance therefore means that the model recognises, in
the test windows, trials that it was trained on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from eegjax.evaluation.protocols.splits import Partition
from eegjax.features.scaling import Scaling
from eegjax.features.windows import Windows
from eegjax.ops import ridge

_MOST_TRAINING_WINDOWS = 3000
_FALSE_ALARM_RATE = 0.005


class Outcome(NamedTuple):
    """The control's results on some test windows. Each field has one entry per trial."""

    trial: np.ndarray
    windows: np.ndarray
    hits: np.ndarray
    chance: np.ndarray  # the hits expected if predictions and labels were independent


class Verdict(NamedTuple):
    """An accuracy, and whether it is further above chance than sampling error explains."""

    accuracy: float
    chance: float
    limit: float  # the critical accuracy of a one-sided z-test, given the number of trials
    above: bool


def shuffled_labels(windows: Windows, rng: np.random.Generator) -> np.ndarray:
    """Returns the candidates [trial, class] with the labels shuffled among the labelled trials."""
    shuffled = windows.candidates.copy()
    shuffled[windows.labelled] = rng.permutation(shuffled[windows.labelled])
    return shuffled


def predict(
    windows: Windows,
    partition: Partition,
    shuffled: np.ndarray,
    rng: np.random.Generator,
    max_windows: int = _MOST_TRAINING_WINDOWS,
) -> np.ndarray:
    """Fits ridge regression to the shuffled labels, and returns a class for each test window.

    The regression sees at most `max_windows` training windows, each scaled and flattened.
    """
    train = partition.train[windows.labelled[windows.trial[partition.train]]]
    train = np.sort(rng.permutation(train)[:max_windows])
    scaler = Scaling().fit(windows.x, train)
    targets = shuffled[windows.trial[train]].astype(np.float32)
    x = scaler(windows.x[train]).reshape(len(train), -1)
    y = targets / targets.sum(-1, keepdims=True)  # the scaler has centred x
    slopes = ridge.slopes(ridge.factor(x, ridge.gram(x), float(x.shape[1])), x, y - y.mean(0))
    chunks = np.array_split(partition.test, -(-len(partition.test) // _MOST_TRAINING_WINDOWS))
    slopes = slopes / scaler.scale.reshape(-1, 1)
    outputs = [(windows.x[rows] - scaler.offset).reshape(len(rows), -1) @ slopes for rows in chunks]
    return (np.concatenate(outputs) + y.mean(0)).argmax(-1)


def outcome(trial: np.ndarray, shuffled: np.ndarray, predicted: np.ndarray) -> Outcome:
    """Counts each trial's windows and hits, given each test window's trial and predicted class."""
    labels = shuffled[trial]
    hits = labels[np.arange(len(trial)), predicted]
    chance = shuffled[~shuffled.all(-1)].mean(0)[predicted]
    trials, index, counts = np.unique(trial, return_inverse=True, return_counts=True)
    return Outcome(trials, counts, np.bincount(index, hits), np.bincount(index, chance))


def verdict(subject_sets: Sequence[Sequence[Outcome]], draws: float = 1) -> Verdict:
    """Pools the folds of all subject sets, and tests whether their accuracy is above chance.

    A trial counts as `draws` independent observations, however many windows it has.
    """
    outcomes = [fold for subject_set in subject_sets for fold in subject_set]
    total = sum(fold.windows.sum() for fold in outcomes)
    accuracy = float(sum(fold.hits.sum() for fold in outcomes) / total)
    chance = float(sum(fold.chance.sum() for fold in outcomes) / total)
    squares = 0.0
    for subject_set in filter(None, subject_sets):
        trials, sizes = (np.concatenate(part) for part in list(zip(*subject_set, strict=True))[:2])
        squares += float(np.sum(np.bincount(trials, sizes) ** 2))
    spread = np.sqrt(max(chance * (1 - chance), 0) * squares / draws) / total
    limit = float(chance - scipy.special.ndtri(_FALSE_ALARM_RATE) * spread)
    return Verdict(accuracy, chance, limit, accuracy > limit)
