"""The RBM paper's baselines that reduce each channel by PCA before an SVM."""

import dataclasses

import numpy as np
from sklearn.decomposition import PCA

from eegjax.learners import channel_scores
from eegjax.learners.base import Predict
from eegjax.learners.estimators import SVM, Examples

_COMPONENTS = 16


@dataclasses.dataclass(frozen=True)
class PcaSVM:
    classes: int

    def _channels(self, features: np.ndarray, examples: Examples) -> np.ndarray:
        return np.arange(features.shape[1])

    def fit(self, examples: Examples, seed: int) -> tuple[Predict, None]:
        count, _, size = examples.x.shape
        components = min(_COMPONENTS, count, -(-size // 2))
        with np.errstate(invalid="ignore"):  # a flat channel has no variance to explain
            pcas = [
                PCA(components, random_state=seed).fit(own) for own in examples.x.swapaxes(0, 1)
            ]

        def reduced(x: np.ndarray) -> np.ndarray:
            return np.stack([pca.transform(x[:, at]) for at, pca in enumerate(pcas)], 1)

        features = reduced(examples.x)
        chosen = self._channels(features, examples)
        predict, _ = SVM(self.classes).fit(examples._replace(x=features[:, chosen]), seed)
        return lambda x: predict(reduced(x)[:, chosen]), None


@dataclasses.dataclass(frozen=True)
class PcaFisherSVM(PcaSVM):
    """Keeps the better half of the channels by Fisher's criterion."""

    def _channels(self, features: np.ndarray, examples: Examples) -> np.ndarray:
        targets = np.eye(self.classes)[examples.y] * examples.weight[:, None]
        return channel_scores.best(
            channel_scores.fisher(features, targets), -(-features.shape[1] // 2)
        )
