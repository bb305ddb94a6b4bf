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
    def of(cls, given: TrainingSet) -> "Numbered":
        stretch = given.trial if given.stretch is None else given.stretch
        names = given.trial, given.group, given.subject, stretch
        nobody = np.zeros(len(given.trial), int)
        trial, group, subject, stretch = (
            nobody if a is None else np.unique(a, return_inverse=True)[1] for a in names
        )
        return cls(trial, group, subject, stretch, len(np.unique(subject[given.labelled])))

    @property
    def across_subjects(self) -> bool:
        return self.subjects_with_labels >= _FEWEST_SUBJECTS_TO_HOLD_OUT

    @property
    def together(self) -> np.ndarray:
        """Whole subjects are held out if there are enough."""
        return self.subject if self.across_subjects else self.stretch

    def rows_per_trial(self, values_per_window: int) -> int:
        room = max(_MOST_ROWS, _MOST_VALUES // values_per_window)
        if self.across_subjects:
            room = max(room, MOST_ROWS_ACROSS_SUBJECTS)
            room = min(room, _MOST_ROWS_PER_SUBJECT * (self.subject.max() + 1))
        return int(np.clip(room // (self.trial.max() + 1), 1, _MOST_ROWS_PER_TRIAL))

    def rows(self, first: np.ndarray) -> Rows:
        """Takes each row's `first` window."""
        together = self.together[first]
        counts = np.bincount(together)
        held_out = np.full((len(counts), counts.max()), len(first))
        held_out[np.arange(counts.max()) < counts[:, None]] = np.argsort(together, kind="stable")
        return Rows(self.trial[first], self.group[first], np.ones(len(first), bool), held_out)


def given_labels(candidates: np.ndarray, trial: np.ndarray) -> GivenLabels:
    """A trial's label counts once. If windows of a trial differ, every window's label counts."""
    found, counts = np.unique(np.c_[trial, candidates], axis=0, return_counts=True)
    trials, sets = trial.max() + 1, found[:, 1:].astype(bool)
    times = np.where(len(found) > trials, counts, 1) * ~sets.all(-1)
    return GivenLabels(sets, found[:, 0], times.astype(np.float32), np.ones(trials, bool))


def _independent_share(middles: np.ndarray, rater: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """Neighbours in a stretch that correlate at r count as ``(1 - r) / (1 + r)`` each."""
    off = pd.Series(middles) - pd.Series(middles).groupby(rater).transform("mean")
    products = off * off.groupby(stretch).shift()
    r = np.clip(products.mean() / (np.mean(off**2) + 1e-12), 0, 1) if products.count() else 0
    return np.maximum((1 - r) / (1 + r), 1 / np.bincount(stretch)[stretch])


def given_ratings(
    candidates: np.ndarray, at: Numbered, support: np.ndarray | None = None
) -> GivenRatings:
    """From masks of levels. A level reaches halfway to the next, and an end far beyond."""
    first = np.unique(at.trial, return_index=True)[1]
    masks, half, rater = candidates[first], 0.5 / (candidates.shape[1] - 1), at.subject[first]
    spans, known = scale.spans(masks), ~masks.all(-1)
    edges = spans + [-1, 1] * np.where(masks[:, [0, -1]], OPEN, half)
    share = masks.mean(-1) * known / (1 if support is None else support[first])
    weight = _independent_share(np.where(known, spans.mean(-1), np.nan), rater, at.stretch[first])
    edges, share, weight = (own.astype(np.float32) for own in (edges, share, weight))
    return GivenRatings(edges, share, rater, weight, np.ones(len(first), bool))


def ratings_of_trials(candidates: np.ndarray, subject: np.ndarray) -> GivenRatings:
    """For a row per trial, with its subject's name."""
    trial = np.arange(len(candidates))
    return given_ratings(candidates, Numbered(trial, trial, pd.factorize(subject)[0], trial))
