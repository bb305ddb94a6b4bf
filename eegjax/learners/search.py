"""Nested selection: inner folds, the record of their scores, and the choice that follows.

`search.FIELD` and `train.tune` differ only in their candidates, and in how they fit them.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegjax.learners.base import TrainingSet
from eegjax.learners.stratified import inner_folds
from eegjax.support import files

# The bits of `Groups.inner`. A window that is both trained on and scored joins without its label.
TRAINED, SCORED, CALIBRATION = 1, 2, 4
TUNING_FOLDS, SEARCH_FOLDS = 2, 3


class InnerFold(NamedTuple):
    """A part of a training set to fit to, and another to score by its given labels."""

    training_set: TrainingSet
    held_out: TrainingSet


class InnerFit(NamedTuple):
    """The numbers of a training set, of one of its inner folds, and of a candidate."""

    outer: int
    inner: int
    candidate: int


def roles_in(fold: np.ndarray) -> np.ndarray:
    """[window, inner fold], from the number of the fold that holds each window out, or -1."""
    return np.where(fold[:, None] == np.arange(fold.max() + 1), SCORED, TRAINED)


def _roles_by_trial(outer: TrainingSet) -> np.ndarray:
    rng = np.random.default_rng(outer.seed)
    return roles_in(inner_folds(outer.candidates, outer.trial, TUNING_FOLDS, rng))


def inner_folds_of(outer: TrainingSet) -> list[InnerFold]:
    """The folds of `groups.inner`, or else two of whole trials. Too few labels give none."""
    roles = _roles_by_trial(outer) if outer.groups.inner is None else outer.groups.inner
    folds = []
    for role in roles.T:
        trained, scored = role & TRAINED > 0, role & SCORED > 0
        hidden = outer._replace(candidates=outer.candidates | scored[:, None], may_diverge=True)
        hidden = hidden.with_groups(
            tested=scored if (trained & scored).any() else None,
            calibration=None if outer.groups.calibration is None else role & CALIBRATION > 0,
            anchor=None,
            inner=None,
        )
        training_set = hidden.select(trained).unrecorded()._replace(inner_protocol="trial")
        if training_set.labelled.any() and (scored & outer.labelled).any():
            folds.append(InnerFold(training_set, outer.select(scored & outer.labelled)))
    return folds


class ScoreLog:
    """The inner scores of one training set, kept beside its checkpoints for resuming."""

    def __init__(self, outer: TrainingSet, kind: str) -> None:
        checkpoints = outer.checkpoint_dir
        self.folder = checkpoints and checkpoints.with_name(f"{checkpoints.name}.{kind}")
        self.scores: dict[str, list[float]] = {}
        if self.folder and (path := self.folder / "scores.json").exists():
            try:
                self.scores = json.loads(path.read_bytes())
            except ValueError:  # damaged, and only a saving of time
                path.unlink()

    @staticmethod
    def _key(fit: InnerFit) -> str:
        return f"{fit.inner}-{fit.candidate}"

    def checkpoint_dir(self, fit: InnerFit) -> Path | None:
        return self.folder and self.folder / self._key(fit)

    def get(self, fit: InnerFit) -> list[float] | None:
        return self.scores.get(self._key(fit))

    def add(self, fit: InnerFit, scores: np.ndarray) -> None:
        self.scores[self._key(fit)] = np.ravel(scores).tolist()
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
            files.write_text(self.folder / "scores.json", json.dumps(self.scores))


def inner_scores(
    logs: Sequence[ScoreLog],
    folds: Sequence[Sequence[InnerFold]],
    candidates: Sequence[int],
    score: Callable[[list[InnerFit], Callable[[float], None]], Iterable[np.ndarray]],
    advance: Callable[[float], None],
) -> None:
    """Adds to each training set's log the scores that it lacks, of `candidates` on its `folds`.

    `score` yields those of the fits that it is given, and reports its progress in fits. `advance`
    gets 1 in all for each training set.
    """
    fits = [
        InnerFit(outer, inner, candidate)
        for outer, of_outer in enumerate(folds)
        for inner in range(len(of_outer))
        for candidate in candidates
    ]
    todo, share = [fit for fit in fits if logs[fit.outer].get(fit) is None], len(logs)
    advance(share * (1 - len(todo) / max(len(fits), 1)))
    scores = score(todo, lambda done: advance(share * done / len(fits))) if todo else ()
    for fit, fit_scores in zip(todo, scores, strict=True):
        logs[fit.outer].add(fit, fit_scores)


class Selection(NamedTuple):
    """The outcome of a search on one training set."""

    candidate: int
    epochs: int  # after which its score is best; 1 if only the end of each fit was scored
    table: pd.DataFrame  # every inner score


def selection(
    log: ScoreLog,
    folds: Sequence[InnerFold],
    points: Sequence[Mapping[str, Any]],
    protocol: str,
    tolerance: float = 0.0,
) -> Selection:
    """Chooses the candidate with the best score over all held-out windows.

    The first candidate and the last epoch stand unless another is better by more than `tolerance`.
    A candidate that diverged on any fold is chosen only if all did.
    """
    scores = np.array(
        [[log.get(InnerFit(0, i, c)) for i in range(len(folds))] for c in range(len(points))], float
    )  # [candidate, inner fold, epoch]
    sizes = np.array([len(fold.held_out.indices) for fold in folds])
    # Rounding keeps float noise from breaking ties.
    means = np.nan_to_num(np.average(scores, 1, sizes).round(9), nan=-np.inf)
    chosen = int(np.argmax(means.max(1) + tolerance * (np.arange(len(points)) == 0)))
    last = int(np.flatnonzero(means[chosen] >= means[chosen].max() - tolerance)[-1])
    candidate, inner, epoch = np.indices(scores.shape).reshape(3, -1)
    table: dict[str, Any] = {f: [points[number][f] for number in candidate] for f in points[0]}
    table |= {"epoch": epoch + 1} if scores.shape[-1] > 1 else {}
    table |= {"inner_fold": inner, "held_out": protocol, "windows": sizes[inner]}
    table |= {"score": scores.ravel(), "chosen": (candidate == chosen) & (epoch == last)}
    return Selection(chosen, last + 1, pd.DataFrame(table))
