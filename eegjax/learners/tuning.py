"""`train.tune`: a search of a network's weight decay, whose fits are scored after every epoch."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.learners import search
from eegjax.learners.base import Advance, Fitted, TrainingSet

_FACTORS = (1, 1 / 4, 4)  # of the model's weight decay
_DEFAULT_DECAY = 1e-3  # for a model that has none


class Attempt(NamedTuple):
    """A weight decay and a number of epochs, with the windows to train and to score them on."""

    training_set: TrainingSet
    held_out: TrainingSet
    decay: float
    epochs: int
    table: pd.DataFrame | None = None  # for the final fit: the scores that chose it


def decays_around(decay: float) -> tuple[float, ...]:
    return tuple((decay or _DEFAULT_DECAY) * factor for factor in _FACTORS)


def tuned(
    outers: Sequence[TrainingSet],
    decays: Sequence[float],
    epochs: int,
    count_correct: Callable[[list[Attempt], Advance], Iterable[np.ndarray]],
    advance: Advance,
) -> list[Attempt]:
    """The final attempt of each training set. `count_correct` gives [epoch] for each that it tries.

    A few held-out trials give a noisy score. So the first decay and the last epoch stand, unless
    another choice is better by more than half a standard error.
    """
    logs = [search.ScoreLog(outer, "tune") for outer in outers]
    folds = list(map(search.inner_folds_of, outers))

    def score(fits: list[search.InnerFit], advance: Advance) -> Iterable[np.ndarray]:
        attempts = [Attempt(*folds[f.outer][f.inner], decays[f.candidate], epochs) for f in fits]
        for attempt, counts in zip(attempts, count_correct(attempts, advance), strict=True):
            yield counts.astype(float) / len(attempt.held_out.indices)

    def final(outer: TrainingSet, log: search.ScoreLog, inner: list[search.InnerFold]) -> Attempt:
        nothing = outer.select(np.zeros(len(outer.trial), bool))
        if not inner:
            return Attempt(outer, nothing, decays[0], epochs)
        tolerance = 0.25 / np.sqrt(len(np.unique(outer.trial[outer.labelled])))
        points = [{"train.weight_decay": decay} for decay in decays]
        choice = search.selection(log, inner, points, outer.inner_protocol, tolerance)
        return Attempt(outer, nothing, decays[choice.candidate], choice.epochs, choice.table)

    search.inner_scores(logs, folds, range(len(decays)), score, advance)
    return list(map(final, outers, logs, folds))


def with_choice(fitted: Fitted, choice: Attempt, seconds: float) -> Fitted:
    """Adds the choice and its time to a model. The epochs after its last have no loss."""
    tables = {"tuning": pd.DataFrame({"weight_decay": [choice.decay], "epochs": choice.epochs})}
    return dataclasses.replace(
        fitted,
        loss=np.where(np.arange(len(fitted.loss)) < choice.epochs, fitted.loss, np.nan),
        seconds=fitted.seconds + seconds,
        tables=tables if choice.table is None else tables | {"search": choice.table},
    )
