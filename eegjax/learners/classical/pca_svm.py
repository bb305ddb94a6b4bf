"""The RBM paper's baselines that reduce each channel by PCA before an SVM."""

import dataclasses

import numpy as np

from eegjax.learners import pca
from eegjax.learners.base import Weights
from eegjax.learners.classical.estimators import SVM, Examples
from eegjax.training.boltzmann import channel_scores

_COMPONENTS = 16


def _reduced(pcas: list[Weights], x: np.ndarray) -> np.ndarray:
    """Projects each channel on its own principal axes, giving [window, channel, component]."""
    return np.stack([pca.project(basis, x[:, channel]) for channel, basis in enumerate(pcas)], 1)


@dataclasses.dataclass(frozen=True)
class PcaSVM:
    """An SVM on up to 16 principal components of each channel."""

    classes: int

    def _channels(self, features: np.ndarray, examples: Examples) -> np.ndarray:
        """The indices of the channels that the SVM sees: here, all of them."""
        return np.arange(features.shape[1])

    def fit(self, examples: Examples, seed: int) -> tuple[Weights, None]:
        count, _, size = examples.x.shape
        components = min(_COMPONENTS, count, -(-size // 2))
        pcas = [pca.fit(channel, components) for channel in examples.x.swapaxes(0, 1)]
        features = _reduced(pcas, examples.x)
        chosen = self._channels(features, examples)
        svm, _ = SVM(self.classes).fit(examples._replace(x=features[:, chosen]), seed)
        return {"pcas": pcas, "chosen": chosen, "svm": svm}, None

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        features = _reduced(weights["pcas"], x)[:, weights["chosen"]]
        return SVM(self.classes).predict(weights["svm"], features)


@dataclasses.dataclass(frozen=True)
class PcaFisherSVM(PcaSVM):
    """Keeps the better half of the channels by Fisher's criterion."""

    def _channels(self, features: np.ndarray, examples: Examples) -> np.ndarray:
        targets = np.eye(self.classes)[examples.y] * examples.weight[:, None]
        return channel_scores.best(
            channel_scores.fisher(features, targets), -(-features.shape[1] // 2)
        )
