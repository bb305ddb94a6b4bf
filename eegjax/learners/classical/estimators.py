"""Models that scikit-learn fits in one go. Only their arrays are kept."""

import dataclasses
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from eegjax.learners.base import Weights
from eegjax.learners.classical import trees
from eegjax.support.batching import flat, in_chunks

_KERNEL_ROWS = 2048


class Examples(NamedTuple):
    """What an estimator is fitted to: inputs, each with a class, a weight and a trial."""

    x: np.ndarray  # [example, channel, time or feature], scaled
    y: np.ndarray
    weight: np.ndarray
    trial: np.ndarray


class ClassicalModel(Protocol):
    """A model that is fitted in one call, and whose weights are plain arrays."""

    def fit(self, examples: Examples, seed: int) -> tuple[Weights, np.ndarray | None]:
        """Returns the weights, and the examples' class probabilities or None.

        The probabilities are None unless they are better than `predict`'s, as out-of-bag ones are.
        """

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        """Returns the class probabilities [example, class]."""


@dataclasses.dataclass(frozen=True)
class Tree:
    """A single decision tree, at most 20 levels deep."""

    classes: int

    def fit(self, examples: Examples, seed: int) -> tuple[Weights, None]:
        tree = DecisionTreeClassifier(max_depth=20, random_state=seed)
        tree.fit(flat(examples.x), examples.y, examples.weight)
        return trees.as_arrays([tree], tree.classes_, self.classes), None

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return trees.vote(weights, flat(x))


@dataclasses.dataclass(frozen=True)
class SVM:
    """A support vector machine with an RBF kernel and C = 1.

    Its probabilities are a softmax of the decision values, and are not calibrated.
    """

    classes: int

    def fit(self, examples: Examples, seed: int) -> tuple[Weights, None]:
        x = flat(examples.x).astype(float)
        gamma = 1 / (x.shape[1] * x.var() or 1)
        svm = SVC(gamma=gamma).fit(x, examples.y, examples.weight)
        # libsvm has a machine per pair of classes, and packs their coefficients tightly.
        first, second = np.triu_indices(len(svm.classes_), 1)
        vector_class = np.repeat(np.arange(len(svm.classes_)), svm.n_support_)[None]
        duals = svm.dual_coef_[second - 1] * (vector_class == first[:, None])
        duals += svm.dual_coef_[first] * (vector_class == second[:, None])
        sign = -1 if len(first) == 1 else 1  # scikit-learn flips the signs for two classes
        return {
            "vectors": svm.support_vectors_.astype(np.float32),
            "duals": sign * duals.T,
            "intercepts": sign * svm.intercept_,
            "gamma": np.array(gamma),
            "seen": svm.classes_,
        }, None

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        vectors, gamma = weights["vectors"].astype(float), float(weights["gamma"])
        margins = weights["intercepts"] + in_chunks(
            lambda part: rbf_kernel(part, vectors, gamma) @ weights["duals"], flat(x), _KERNEL_ROWS
        )
        seen = np.eye(len(weights["seen"]))
        first, second = (seen[side] for side in np.triu_indices(len(seen), 1))
        scores = margins @ (first - second)
        if len(seen) > 2:  # as in scikit-learn: votes, with margins only to break ties
            votes = (margins >= 0) @ first + (margins < 0) @ second
            scores = votes + scores / (3 * (np.abs(scores) + 1))
        return scipy.special.softmax(scores, -1) @ np.eye(self.classes)[weights["seen"]]
