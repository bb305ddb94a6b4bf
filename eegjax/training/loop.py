"""Runs groups of folds through their epochs, with checkpoints in between."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from eegjax.errors import InputError
from eegjax.training import checkpoints, fold_axis
from eegjax.training.state import Fold, Recipe, TrainState


class Job(NamedTuple):
    name: str
    fold: Fold
    checkpoint_dir: Path | None = None


class Trace(NamedTuple):
    """One fold's diagnostics, a row per epoch."""

    loss: np.ndarray  # [epoch]
    believed: np.ndarray  # [epoch, window]
    seconds: np.ndarray  # [epoch]: its share of the group's time


class Snapshot(NamedTuple):
    state: TrainState
    trace: Trace


def _empty_trace(recipe: Recipe, fold: Fold) -> Trace:
    believed = np.zeros((recipe.epochs, len(fold.indices)), np.int16)
    return Trace(np.zeros(recipe.epochs, np.float32), believed, np.zeros(recipe.epochs, np.float32))


def _restore(recipe: Recipe, x: jax.Array, job: Job) -> Snapshot | None:
    if job.checkpoint_dir is None or not job.checkpoint_dir.exists():
        return None
    like = Snapshot(fold_axis.abstract_state(recipe, x, job.fold), _empty_trace(recipe, job.fold))
    return checkpoints.restore(job.checkpoint_dir, like)


def _epochs_done(snapshot: Snapshot | None) -> int:
    return 0 if snapshot is None else int(snapshot.state.epoch)


def _train_group(
    recipe: Recipe,
    x: jax.Array,
    members: Sequence[tuple[Job, Snapshot | None]],
    group: fold_axis.Group,
    checkpoint_s: float,
    advance: Callable[[float], None],
) -> list[Snapshot]:
    """Trains folds that stand at the same epoch."""
    jobs, start = [job for job, _ in members], _epochs_done(members[0][1])
    traces = [s.trace if s else _empty_trace(recipe, job.fold) for job, s in members]
    folds = group.stack([job.fold for job in jobs])
    if start:
        states = group.stack([snapshot.state for _, snapshot in members if snapshot])
    else:
        states = fold_axis.initial_states(recipe, group.mesh, x, folds)
    advance(len(jobs) * start / recipe.epochs)

    def snapshots() -> list[Snapshot]:
        return list(map(Snapshot, fold_axis.unstack(states, len(jobs)), traces))

    train_epoch = fold_axis.compiled_epoch(recipe, group.mesh, x, folds, states)
    saved_at = time.monotonic()
    for epoch in range(start, recipe.epochs):
        began = time.monotonic()
        states, log = train_epoch(states)
        loss, believed = np.asarray(log.loss), np.asarray(log.believed)
        now = time.monotonic()
        for lane, (job, trace) in enumerate(zip(jobs, traces, strict=True)):
            if not np.isfinite(loss[lane]):
                raise InputError(
                    f"The loss turned {'NaN' if np.isnan(loss[lane]) else 'infinite'} in epoch"
                    f" {epoch + 1} of {job.name}. Lower train.learning_rate"
                    f" (now {recipe.learning_rate:g}), or scale the inputs with data.scaling."
                )
            trace.loss[epoch], trace.believed[epoch] = loss[lane], believed[lane]
            trace.seconds[epoch] = (now - began) / len(jobs)
        if now - saved_at >= checkpoint_s:
            for job, snapshot in zip(jobs, snapshots(), strict=True):
                if job.checkpoint_dir:
                    checkpoints.save(job.checkpoint_dir, epoch + 1, snapshot)
            saved_at = time.monotonic()
        advance(len(jobs) / recipe.epochs)
    return snapshots()


def train(
    recipe: Recipe,
    x: jax.Array,
    jobs: Sequence[Job],
    group: fold_axis.Group,
    checkpoint_s: float = float("inf"),
    advance: Callable[[float], None] = lambda folds: None,
) -> Iterator[Snapshot]:
    """Yields each job's final state, in order. `advance` hears how much of a fold was done."""
    for first in range(0, len(jobs), group.size):
        members = [(job, _restore(recipe, x, job)) for job in jobs[first : first + group.size]]
        # A kill between two folds' checkpoints leaves them at different epochs.
        for _, level in itertools.groupby(members, key=lambda member: _epochs_done(member[1])):
            yield from _train_group(recipe, x, list(level), group, checkpoint_s, advance)
