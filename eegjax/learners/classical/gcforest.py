"""gcForest (Zhou and Feng 2017), scanning electrode-grid frames as Cheng et al. (2021) do."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.model_selection import GroupShuffleSplit

from eegjax.learners.base import Weights
from eegjax.learners.classical import trees
from eegjax.learners.classical.estimators import Examples
from eegjax.ops import electrode_grid
from eegjax.support.batching import in_chunks

_PATCH, _STRIDE = 6, 3
_PAIRS_PER_LAYER = 4
_HELD_OUT = 0.1
# A node splits only while it holds this share of the examples. Full trees on the million patches
# of one DEAP subject would not fit in memory.
_SCANNING_SPLIT, _CASCADE_SPLIT = 0.1, 0.05
_SCANNED_AT_ONCE = 256


@dataclasses.dataclass(frozen=True)
class GcForest:
    """Forests that scan patches of the electrode grid, followed by a cascade of forests.

    The cascade gains layers for as long as its accuracy on held-out trials improves.
    """

    classes: int
    ch_names: tuple[str, ...]
    trees: int = 220

    def patches(self, x: np.ndarray) -> np.ndarray:
        """Cuts 6 × 6 patches from the electrode grid of every frame.

        `x` is [window, channel, frame] and the result is [window × frame × position, 36].
        """
        windows = np.lib.stride_tricks.sliding_window_view(
            electrode_grid.placement(self.ch_names), (_PATCH, _PATCH), (0, 1)
        )
        picks = np.moveaxis(windows[::_STRIDE, ::_STRIDE], 2, 0).reshape(x.shape[1], -1)
        return (x.swapaxes(1, 2) @ picks).reshape(-1, _PATCH**2)

    def _grow(
        self, pairs: int, split: float, seeds: Iterator[int], *training: np.ndarray
    ) -> tuple[list[Weights], np.ndarray]:
        """Fits `pairs` pairs of a random and a completely random forest.

        Returns the forests and their out-of-bag probabilities [example, forest, class].
        """
        shared = {"min_samples_split": split, "bootstrap": True, "oob_score": True, "n_jobs": -1}
        forests, out_of_bag = [], []
        for kind, features in [(RandomForestClassifier, "sqrt"), (ExtraTreesClassifier, 1)] * pairs:
            forest = kind(self.trees, max_features=features, random_state=next(seeds), **shared)
            with warnings.catch_warnings(action="ignore"):  # it warns of rows in every bag
                forest.fit(*training)
            forests.append(trees.as_arrays(forest.estimators_, forest.classes_, self.classes))
            out_of_bag.append(forest.oob_decision_function_ @ np.eye(self.classes)[forest.classes_])
        votes = np.stack(out_of_bag, 1, dtype=np.float32)
        return forests, np.where(votes.any(-1, keepdims=True), votes, np.float32(1 / self.classes))

    def _scan(self, scanners: list[Weights], x: np.ndarray) -> np.ndarray:
        """The scanning forests' probabilities for all patches, joined into one row per window."""

        def scan(part: np.ndarray) -> np.ndarray:
            return _votes(scanners, self.patches(part)).reshape(len(part), -1)

        return in_chunks(scan, x, _SCANNED_AT_ONCE)

    def fit(self, examples: Examples, seed: int) -> tuple[Weights, np.ndarray]:
        x, y, weight, trial = examples
        seeds = itertools.count(seed)
        splitter = GroupShuffleSplit(1, test_size=_HELD_OUT, random_state=seed)
        grow, held = next(splitter.split(x, groups=trial))
        patches = self.patches(x[grow])
        repeated = (np.repeat(values[grow], len(patches) // len(grow)) for values in (y, weight))
        scanners, scanned = self._grow(1, _SCANNING_SPLIT, seeds, patches, *repeated)
        scanned, held_scanned = scanned.reshape(len(grow), -1), self._scan(scanners, x[held])

        layers: list[list[Weights]] = []
        out_of_sample, best = np.empty((len(x), 0, self.classes), np.float32), -1.0
        while True:
            inputs = _joined(scanned, out_of_sample[grow])
            forests, votes = self._grow(
                _PAIRS_PER_LAYER, _CASCADE_SPLIT, seeds, inputs, y[grow], weight[grow]
            )
            held_votes = _votes(forests, _joined(held_scanned, out_of_sample[held]))
            accuracy = np.average(held_votes.mean(1).argmax(-1) == y[held], weights=weight[held])
            if accuracy <= best:
                break
            layers.append(forests)
            out_of_sample = np.concatenate([votes, held_votes])[np.argsort([*grow, *held])]
            best = accuracy
        return {"scanners": scanners, "layers": layers}, out_of_sample.mean(1)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        scanned, votes = self._scan(weights["scanners"], x), np.empty((len(x), 0))
        for forests in weights["layers"]:
            votes = _votes(forests, _joined(scanned, votes))
        return votes.mean(1)


def _votes(forests: list[Weights], x: np.ndarray) -> np.ndarray:
    """Each forest's class probabilities, as [row, forest, class]."""
    return np.stack([trees.vote(forest, x) for forest in forests], 1, dtype=np.float32)


def _joined(scanned: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """The input of a cascade layer: the scanned features, then the previous layer's votes."""
    return np.concatenate([scanned, votes.reshape(len(scanned), -1)], -1)
