"""`train.tune`: choosing a network's weight decay and last epoch on held-out training trials."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.learners.base import Fitted, TrainingSet
from eegjax.learners.stratified import inner_folds

_INNER_FOLDS = 2
_FACTORS = (1, 1 / 4, 4)  # of the model's weight decay
_DEFAULT_DECAY = 1e-3  # for a model that has none


class Attempt(NamedTuple):
    """A weight decay and a number of epochs, with the windows to train and to score them on."""

    training_set: TrainingSet
    held_out: TrainingSet
    decay: float
    epochs: int


def decays_around(decay: float) -> tuple[float, ...]:
    return tuple((decay or _DEFAULT_DECAY) * factor for factor in _FACTORS)


def attempts(outer: TrainingSet, decays: Sequence[float], epochs: int) -> list[Attempt]:
    """An attempt for each decay and inner fold of whole trials. Too few labels give none."""
    fold = inner_folds(
        outer.candidates, outer.trial, _INNER_FOLDS, np.random.default_rng(outer.seed)
    )
    return [
        Attempt(
            outer.select(~held_out).unrecorded(),
            outer.select(held_out),
            decay,
            epochs,
        )
        for decay in decays
        for held_out in (fold == number for number in range(fold.max() + 1))
        if (outer.labelled & ~held_out).any()
    ]


def best(
    outer: TrainingSet,
    tried: Sequence[Attempt],
    scores: Sequence[np.ndarray],
    decays: Sequence[float],
    epochs: int,
) -> Attempt:
    """The choice for the whole training set, from each attempt's [epoch] scores.

    A few held-out trials give a noisy score. So the first decay and the last epoch stand, unless
    another choice is better by more than half a standard error.
    """
    nothing = outer.select(np.zeros(len(outer.trial), bool))
    if not tried:
        return Attempt(outer, nothing, decays[0], epochs)
    table = np.reshape(scores, (len(decays), -1, epochs)).sum(1) / outer.labelled.sum()
    tolerance = 0.25 / np.sqrt(len(np.unique(outer.trial[outer.labelled])))
    row = int(np.argmax(table.max(1) + tolerance * (np.arange(len(decays)) == 0)))
    last = int(np.flatnonzero(table[row] >= table[row].max() - tolerance)[-1])
    return Attempt(outer, nothing, decays[row], last + 1)


def with_choice(fitted: Fitted, choice: Attempt, seconds: float) -> Fitted:
    """Adds the choice and its time to a model. The epochs after its last have no loss."""
    return dataclasses.replace(
        fitted,
        loss=np.where(np.arange(len(fitted.loss)) < choice.epochs, fitted.loss, np.nan),
        seconds=fitted.seconds + seconds,
        tables={"tuning": pd.DataFrame({"weight_decay": [choice.decay], "epochs": choice.epochs})},
    )
