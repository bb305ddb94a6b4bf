"""The temporal and spectral views of co-training, each with its network."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.decomposition import PCA

from eegjax.features import temporal
from eegjax.features.scaling import Scaling
from eegjax.learners.base import Predict, Task
from eegjax.learners.network import NetworkLearner
from eegjax.methods.supervised import Supervised
from eegjax.models.view_cnn import ViewCNN
from eegjax.models.view_dnn import ViewDNN
from eegjax.settings import Train
from eegjax.training.state import Recipe

_COMPONENTS = 100
_SPECTRAL_EPOCHS = 160 / 60  # the paper trains its two networks for 160 and 60 epochs
_TEMPORAL = len(temporal.NAMES)


class View(NamedTuple):
    inputs: Callable[[np.ndarray], np.ndarray]
    learner: NetworkLearner

    def fit(self, x: np.ndarray, task: Task) -> Predict:
        inner = task._replace(checkpoint_dir=None)
        (fitted,) = self.learner.fit(self.inputs(x), [inner], lambda _: None)
        return lambda x: fitted.predict(self.inputs(x))


def _compressed(x: np.ndarray) -> np.ndarray:
    """Variance and kurtosis span orders of magnitude, so a blink would set their scale."""
    return np.arcsinh(x[..., :_TEMPORAL])


def views_for(x: np.ndarray, task: Task, train: Train) -> tuple[View, View, View]:
    """Temporal, spectral, and both as one. Scalers and PCA see the fold's windows alone."""
    standard = Scaling("standard").fit(_compressed(x), task.indices)
    minmax = Scaling("minmax").fit(x[..., _TEMPORAL:], task.indices)

    def scaled_bands(x: np.ndarray) -> np.ndarray:
        return minmax(x[..., _TEMPORAL:]).reshape(len(x), -1)

    bands = scaled_bands(x[task.indices])
    components = min(_COMPONENTS, bands.shape[1])
    pca = PCA(min(components, len(bands)), svd_solver="full").fit(bands)

    def in_time(x: np.ndarray) -> np.ndarray:
        return standard(_compressed(x)).reshape(len(x), 1, -1)

    def in_frequency(x: np.ndarray) -> np.ndarray:
        reduced = pca.transform(scaled_bands(x))
        return np.pad(reduced, ((0, 0), (0, components - reduced.shape[1])))[:, None]

    def learner(model: type[ViewCNN | ViewDNN], longer: float) -> NetworkLearner:
        recipe = Recipe.of(model(task.candidates.shape[1]), Supervised(), train)
        recipe = dataclasses.replace(recipe, epochs=round(recipe.epochs * longer))
        return NetworkLearner(recipe, Scaling("none"), parallel_folds=1)

    dense = learner(ViewDNN, _SPECTRAL_EPOCHS)
    return (
        View(in_time, learner(ViewCNN, 1)),
        View(in_frequency, dense),
        View(lambda x: np.concatenate([in_time(x), in_frequency(x)], -1), dense),
    )
