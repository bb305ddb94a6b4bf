"""The temporal and spectral views of co-training, each with its network."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eegjax.config import TrainSettings
from eegjax.features.describing import temporal
from eegjax.features.scaling import Scaler, Scaling
from eegjax.learners import pca
from eegjax.learners.base import CohortPrior, TrainingSet, Weights
from eegjax.learners.network import NetworkLearner, recipe_for
from eegjax.methods import Supervised
from eegjax.models import Linear, ViewCNN, ViewDNN
from eegjax.support.batching import flat

_COMPONENTS = 100
_SPECTRAL_EPOCHS = 160 / 60  # a factor: the paper trains its networks for 160 and 60 epochs
_TEMPORAL = len(temporal.NAMES)


class ViewNetwork(NamedTuple):
    """One way to look at the windows: a function that makes the inputs, and a network for them."""

    inputs: Callable[[np.ndarray], np.ndarray]
    learner: NetworkLearner

    def fit(
        self, x: np.ndarray, training_set: TrainingSet, start: Weights | None = None
    ) -> Weights:
        inner = training_set.unrecorded()._replace(
            prior=CohortPrior(start=start and start["variables"])
        )
        (fitted,) = self.learner.fit(self.inputs(x), [inner], lambda _: None)
        return fitted.weights

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return self.learner.predict(weights, self.inputs(x))


def _compressed(x: np.ndarray) -> np.ndarray:
    """The temporal features of `x`, compressed by arcsinh.

    Variance and kurtosis span orders of magnitude, so a blink would otherwise set their scale.
    """
    return np.arcsinh(x[..., :_TEMPORAL])


def fit_inputs(x: np.ndarray, rows: np.ndarray) -> Weights:
    """Fits the scalers and the PCA that the views need, on the training windows `rows` alone."""
    minmax = Scaling("minmax").fit(x[..., _TEMPORAL:], rows)
    bands = flat(minmax(x[rows, :, _TEMPORAL:]))
    return {
        "standard": Scaling("standard").fit(_compressed(x), rows)._asdict(),
        "minmax": minmax._asdict(),
        "pca": pca.fit(bands, min(_COMPONENTS, bands.shape[1])),
    }


def views_for(
    inputs: Weights, classes: int, train: TrainSettings
) -> tuple[ViewNetwork, ViewNetwork, ViewNetwork]:
    """Returns the temporal view, the spectral view, and a third that joins the inputs of both.

    Without `inputs`, the windows are two halves of the views of `auto`, each for a linear model.
    """

    def in_time(x: np.ndarray) -> np.ndarray:
        return flat(Scaler(**inputs["standard"])(_compressed(x)))[:, None]

    def in_frequency(x: np.ndarray) -> np.ndarray:
        bands = Scaler(**inputs["minmax"])(x[..., _TEMPORAL:])
        return pca.project(inputs["pca"], flat(bands))[:, None]

    def learner(model: type[ViewCNN | ViewDNN | Linear], epoch_factor: float) -> NetworkLearner:
        recipe = recipe_for(model(classes), Supervised(), train)
        recipe = dataclasses.replace(recipe, epochs=round(recipe.epochs * epoch_factor))
        return NetworkLearner(recipe, Scaling("none"), parallel_folds=1)

    if not inputs:
        linear = learner(Linear, 1)
        return (
            ViewNetwork(lambda x: x[:, :1], linear),
            ViewNetwork(lambda x: x[:, 1:], linear),
            ViewNetwork(np.asarray, linear),
        )
    dense = learner(ViewDNN, _SPECTRAL_EPOCHS)
    return (
        ViewNetwork(in_time, learner(ViewCNN, 1)),
        ViewNetwork(in_frequency, dense),
        ViewNetwork(lambda x: np.concatenate([in_time(x), in_frequency(x)], -1), dense),
    )
