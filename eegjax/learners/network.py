"""The learner for Flax models, which hands its training sets to `eegjax.training`."""

import dataclasses
import functools
import time
from collections.abc import Iterator, Sequence
from typing import Any

import flax.linen as nn
import jax
import numpy as np

from eegjax.config import TrainSettings
from eegjax.features.scaling import Scaler, Scaling
from eegjax.learners import tuning
from eegjax.learners.base import Advance, CohortPrior, Fitted, TrainingSet, Weights
from eegjax.methods import Labels, Method
from eegjax.support.batching import padded, round_size
from eegjax.training import FoldArrays, Recipe, Tuning, fold_axis, forward, inputs, loop, memory

_WHITENED_ON = 1024  # windows
_FINAL_SHARE = 0.1  # of the work, after tuning


def recipe_for(model: nn.Module, method: Method, train: TrainSettings) -> Recipe:
    """A recipe that takes its other fields from the `train` settings."""
    names = {field.name for field in dataclasses.fields(Recipe)}
    return Recipe(model, method, **train.model_dump(include=names, exclude_none=True))


@functools.partial(jax.jit, static_argnums=0)
def _posterior(recipe: Recipe, label_state: Any, labels: Labels) -> jax.Array:
    return recipe.method.belief(label_state, labels)


def _capacity(windows: int, batch_size: int) -> int:
    """The number of windows to pad to: a round number that is a whole number of batches.

    Rounding lets subjects with similar numbers of windows share a compiled program.
    """
    return -(-round_size(windows) // batch_size) * batch_size


def _padded_rows(training_set: TrainingSet, capacity: int) -> tuple[Any, Labels]:
    """A training set's indices and labels, padded to `capacity` windows."""
    trial = np.unique(training_set.trial, return_inverse=True)[1].astype(np.int32)
    labels: Any = (
        padded(training_set.candidates, capacity, True),
        padded(trial, capacity, 0),
        np.arange(capacity) < len(trial),
    )
    first = training_set.indices[0] if len(trial) else 0
    return padded(training_set.indices.astype(np.int32), capacity, first), Labels(*labels)


@dataclasses.dataclass(frozen=True)
class NetworkLearner:
    """Trains a Flax model with a method, on several folds at once where the devices allow it."""

    recipe: Recipe
    scaling: Scaling
    parallel_folds: int | None = None
    checkpoint_s: float = float("inf")
    whiten: bool = False
    decays: tuple[float, ...] = ()  # the weight decays to choose among, with the last epoch

    def _used(self, training_set: TrainingSet) -> np.ndarray:
        """A mask of the windows to train on: all if the method can use them, else the labelled."""
        return training_set.labelled | self.recipe.method.uses_unlabelled

    def _to_train(
        self, x: np.ndarray, training_set: TrainingSet, attempt: tuning.Attempt | None
    ) -> loop.FoldToTrain:
        """Puts a training set in the form that the trainer takes."""
        used, step = training_set.select(self._used(training_set)), self.recipe.crop_step
        capacity = _capacity(len(x), self.recipe.batch_size)
        scaler = self.scaling.fit(x, used.indices)
        extras: dict[str, Any] = {"start": training_set.prior.start}
        if self.whiten:
            extras["whitener"] = inputs.fit_whitener(
                scaler(x[used.indices[:: -(-len(used.indices) // _WHITENED_ON)]])
            )
        if step:
            extras["following"] = padded(
                inputs.following(x, used.indices, used.trial, step), capacity, -1
            )
        if attempt:
            choices: Any = np.float32(attempt.decay), np.int32(attempt.epochs)
            extras["tuning"] = Tuning(*choices + _padded_rows(attempt.held_out, capacity))
        parts: Any = *_padded_rows(used, capacity), *scaler, training_set.key
        return loop.FoldToTrain(
            training_set.name, FoldArrays(*parts, **extras), training_set.checkpoint_dir
        )

    def _trained(
        self, x: np.ndarray, folds: Sequence[loop.FoldToTrain], side_by_side: int, advance: Advance
    ) -> Iterator[loop.Snapshot]:
        data = padded(x, len(folds[0].arrays.indices), 0)
        layout = fold_axis.layout_for(
            self.recipe, data, folds[0].arrays, side_by_side, self.parallel_folds
        )
        with memory.explained_if_exhausted(self.recipe, layout.per_device):
            yield from loop.train(
                self.recipe, layout.share(data), folds, layout, self.checkpoint_s, advance
            )

    def _tuned(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> list[tuning.Attempt]:
        """Tries each weight decay on inner folds, and returns each training set's best choice."""
        tried = [tuning.attempts(outer, self.decays, self.recipe.epochs) for outer in training_sets]
        folds = [
            self._to_train(x, attempt.training_set, attempt)
            for attempts in tried
            for attempt in attempts
        ]
        share = len(training_sets) / max(len(folds), 1)
        trained = self._trained(x, folds, len(training_sets), lambda done: advance(done * share))
        scores = iter(
            [np.asarray(snapshot.state.held_out) for snapshot in (trained if folds else ())]
        )
        return [
            tuning.best(
                outer, attempts, [next(scores) for _ in attempts], self.decays, self.recipe.epochs
            )
            for outer, attempts in zip(training_sets, tried, strict=True)
        ]

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        chosen: Sequence[tuning.Attempt | None] = [None] * len(training_sets)
        share, began = _FINAL_SHARE if self.decays else 1, time.perf_counter()
        if self.decays:
            chosen = self._tuned(x, training_sets, lambda done: advance(done * (1 - share)))
        tuning_s = (time.perf_counter() - began) / len(training_sets)
        folds = [self._to_train(x, *pair) for pair in zip(training_sets, chosen, strict=True)]
        snapshots = self._trained(x, folds, len(folds), lambda done: advance(done * share))
        for training_set, fold, choice, snapshot in zip(
            training_sets, folds, chosen, snapshots, strict=True
        ):
            fitted = self._fitted(training_set, fold.arrays, snapshot)
            yield tuning.with_choice(fitted, choice, tuning_s) if choice else fitted

    def fit_cohort(self, x: np.ndarray, others: TrainingSet) -> CohortPrior:
        """Pretrains the network on the cohort, without tuning."""
        decay = self.recipe.weight_decay + sum(self.decays[:1])
        untuned = dataclasses.replace(
            self,
            recipe=dataclasses.replace(self.recipe, weight_decay=decay),
            scaling=Scaling("none", self.scaling.over_time),
            decays=(),
        )
        (fitted,) = untuned.fit(x, [others], lambda _: None)
        return CohortPrior(start=fitted.weights["variables"])

    def _fitted(
        self, training_set: TrainingSet, fold: FoldArrays, snapshot: loop.Snapshot
    ) -> Fitted:
        """Turns a fold's final snapshot into a `Fitted`. Unused windows keep their labels."""
        (state, trace), recipe, used = snapshot, self.recipe, self._used(training_set)
        count = used.sum()
        posterior = training_set.uniform
        believed = np.full((recipe.epochs, len(used)), -1, np.int16)
        posterior[used] = np.asarray(_posterior(recipe, state.label_state, fold.labels))[:count]
        believed[:, used] = trace.believed[:, :count]
        weights: Weights = {
            "variables": state.result,
            "scaler": {"offset": fold.offset, "scale": fold.scale},
        }
        if fold.whitener is not None:
            weights["whitener"] = fold.whitener
        parameters = sum(leaf.size for leaf in jax.tree.leaves(state.params))
        seconds = float(trace.seconds.sum())
        return Fitted(self, weights, posterior, believed, trace.loss, seconds, parameters)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        with memory.explained_if_exhausted(self.recipe):
            x = Scaler(**weights["scaler"])(x)
            if "whitener" in weights:
                x = inputs.whitened(x, weights["whitener"], np)
            return forward.predict(self.recipe, weights["variables"], x)
