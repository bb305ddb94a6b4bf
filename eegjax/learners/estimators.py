"""Models that are fitted in one go, on scikit-learn."""

import dataclasses
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.special
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from eegjax.learners.base import Predict


class Examples(NamedTuple):
    x: np.ndarray  # [example, channel, time or feature], scaled
    y: np.ndarray
    weight: np.ndarray
    trial: np.ndarray


class Estimator(Protocol):
    def fit(self, examples: Examples, seed: int) -> tuple[Predict, np.ndarray | None]:
        """Its probabilities for any input and, if it has better ones for the examples, those."""


def flat(x: np.ndarray) -> np.ndarray:
    return x.reshape(len(x), -1)


def all_classes(probs: np.ndarray, model: Any, classes: int) -> np.ndarray:
    """Adds zero columns for the classes that a model never saw."""
    return probs @ np.eye(classes)[model.classes_]


@dataclasses.dataclass(frozen=True)
class Tree:
    classes: int

    def fit(self, examples: Examples, seed: int) -> tuple[Predict, None]:
        tree = DecisionTreeClassifier(max_depth=20, random_state=seed)
        tree.fit(flat(examples.x), examples.y, examples.weight)
        return lambda x: all_classes(tree.predict_proba(flat(x)), tree, self.classes), None


@dataclasses.dataclass(frozen=True)
class SVM:
    """RBF kernel, C = 1. Its probabilities are a softmax of the decision values, uncalibrated."""

    classes: int

    def fit(self, examples: Examples, seed: int) -> tuple[Predict, None]:
        svm = SVC().fit(flat(examples.x), examples.y, examples.weight)

        def predict(x: np.ndarray) -> np.ndarray:
            scores = svm.decision_function(flat(x))
            scores = np.stack([-scores, scores], -1) if scores.ndim == 1 else scores
            return all_classes(scipy.special.softmax(scores, -1), svm, self.classes)

        return predict, None
