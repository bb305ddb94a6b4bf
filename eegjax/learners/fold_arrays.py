"""Puts a training set in the form that the gradient trainer takes."""

from typing import Any

import numpy as np

from eegjax.features.scaling import Scaler, Scaling
from eegjax.learners.base import TrainingSet
from eegjax.learners.stratified import inner_folds
from eegjax.methods import Labels
from eegjax.support import InputError
from eegjax.support.batching import padded, round_size
from eegjax.training import FoldArrays, inputs
from eegjax.training.state import HeldOut

_WHITENED_ON = 1024  # windows


def capacity_for(windows: int, batch_size: int) -> int:
    """The number of windows to pad to: a round number that is a whole number of batches.

    Rounding lets subjects with similar numbers of windows share a compiled program.
    """
    return -(-round_size(windows) // batch_size) * batch_size


def padded_rows(training_set: TrainingSet, capacity: int) -> HeldOut:
    """A training set's indices and labels, padded to `capacity` windows."""
    count, groups = len(training_set.trial), training_set.groups

    def numbers(values: np.ndarray | None) -> np.ndarray:
        return padded(np.zeros(count, "i") if values is None else values.astype("i"), capacity, 0)

    masks = [mask for mask in (groups.tested, groups.calibration) if mask is not None]
    columns: Any = (
        padded(training_set.candidates, capacity, True),
        numbers(np.unique(training_set.trial, return_inverse=True)[1]),
        np.arange(capacity) < count,
        numbers(groups.person),
        numbers(groups.session),
        padded(np.any([np.zeros(count, bool), *masks], 0), capacity, False),
    )
    first = training_set.indices[0] if count else 0
    indices: Any = padded(training_set.indices.astype(np.int32), capacity, first)
    return HeldOut(indices, Labels(*columns))


def validation_mask(training_set: TrainingSet, share: float) -> np.ndarray:
    """Marks the windows of a stratified `share` of the labelled trials."""
    if not share:
        return np.zeros(len(training_set.trial), bool)
    trials = len(np.unique(training_set.trial[training_set.labelled]))
    if trials < 2:
        raise InputError(f"{training_set.name} has too few labelled trials for train.validation.")
    rng = np.random.default_rng([training_set.seed, 1])
    rank = inner_folds(training_set.candidates, training_set.trial, 0, rng)  # a fold per trial
    label = np.zeros(trials, int)
    label[rank[rank >= 0]] = training_set.candidates[rank >= 0].argmax(-1)
    by_label = np.lexsort((rng.random(trials), label))
    count = int(np.clip(round(share * trials), 1, trials - 1))
    return np.isin(rank, by_label[((np.arange(count) + 0.5) * trials / count).astype(int)])


def fold_arrays(
    x: np.ndarray,
    training_set: TrainingSet,
    validation: TrainingSet | None,
    capacity: int,
    scaling: Scaling,
    whiten: bool,
    crop_step: int = 0,
) -> FoldArrays:
    """Fits the scaling to the windows of `training_set`, unless its prior brings one."""
    rows, prior = training_set.indices, training_set.prior
    inherited = prior.inputs or {}
    scaler = Scaler(**inherited["scaler"]) if inherited else scaling.fit(x, rows)
    extras: dict[str, Any] = {"start": prior.start, "whitener": inherited.get("whitener")}
    if whiten and not inherited:
        extras["whitener"] = inputs.fit_whitener(scaler(x[rows[:: -(-len(rows) // _WHITENED_ON)]]))
    if crop_step:
        following = inputs.following(x, rows, training_set.trial, crop_step)
        extras["following"] = padded(following, capacity, -1)
    if validation:
        extras["validation"] = padded_rows(validation, capacity)
    parts: Any = *padded_rows(training_set, capacity), *scaler, training_set.key
    return FoldArrays(*parts, **extras)
