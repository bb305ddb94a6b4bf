"""Which trials are independent of each other, and what that does to the variance of a score.

People and stimuli are samples that cross. Within a person, trials are independent unless their
labels come in runs or follow a stimulus.
"""

from typing import NamedTuple

import numpy as np
import scipy

from eegjax.evaluation.protocols import rated
from eegjax.verdict.cues import Circumstances

# In cross-validation each trial helps to predict the trials that help to predict it. That makes
# the variance of a score up to twice what it is under fixed predictions.
VARIANCE_FACTOR = 2
_ALIKE_Z = 1.3  # a low bar, since taking trials for independent is the costly mistake


def _renumbered(group: np.ndarray) -> np.ndarray:
    """From 0, with a group of its own for each row that has none."""
    alone = group.max() + 1 + np.arange(len(group))
    return np.unique(np.where(group < 0, alone, group), return_inverse=True)[1]


def group_means(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """[row, column]: the mean of each row's group."""
    sums = np.array([np.bincount(group, own) for own in values.T])
    return (sums / np.bincount(group).clip(1)).T[group]


def _off_the_mean(label: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    truth = np.eye(label.max() + 1)[label]
    return truth - group_means(truth, _renumbered(stratum))


def _runs(label: np.ndarray, line: np.ndarray, moment: np.ndarray) -> np.ndarray | None:
    """Numbers the runs of one label in time, if neighbours agree more often than luck explains."""
    order = np.argsort(moment)
    off, adjacent = _off_the_mean(label, line)[order], np.diff(line[order]) == 0
    products = (off[1:] * off[:-1]).sum(-1)[adjacent]
    if products.sum() <= _ALIKE_Z * np.sqrt(np.sum(products**2)):
        return None
    return np.r_[0, np.cumsum(~adjacent | (np.diff(label[order]) != 0))][np.argsort(order)]


def _follows(label: np.ndarray, group: np.ndarray, subject: np.ndarray) -> bool:
    """Whether the trials of one group agree more often than luck explains."""
    off, group = _off_the_mean(label, subject), _renumbered(group)
    pairs = np.sum([np.bincount(group, own) ** 2 for own in off.T]) - np.sum(off**2)
    size = np.bincount(group)
    variance = 2 * np.sum(size * (size - 1)) * np.sum((off.T @ off / len(off)) ** 2)
    return bool(variance and pairs > _ALIKE_Z * np.sqrt(variance))


class Spread(NamedTuple):
    error: float  # the standard error of a sum
    freedom: float

    def p_value(self, total: float) -> float:
        """One-sided."""
        usable = self.error > 1e-9 and self.freedom > 0
        return float(scipy.special.stdtr(self.freedom, -total / self.error)) if usable else 1.0

    @property
    def margin(self) -> float:
        """Half of the 95% interval."""
        return float(self.error * scipy.special.stdtrit(max(self.freedom, 1), 0.975))


def _squares(values: np.ndarray, group: np.ndarray) -> float:
    return float(np.sum(np.bincount(group, values) ** 2))


class Samples(NamedTuple):
    """Each is [trial], numbered from 0."""

    subject: np.ndarray
    stimulus: np.ndarray  # or its place in a fixed order; a number of its own if it has neither
    units: dict[str, np.ndarray]  # the groups of trials whose labels go together, by their name

    @classmethod
    def of(
        cls, known: Circumstances, rows: np.ndarray, label: np.ndarray, protocol: str
    ) -> "Samples":
        subject, session = _renumbered(known.subject[rows]), _renumbered(known.session[rows])
        stimulus, units = known.stimulus[rows], {}
        if not (named := (stimulus >= 0).any()):
            stimulus = known.groups["order"][rows]
        if _follows(label, stimulus, subject):
            units["stimuli" if named else "places in the order"] = _renumbered(stimulus)
        elif not named:
            stimulus = np.arange(len(rows))
        # A slow course that people share makes neighbouring places alike, so they are one sample.
        if not named and _follows(label, quarter := known.groups["quarter"][rows], subject):
            stimulus = quarter
        if known.trials.moment is not None:
            units["stretches of time"] = _renumbered(rated.stretches(known.trials)[rows])
            # What people share of a film, or of a place in the order, lasts for a stretch too.
            shared = [
                known.stimulus if named else known.trials.numbered("whole"),
                rated.pieces(known.trials),
            ]
            stimulus = np.unique(np.transpose(shared)[rows], axis=0, return_inverse=True)[1].ravel()
        if (runs := _runs(label, known.line[rows], known.moment[rows])) is not None:
            units["runs of one label"] = runs
        for name, group in (("session", session), ("subject", subject)):
            if protocol in (name, "subject") and not _off_the_mean(label, group).any():
                units[f"{name}s"] = group
        return cls(subject, _renumbered(stimulus), units)

    @property
    def weights(self) -> np.ndarray:
        """They sum to 1, and each subject counts the same."""
        return 1 / np.bincount(self.subject)[self.subject] / (self.subject.max() + 1)

    def within_study(self, values: np.ndarray) -> list[Spread]:
        """For these very people: the spread of the sum of `values` under each kind of unit."""
        return [
            Spread(np.sqrt(VARIANCE_FACTOR * _squares(values, own)), own.max())
            for own in (np.arange(len(values)), *self.units.values())
        ]

    def crossed(self, values: np.ndarray) -> Spread | None:
        """Over people and stimuli as samples, by two-way clustering. None for a lone person.

        `values` must sum to zero. Degrees of freedom are Satterthwaite's.
        """
        if not (people := self.subject.max()):
            return None
        films, cells = self.stimulus.max(), _renumbered(self.stimulus * (people + 1) + self.subject)
        by_person = _squares(values, self.subject) * (people + 1) / people
        beyond = max(_squares(values, self.stimulus) - _squares(values, cells), 0)
        by_film = beyond * (films + 1) / max(films, 1)
        parts = by_person**2 / people + by_film**2 / max(films, 1)
        return Spread(np.sqrt(total := by_person + by_film), total**2 / parts if parts else people)

    def margin(self, values: np.ndarray) -> float:
        """Half of the 95% interval of the weighted mean of `values`, by the widest reckoning."""
        off = self.weights * (values - self.weights @ values)
        return max(own.margin for own in (*self.within_study(off), self.crossed(off)) if own)
