"""The learner for Flax models, which hands its training sets to `eegjax.training`."""

import dataclasses
import functools
import time
from collections.abc import Iterator, Sequence
from typing import Any

import flax.linen as nn
import jax
import numpy as np
from flax import serialization

from eegjax.config import TrainSettings
from eegjax.features.scaling import Scaler, Scaling
from eegjax.learners import tuning
from eegjax.learners.base import Advance, CohortPrior, Epoch, Fitted, TrainingSet, Weights
from eegjax.learners.fold_arrays import capacity_for, fold_arrays, padded_rows, validation_mask
from eegjax.methods import Method
from eegjax.support.batching import padded
from eegjax.training import (
    FoldArrays,
    Recipe,
    fold_axis,
    forward,
    hyperparameters,
    inputs,
    loop,
    memory,
)
from eegjax.training.activations import activations
from eegjax.training.state import Tuning

_FINAL_SHARE = 0.1  # of the work, after tuning


def recipe_for(model: nn.Module, method: Method, train: TrainSettings) -> Recipe:
    """A recipe that takes its other fields from the `train` settings."""
    names = {field.name for field in dataclasses.fields(Recipe)}
    return Recipe(model, method, **train.model_dump(include=names, exclude_none=True))


def _weights(variables: Any, fold: FoldArrays) -> Weights:
    weights = {"variables": variables, "scaler": {"offset": fold.offset, "scale": fold.scale}}
    return weights if fold.whitener is None else weights | {"whitener": fold.whitener}


def _prepared(weights: Weights, x: np.ndarray) -> np.ndarray:
    x = Scaler(**weights["scaler"])(x)
    return inputs.whitened(x, weights["whitener"], np) if "whitener" in weights else x


@dataclasses.dataclass(frozen=True)
class NetworkLearner:
    """Trains a Flax model with a method, on several folds at once where the devices allow it."""

    recipe: Recipe
    scaling: Scaling
    parallel_folds: int | None = None
    checkpoint_s: float = float("inf")
    whiten: bool = False
    decays: tuple[float, ...] = ()  # the weight decays to choose among, with the last epoch
    validation: float = 0.0  # the share of the labelled trials to hold out

    def _used(self, training_set: TrainingSet) -> np.ndarray:
        """A mask of the windows to train on: all if the method can use them, else the labelled."""
        usable = training_set.labelled | self.recipe.method.uses_unlabelled
        return usable & ~validation_mask(training_set, self.validation)

    def without_hyperparameters(self) -> tuple["NetworkLearner", dict[str, float]]:
        """Splits off its numbers. Learners that are equal without them can train side by side."""
        template, values = hyperparameters.split(self.recipe)
        return dataclasses.replace(self, recipe=template), values

    def to_train(
        self, x: np.ndarray, training_set: TrainingSet, attempt: tuning.Attempt | None
    ) -> loop.FoldToTrain:
        """Puts a training set in the form that the trainer takes."""
        used, capacity = self._used(training_set), capacity_for(len(x), self.recipe.batch_size)
        held = validation_mask(training_set, self.validation)
        validation = training_set.select(held) if self.validation else None
        options = capacity, self.scaling, self.whiten, self.recipe.crop_step
        arrays = fold_arrays(x, training_set.select(used), validation, *options)
        if values := training_set.hyperparameters:
            arrays = arrays._replace(hyperparameters=dict(values))
        if attempt:
            held_out = padded_rows(attempt.held_out, capacity)
            choices: Any = np.float32(attempt.decay), np.int32(attempt.epochs), held_out
            arrays = arrays._replace(tuning=Tuning(*choices))

        def on_epoch(report: loop.EpochReport) -> None:
            assert training_set.on_epoch
            believed = np.full(len(used), -1)
            believed[used] = report.believed[: used.sum()]
            weights = functools.cache(lambda: _weights(report.variables(), arrays))
            predict = lambda x: self.predict(weights(), x)  # noqa: E731
            training_set.on_epoch(Epoch(report.epoch, report.metrics, believed, predict))

        watched = on_epoch if training_set.on_epoch else None
        return loop.FoldToTrain(
            training_set.name,
            arrays,
            training_set.checkpoint_dir,
            watched,
            training_set.may_diverge,
        )

    def program_for(
        self, x: np.ndarray, training_set: TrainingSet
    ) -> tuple[Recipe, np.ndarray, FoldArrays]:
        """The arguments that the trainer would compile an epoch for."""
        fold = self.to_train(x, training_set, None)
        data = padded(x, len(fold.arrays.indices), 0)
        ((recipe, (fold,)),) = loop.by_program(self.recipe, data, [fold])
        return recipe, data, fold.arrays

    def _trained(
        self, x: np.ndarray, folds: Sequence[loop.FoldToTrain], side_by_side: int, advance: Advance
    ) -> Iterator[loop.Snapshot]:
        data = padded(x, len(folds[0].arrays.indices), 0)
        for recipe, group in loop.by_program(self.recipe, data, folds):
            count = min(side_by_side, len(group)) if len(group) < len(folds) else side_by_side
            layout = fold_axis.layout_for(recipe, data, group[0].arrays, count, self.parallel_folds)
            with memory.explained_if_exhausted(recipe, layout.per_device):
                yield from loop.train(
                    recipe, layout.share(data), group, layout, self.checkpoint_s, advance
                )

    def _tuned(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> list[tuning.Attempt]:
        def count_correct(tried: list[tuning.Attempt], advance: Advance) -> Iterator[np.ndarray]:
            folds = [self.to_train(x, attempt.training_set, attempt) for attempt in tried]
            # As many at once as in the final fits, whose program they then share.
            for snapshot in self._trained(x, folds, len(training_sets), advance):
                yield np.asarray(snapshot.state.held_out)

        return tuning.tuned(training_sets, self.decays, self.recipe.epochs, count_correct, advance)

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        chosen: Sequence[tuning.Attempt | None] = [None] * len(training_sets)
        share, began = _FINAL_SHARE if self.decays else 1, time.perf_counter()
        if self.decays:
            chosen = self._tuned(x, training_sets, lambda done: advance(done * (1 - share)))
        tuning_s = (time.perf_counter() - began) / len(training_sets)
        folds = [self.to_train(x, *pair) for pair in zip(training_sets, chosen, strict=True)]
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
        method = hyperparameters.bound(recipe, fold.hyperparameters).method
        belief = method.belief(*jax.device_put((state.label_state, fold.labels)))
        posterior[used] = np.asarray(belief)[:count]
        believed[:, used] = trace.believed[:, :count]
        weights = _weights(state.result, fold)

        def details(x: np.ndarray) -> dict[str, Any]:
            return weights | {
                "label_state": serialization.to_state_dict(state.label_state),
                "rows": np.flatnonzero(used),
                "activations": activations(recipe, state.result, _prepared(weights, x)),
            }

        parameters = sum(leaf.size for leaf in jax.tree.leaves(state.params))
        seconds = float(trace.seconds.sum())
        return Fitted(
            self, weights, posterior, believed, trace.loss, seconds, parameters, details=details
        )

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        with memory.explained_if_exhausted(self.recipe):
            return forward.predict(self.recipe, weights["variables"], _prepared(weights, x))
