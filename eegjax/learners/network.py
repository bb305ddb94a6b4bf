"""The trainer behind the learners' interface."""

import dataclasses
from collections.abc import Iterator, Sequence

import jax
import numpy as np

from eegjax.features.scaling import Scaler, Scaling
from eegjax.learners.base import Advance, Fitted, Task, Weights, padded
from eegjax.methods.base import Labels
from eegjax.training import fold_axis, forward, loop, memory
from eegjax.training.state import Fold, Recipe


def _capacity(windows: int, batch_size: int) -> int:
    """A round size, so that subjects of similar length share a compiled program."""
    grain = 1 << max(windows.bit_length() - 3, 0)
    rounded = -(-windows // grain) * grain
    return -(-rounded // batch_size) * batch_size


def _fold(task: Task, scaler: Scaler, capacity: int) -> Fold:
    trial = np.unique(task.trial, return_inverse=True)[1].astype(np.int32)
    labels = (
        padded(task.candidates, capacity, True),
        padded(trial, capacity, 0),
        np.arange(capacity) < len(trial),
    )
    indices = padded(task.indices.astype(np.int32), capacity, task.indices[0])
    return Fold(indices, Labels(*labels), scaler.offset, scaler.scale, task.key)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class NetworkLearner:
    recipe: Recipe
    scaling: Scaling
    parallel_folds: int | None = None
    checkpoint_s: float = float("inf")

    def _used(self, task: Task) -> np.ndarray:
        return task.labelled | self.recipe.method.uses_unlabelled

    def fit(self, x: np.ndarray, tasks: Sequence[Task], advance: Advance) -> Iterator[Fitted]:
        capacity = _capacity(len(x), self.recipe.batch_size)
        jobs = []
        for task in tasks:
            used = task.select(self._used(task))
            fold = _fold(used, self.scaling.fit(x, used.indices), capacity)
            jobs.append(loop.Job(task.name, fold, task.checkpoint_dir))
        data = padded(x, capacity, 0)
        group = fold_axis.group_for(self.recipe, data, jobs[0].fold, len(jobs), self.parallel_folds)
        with memory.advice(self.recipe, group.per_device):
            shared = group.share(data)
            snapshots = loop.train(self.recipe, shared, jobs, group, self.checkpoint_s, advance)
            for task, job, snapshot in zip(tasks, jobs, snapshots, strict=True):
                yield self._fitted(task, job.fold, snapshot)

    def _fitted(self, task: Task, fold: Fold, snapshot: loop.Snapshot) -> Fitted:
        (state, trace), recipe, used = snapshot, self.recipe, self._used(task)
        count = used.sum()
        belief, believed = task.uniform, np.full((recipe.epochs, len(used)), -1, np.int16)
        belief[used] = np.asarray(recipe.method.belief(state.label_state, fold.labels))[:count]
        believed[:, used] = trace.believed[:, :count]
        weights = {
            "variables": state.result,
            "scaler": {"offset": fold.offset, "scale": fold.scale},
        }
        parameters = sum(leaf.size for leaf in jax.tree.leaves(state.params))
        seconds = float(trace.seconds.sum())
        return Fitted(self, weights, belief, believed, trace.loss, seconds, parameters)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        with memory.advice(self.recipe):
            inputs = Scaler(**weights["scaler"])(x)
            return forward.predict(self.recipe, weights["variables"], inputs)
