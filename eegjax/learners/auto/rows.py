"""Which rows a training set's windows become, and how the solver is to hold them out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.data import scale
from eegjax.learners.auto.solver.label_model import GivenLabels
from eegjax.learners.auto.solver.rating_model import OPEN, GivenRatings
from eegjax.learners.auto.solver.regressions import Rows
from eegjax.learners.base import TrainingSet

# Without views, windows are rows of their own up to these sizes. Few features allow more rows.
MOST_ROWS_ACROSS_SUBJECTS, _MOST_ROWS, _MOST_VALUES = 4096, 1024, 1 << 22
_MOST_ROWS_PER_TRIAL, _MOST_ROWS_PER_SUBJECT = 128, 512
_FEWEST_SUBJECTS_TO_HOLD_OUT = 3  # with two, each would be judged by a single other head


class Numbered(NamedTuple):
    """Each window's trial, group and subject, numbered from zero."""

    trial: np.ndarray
    group: np.ndarray
    subject: np.ndarray
    stretch: np.ndarray  # the windows that are held out together within a subject
    subjects_with_labels: int = 0

    @classmethod
    def of(cls, training_set: TrainingSet) -> "Numbered":
        stretch = (
            training_set.trial
            if training_set.groups.stretch is None
            else training_set.groups.stretch
        )
        columns = (
            training_set.trial,
            training_set.groups.alignment,
            training_set.groups.subject,
            stretch,
        )
        zeros = np.zeros(len(training_set.trial), int)
        trial, group, subject, stretch = (
            zeros if ids is None else np.unique(ids, return_inverse=True)[1] for ids in columns
        )
        return cls(trial, group, subject, stretch, len(np.unique(subject[training_set.labelled])))

    @property
    def across_subjects(self) -> bool:
        return self.subjects_with_labels >= _FEWEST_SUBJECTS_TO_HOLD_OUT

    @property
    def held_out_unit(self) -> np.ndarray:
        """[window]: its subject if there are enough to hold out, and otherwise its stretch."""
        return self.subject if self.across_subjects else self.stretch

    def rows_per_trial(self, values_per_window: int) -> int:
        room = max(_MOST_ROWS, _MOST_VALUES // values_per_window)
        if self.across_subjects:
            room = max(room, MOST_ROWS_ACROSS_SUBJECTS)
            room = min(room, _MOST_ROWS_PER_SUBJECT * (self.subject.max() + 1))
        return int(np.clip(room // (self.trial.max() + 1), 1, _MOST_ROWS_PER_TRIAL))

    def rows(self, first: np.ndarray) -> Rows:
        """The solver's `Rows`, from the index of each row's `first` window."""
        unit = self.held_out_unit[first]
        counts = np.bincount(unit)
        held_out = np.full((len(counts), counts.max()), len(first))
        held_out[np.arange(counts.max()) < counts[:, None]] = np.argsort(unit, kind="stable")
        return Rows(self.trial[first], self.group[first], np.ones(len(first), bool), held_out)


def given_labels(candidates: np.ndarray, trial: np.ndarray) -> GivenLabels:
    """A trial's label counts once. If windows of a trial differ, every window's label counts."""
    distinct, counts = np.unique(np.c_[trial, candidates], axis=0, return_counts=True)
    trials, masks = trial.max() + 1, distinct[:, 1:].astype(bool)
    repeats = np.where(len(distinct) > trials, counts, 1) * ~masks.all(-1)
    return GivenLabels(masks, distinct[:, 0], repeats.astype(np.float32), np.ones(trials, bool))


def _independent_share(ratings: np.ndarray, rater: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """The effective sample size per rating, ``(1 - r) / (1 + r)`` at a lag-one correlation of r."""
    centred = pd.Series(ratings) - pd.Series(ratings).groupby(rater).transform("mean")
    products = centred * centred.groupby(stretch).shift()
    r = np.clip(products.mean() / (np.mean(centred**2) + 1e-12), 0, 1) if products.count() else 0
    return np.maximum((1 - r) / (1 + r), 1 / np.bincount(stretch)[stretch])


def given_ratings(
    candidates: np.ndarray, numbered: Numbered, support: np.ndarray | None = None
) -> GivenRatings:
    """Turns [window, level] masks into intervals. A level reaches halfway to the next one."""
    first = np.unique(numbered.trial, return_index=True)[1]
    masks, half, rater = candidates[first], 0.5 / (candidates.shape[1] - 1), numbered.subject[first]
    spans, rated = scale.spans(masks), ~masks.all(-1)
    edges = spans + [-1, 1] * np.where(masks[:, [0, -1]], OPEN, half)  # an end of the scale is open
    slip_mass = masks.mean(-1) * rated / (1 if support is None else support[first])
    midpoints = np.where(rated, spans.mean(-1), np.nan)
    weight = _independent_share(midpoints, rater, numbered.stretch[first])
    edges, slip_mass, weight = (array.astype(np.float32) for array in (edges, slip_mass, weight))
    return GivenRatings(edges, slip_mass, rater, weight, np.ones(len(first), bool))


def ratings_of_trials(candidates: np.ndarray, subject: np.ndarray) -> GivenRatings:
    """`given_ratings` for [trial, level] masks and the name of each trial's subject."""
    trial = np.arange(len(candidates))
    return given_ratings(candidates, Numbered(trial, trial, pd.factorize(subject)[0], trial))
