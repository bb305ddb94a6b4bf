"""Covariates that predict a trial's label without its EEG: who, what, where and when.

A covariate sums the labels of the trials that are like a test trial in one respect. It is a linear
map from [trial, ...] values, which are zero where the learner had no label, to [test, ...] sums.
`baseline.py` stacks all covariates, and `checks/confounds.py` tests them one by one.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
import scipy

from eegjax.evaluation.protocols.splits import time_order
from eegjax.features.windows import Windows

Covariate = Callable[
    [np.ndarray, np.ndarray, np.ndarray], np.ndarray
]  # values, labelled, test -> sums
# From a fold's [trial, class] labels and each trial's subject, to the columns that are summed.
LabelTransform = Callable[[np.ndarray, np.ndarray], np.ndarray]
_DECAYS = (0.6, 0.9)  # how much of a label's weight is left one trial later
_DIAL_DECAYS = (0.8, 0.95)  # a dial goes on from where it was last seen
_KERNEL_RADIUS = 50  # trials


def _in_group(
    group: np.ndarray, values: np.ndarray, labelled: np.ndarray, test: np.ndarray
) -> np.ndarray:
    """Sums the labelled trials of each test trial's group. A negative group means none."""
    shape, member = (group.max() + 2, len(values)), labelled & (group >= 0)
    entries = np.ones(member.sum(), values.dtype), group[member], np.r_[0, member.cumsum()]
    return (scipy.sparse.csc_array(entries, shape) @ values)[group[test]]  # row -1 stays empty


def _at_neighbours(
    timeline: np.ndarray,
    time_rank: np.ndarray,
    values: np.ndarray,
    labelled: np.ndarray,
    test: np.ndarray,
    decay: float = 1.0,
) -> np.ndarray:
    """Sums the nearest labelled trial on each side, weighted by `decay` ** distance."""
    if not len(rows := np.flatnonzero(labelled)):
        return 0 * values[test]
    rows = rows[np.argsort(time_rank[rows])]
    slots = np.searchsorted(time_rank[rows], time_rank[test]) + np.array([[-1], [0]])
    near = rows[slots.clip(0, len(rows) - 1)]
    counts = (slots >= 0) & (slots < len(rows)) & (timeline[near] == timeline[test])
    counts = counts * decay ** np.abs(time_rank[near] - time_rank[test])
    return np.einsum("st,st...->t...", counts.astype(values.dtype), values[near])


def _decayed(
    timeline: np.ndarray,
    position: np.ndarray,
    decay: float,
    values: np.ndarray,
    labelled: np.ndarray,
    test: np.ndarray,
) -> np.ndarray:
    """Sums all labelled trials of the timeline, weighted by `decay` ** distance."""
    timelines = np.unique(timeline[test])
    rows = np.flatnonzero(labelled & np.isin(timeline, timeline[test]))
    grid = np.zeros((len(timelines), position[np.r_[rows, test]].max() + 1, *values.shape[1:]))
    grid[np.searchsorted(timelines, timeline[rows]), position[rows]] = values[rows]
    kernel = decay ** np.abs(np.arange(-_KERNEL_RADIUS, _KERNEL_RADIUS + 1))
    smoothed = scipy.ndimage.convolve1d(grid, kernel, axis=1, mode="constant")
    return smoothed[np.searchsorted(timelines, timeline[test]), position[test]]


@dataclasses.dataclass(frozen=True)
class Circumstances:
    """What is known of each trial without its EEG, as [trial] integer codes. -1 is unknown."""

    trials: Windows
    in_time_order: bool

    @functools.cached_property
    def subject(self) -> np.ndarray:
        return self.trials.numbered("subject")

    @functools.cached_property
    def session(self) -> np.ndarray:
        return self.trials.numbered("subject", "session")

    @functools.cached_property
    def stimulus(self) -> np.ndarray:
        return np.where(self.trials.stimulus == "", -1, self.trials.numbered("stimulus"))

    @functools.cached_property
    def timeline(self) -> np.ndarray:
        """Numbers the runs of trials whose order in time is known.

        Such a run is a recording. Where each trial has a recording of its own, it is the session,
        if the trials are listed `in_time_order`.
        """
        recording = self.trials.numbered("subject", "session", "recording")
        crowded = np.bincount(self.session, np.bincount(recording)[recording] > 1) > 0
        codes = np.where(~crowded[self.session] & self.in_time_order, -1 - self.session, recording)
        return np.unique(codes, return_inverse=True)[1]

    @functools.cached_property
    def time_rank(self) -> np.ndarray:
        return np.argsort(time_order(self.trials))

    @functools.cached_property
    def position(self) -> np.ndarray:
        """Each trial's place on its timeline, from 0."""
        return pd.Series(self.time_rank).groupby(self.timeline).rank().to_numpy(int) - 1

    def stretch(self, parts: int) -> np.ndarray:
        """Which of `parts` equal stretches of its timeline each trial is in. -1 if too short."""
        length = np.bincount(self.timeline)[self.timeline]
        return np.where(length >= parts, ((self.position + 0.5) / length * parts).astype(int), -1)

    @functools.cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The groups of like trials. All but the first three reach across people."""
        within = {}
        if (moment := self.trials.moment) is not None:
            of_film = np.where(self.stimulus < 0, -1, self.trials.numbered("stimulus", "moment"))
            within = {"moment": moment, "moment of the stimulus": of_film}
        return {
            "person": self.subject,
            "session": self.session,
            "recording": self.trials.numbered("subject", "recording"),
            "half": self.stretch(2),
            "quarter": self.stretch(4),
            "order": np.where(np.bincount(self.timeline)[self.timeline] > 1, self.position, -1),
            "stimulus": self.stimulus,
            **within,
        }

    @functools.cached_property
    def shared_keys(self) -> dict[str, np.ndarray]:
        """The groups that reach across people, by keys that mean the same in any set of trials."""
        keys = {name: self.groups[name] for name in list(self.groups)[3:]}
        keys["stimulus"] = self.trials.stimulus
        if (moment := self.trials.moment) is not None:
            at = np.char.add(np.char.add(moment.astype(str), "@"), self.trials.stimulus)
            keys["moment of the stimulus"] = at
        return keys

    @functools.cached_property
    def covariates(self) -> dict[str, Covariate]:
        groups = self.groups.copy()
        for name in ("quarter", "order", "stimulus"):
            pairs = groups[name] * (self.subject.max() + 1) + self.subject
            groups[f"own {name}"] = (
                np.unique(np.r_[-1, pairs.clip(-1)], return_inverse=True)[1][1:] - 1
            )
        by_name: dict[str, Covariate] = {
            n: functools.partial(_in_group, group) for n, group in groups.items()
        }
        by_name["neighbours"] = functools.partial(_at_neighbours, self.timeline, self.time_rank)
        for decay in _DECAYS:
            by_name[f"drift {decay}"] = functools.partial(
                _decayed, self.timeline, self.position, decay
            )
        for decay in () if self.trials.moment is None else _DIAL_DECAYS:
            by_name[f"edges {decay}"] = functools.partial(
                _at_neighbours, self.timeline, self.time_rank, decay=decay
            )
        return by_name


class CohortSums:
    """Sums a cohort's labels by `Circumstances.shared_keys`, once for all who share the cohort."""

    def __init__(self, cohort: Windows, in_time_order: bool, transform: LabelTransform) -> None:
        self.cohort, self._transform = cohort, transform
        circumstances = Circumstances(cohort, in_time_order)
        self._subject, self._levels, self._groups = circumstances.subject, {}, {}
        for name, keys in circumstances.shared_keys.items():
            group, levels = pd.factorize(keys)
            self._levels[name] = pd.Index(levels)
            self._groups[name] = np.where(circumstances.groups[name] < 0, len(levels), group)
        self._by_labels: dict[int, tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]] = {}

    def _totals(self, values: np.ndarray, rows: np.ndarray | slice) -> dict[str, np.ndarray]:
        """[level, column] by name. The level past the last takes the trials that have none."""
        return {
            name: np.transpose(
                [np.bincount(group[rows], v, len(self._levels[name]) + 2) for v in values[rows].T]
            )
            for name, group in self._groups.items()
        }

    def for_trials(
        self, circumstances: Circumstances, labels_by_fold: Iterable[np.ndarray]
    ) -> Iterator[dict[str, np.ndarray]]:
        """For each fold's labels, the [trial, column] sums of other subjects' like trials."""
        keys = circumstances.shared_keys
        level = {name: levels.get_indexer(keys[name]) for name, levels in self._levels.items()}
        rows = np.flatnonzero(np.isin(self.cohort.subject, np.unique(circumstances.trials.subject)))
        for labels in labels_by_fold:
            if id(labels) not in self._by_labels:  # `labels` is kept, so that its id is not reused
                values = self._transform(labels, self._subject)
                self._by_labels[id(labels)] = labels, values, self._totals(values, slice(None))
            _, values, totals = self._by_labels[id(labels)]
            of_subject = self._totals(values, rows)
            yield {n: (totals[n] - of_subject[n])[level[n]].round(9) for n in level}
