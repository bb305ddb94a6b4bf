"""Tries the user's own model and method on shapes alone, before any samples are read."""

import functools

import jax
import numpy as np

from eegjax.config import Settings
from eegjax.data.trials import Dataset
from eegjax.features.describing.kinds import window_shape
from eegjax.learners.base import Learner, TrainingSet
from eegjax.learners.network import NetworkLearner
from eegjax.support import references
from eegjax.training import step


def rehearse(learner: Learner, settings: Settings, dataset: Dataset, sfreq: float) -> None:
    """Traces an epoch, and raises an InputError with the user's traceback if that fails."""
    learner = getattr(learner, "model", learner)  # that of an ensemble
    if not isinstance(learner, NetworkLearner) or dataset.stored_features or settings.data.rated:
        return
    shape, classes = window_shape(settings.data, dataset.ch_names, sfreq), len(dataset.classes)
    x = np.random.default_rng(0).normal(size=(2 * classes, *shape)).astype(np.float32)
    rows, labels = np.arange(len(x)), np.tile(np.eye(classes, dtype=bool), (2, 1))
    fold = learner.to_train(x, TrainingSet("the trial run", rows, labels, rows, 0), None).arrays
    with references.blaming(f"Trying your model and method on windows of shape {shape}"):
        state = jax.eval_shape(functools.partial(step.initial_state, learner.recipe), x, fold)
        jax.eval_shape(functools.partial(step.train_epoch, learner.recipe), x, fold, state)
