"""Cluster-robust standard errors, and the choice of the clusters.

People and stimuli are crossed random samples. Within a person, trials are independent unless their
labels come in runs or follow a stimulus.
"""

from typing import NamedTuple

import numpy as np
import scipy

from eegjax.evaluation.protocols import rated
from eegjax.verdict.covariates import Circumstances

# In cross-validation each trial helps to predict the trials that help to predict it. That makes
# the variance of a score up to twice what it is under fixed predictions.
VARIANCE_FACTOR = 2
_ENOUGH_TRIALS = 20  # of a dial, to count as clusters beside their stretches
ALIKE_Z = 1.3  # a low bar, since taking trials for independent is the costly mistake


def renumbered(group: np.ndarray) -> np.ndarray:
    """Numbers the groups from 0. Each row of a negative group becomes a singleton."""
    alone = group.max() + 1 + np.arange(len(group))
    return np.unique(np.where(group < 0, alone, group), return_inverse=True)[1]


def pairs_of(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Numbers from 0 the pairs of groups that occur. -1 is a group like any other."""
    return np.unique((first + 1) * (second.max() + 2) + second + 1, return_inverse=True)[1]


def group_means(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """[row, column]: the mean of each row's group."""
    sums = np.array([np.bincount(group, column) for column in values.T])
    return (sums / np.bincount(group).clip(1)).T[group]


def _centred_one_hot(label: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    one_hot = np.eye(label.max() + 1)[label]
    return one_hot - group_means(one_hot, renumbered(stratum))


def _runs(label: np.ndarray, timeline: np.ndarray, time_rank: np.ndarray) -> np.ndarray | None:
    """Numbers the runs of one label in time, or None unless a lag-1 autocorrelation test fires."""
    order = np.argsort(time_rank)
    centred, adjacent = _centred_one_hot(label, timeline)[order], np.diff(timeline[order]) == 0
    products = (centred[1:] * centred[:-1]).sum(-1)[adjacent]
    if products.sum() <= ALIKE_Z * np.sqrt(np.sum(products**2)):
        return None
    return np.r_[0, np.cumsum(~adjacent | (np.diff(label[order]) != 0))][np.argsort(order)]


def _clustered_by(label: np.ndarray, group: np.ndarray, subject: np.ndarray) -> bool:
    """A z-test of whether labels, centred per subject, are correlated within groups."""
    centred, group = _centred_one_hot(label, subject), renumbered(group)
    pairs = np.sum([np.bincount(group, column) ** 2 for column in centred.T]) - np.sum(centred**2)
    size = np.bincount(group)
    variance = 2 * np.sum(size * (size - 1)) * np.sum((centred.T @ centred / len(centred)) ** 2)
    return bool(variance and pairs > ALIKE_Z * np.sqrt(variance))


class StandardError(NamedTuple):
    error: float  # the standard error of a sum
    dof: float

    def p_value(self, total: float) -> float:
        """The one-sided t-test of a sum against 0."""
        usable = self.error > 1e-9 and self.dof > 0
        return float(scipy.special.stdtr(self.dof, -total / self.error)) if usable else 1.0

    @property
    def margin(self) -> float:
        """Half of the 95% interval."""
        return float(self.error * scipy.special.stdtrit(max(self.dof, 1), 0.975))


def _squares(values: np.ndarray, group: np.ndarray) -> float:
    return float(np.sum(np.bincount(group, values) ** 2))


class Samples(NamedTuple):
    """The clusters of the trials. Each array is [trial], numbered from 0."""

    subject: np.ndarray
    stimulus: np.ndarray  # or its place in a fixed order; a number of its own if it has neither
    units: dict[str, np.ndarray]  # the groups of trials whose labels go together, by their name

    @classmethod
    def of(
        cls, circumstances: Circumstances, rows: np.ndarray, label: np.ndarray, protocol: str
    ) -> "Samples":
        subject = renumbered(circumstances.subject[rows])
        session = renumbered(circumstances.session[rows])
        stimulus, units = circumstances.stimulus[rows], {}
        if not (named := (stimulus >= 0).any()):
            stimulus = circumstances.groups["order"][rows]
        if _clustered_by(label, stimulus, subject):
            units["stimuli" if named else "places in the order"] = renumbered(stimulus)
        elif not named:
            stimulus = np.arange(len(rows))
        # A slow course that people share makes neighbouring places alike, so they are one sample.
        quarter = circumstances.groups["quarter"][rows]
        if not named and _clustered_by(label, quarter, subject):
            stimulus = quarter
        if circumstances.trials.moment is not None:
            units["stretches of time"] = renumbered(rated.stretches(circumstances.trials)[rows])
            whole = renumbered(circumstances.trials.numbered("subject", "session", "whole")[rows])
            if whole.max() + 1 >= _ENOUGH_TRIALS:
                units["whole trials"] = whole
            # What people share of a film, or of a place in the order, lasts for a stretch too.
            shared = [
                circumstances.stimulus if named else circumstances.trials.numbered("whole"),
                rated.pieces(circumstances.trials),
            ]
            stimulus = np.unique(np.transpose(shared)[rows], axis=0, return_inverse=True)[1].ravel()
        runs = _runs(label, circumstances.timeline[rows], circumstances.time_rank[rows])
        if runs is not None:
            units["runs of one label"] = runs
        for name, group in (("session", session), ("subject", subject)):
            if protocol in (name, "subject") and not _centred_one_hot(label, group).any():
                units[f"{name}s"] = group
        return cls(subject, renumbered(stimulus), units)

    def select(self, rows: np.ndarray) -> "Samples":
        units = {name: renumbered(unit[rows]) for name, unit in self.units.items()}
        return Samples(renumbered(self.subject[rows]), renumbered(self.stimulus[rows]), units)

    @property
    def weights(self) -> np.ndarray:
        """[trial] weights that sum to 1, and under which each subject counts the same."""
        return 1 / np.bincount(self.subject)[self.subject] / (self.subject.max() + 1)

    def within_study(self, values: np.ndarray) -> list[StandardError]:
        """For these very people: the standard error of the sum, by trial and by each unit."""
        return [
            StandardError(np.sqrt(VARIANCE_FACTOR * _squares(values, unit)), unit.max())
            for unit in (np.arange(len(values)), *self.units.values())
        ]

    def two_way_clustered(self, values: np.ndarray) -> StandardError | None:
        """The sum's standard error, clustered two ways by person and stimulus. None for one person.

        `values` must sum to zero. Degrees of freedom are Satterthwaite's.
        """
        if not (people := self.subject.max()):
            return None
        films, cells = self.stimulus.max(), pairs_of(self.stimulus, self.subject)
        by_person = _squares(values, self.subject) * (people + 1) / people
        beyond = max(_squares(values, self.stimulus) - _squares(values, cells), 0)
        by_film = beyond * (films + 1) / max(films, 1)
        parts = by_person**2 / people + by_film**2 / max(films, 1)
        variance = by_person + by_film
        return StandardError(np.sqrt(variance), variance**2 / parts if parts else people)

    def margin(self, values: np.ndarray) -> float:
        """Half of the 95% interval of the weighted mean, under the most cautious clustering."""
        centred = self.weights * (values - self.weights @ values)
        spreads = *self.within_study(centred), self.two_way_clustered(centred)
        return max(spread.margin for spread in spreads if spread)
