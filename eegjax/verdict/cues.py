"""Cues to a trial's label other than its EEG: who, what, where and when.

A cue gathers the labels of the trials that are like a test trial in one respect. It is a linear
function from [trial, ...] values, which are zero where the learner had no label, to their sums at
some test trials. The rival mixes all cues, and the design check reads them one by one.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from eegjax.evaluation.protocols.splits import time_order
from eegjax.features.windows import Windows

Cue = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # values, known, test -> sums
_MEMORIES = (0.6, 0.9)  # how much of a label's weight is left one trial later
_DIAL_MEMORIES = (0.8, 0.95)  # a dial goes on from where it was last seen
_LONGEST_MEMORY = 50  # trials


def _in_group(
    group: np.ndarray, values: np.ndarray, known: np.ndarray, test: np.ndarray
) -> np.ndarray:
    """A negative group is none."""
    rows = np.flatnonzero(known & (group >= 0))
    shape = (group.max() + 2, len(values))  # the last row stays empty, for group -1
    members = scipy.sparse.csr_array((np.ones(len(rows), values.dtype), (group[rows], rows)), shape)
    return (members @ values)[group[test]]


def _at_neighbours(
    line: np.ndarray,
    moment: np.ndarray,
    values: np.ndarray,
    known: np.ndarray,
    test: np.ndarray,
    memory: float = 1.0,
) -> np.ndarray:
    """The last known trial before and the first after, on one timeline. They fade by `memory`."""
    if not len(rows := np.flatnonzero(known)):
        return 0 * values[test]
    rows = rows[np.argsort(moment[rows])]
    at = np.searchsorted(moment[rows], moment[test]) + np.array([[-1], [0]])
    near = rows[at.clip(0, len(rows) - 1)]
    counts = (at >= 0) & (at < len(rows)) & (line[near] == line[test])
    counts = counts * memory ** np.abs(moment[near] - moment[test])
    return np.einsum("st,st...->t...", counts.astype(values.dtype), values[near])


def _fading(
    line: np.ndarray,
    position: np.ndarray,
    memory: float,
    values: np.ndarray,
    known: np.ndarray,
    test: np.ndarray,
) -> np.ndarray:
    """All trials of the timeline, each weighed by `memory` to the power of its distance."""
    lines, rows = np.unique(line[test]), np.flatnonzero(known & np.isin(line, line[test]))
    laid = np.zeros((len(lines), position[np.r_[rows, test]].max() + 1, *values.shape[1:]))
    laid[np.searchsorted(lines, line[rows]), position[rows]] = values[rows]
    kernel = memory ** np.abs(np.arange(-_LONGEST_MEMORY, _LONGEST_MEMORY + 1))
    faded = scipy.ndimage.convolve1d(laid, kernel, axis=1, mode="constant")
    return faded[np.searchsorted(lines, line[test]), position[test]]


@dataclasses.dataclass(frozen=True)
class Circumstances:
    """What is known of trials without their EEG, as numbers. -1 is unknown."""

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
    def line(self) -> np.ndarray:
        """Numbers the runs of trials whose order in time is known.

        Such a run is a recording. Where each trial has a recording of its own, it is the session,
        if the trials are listed `in_time_order`.
        """
        recording = self.trials.numbered("subject", "session", "recording")
        crowded = np.bincount(self.session, np.bincount(recording)[recording] > 1) > 0
        line = np.where(~crowded[self.session] & self.in_time_order, -1 - self.session, recording)
        return np.unique(line, return_inverse=True)[1]

    @functools.cached_property
    def moment(self) -> np.ndarray:
        return np.argsort(time_order(self.trials))

    @functools.cached_property
    def position(self) -> np.ndarray:
        """Each trial's place on its timeline, from 0."""
        return pd.Series(self.moment).groupby(self.line).rank().to_numpy(int) - 1

    def stretch(self, parts: int) -> np.ndarray:
        length = np.bincount(self.line)[self.line]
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
            "order": np.where(np.bincount(self.line)[self.line] > 1, self.position, -1),
            "stimulus": self.stimulus,
            **within,
        }

    @functools.cached_property
    def cues(self) -> dict[str, Cue]:
        groups = self.groups.copy()
        for name in ("quarter", "order", "stimulus"):
            own = groups[name] * (self.subject.max() + 1) + self.subject
            groups[f"own {name}"] = (
                np.unique(np.r_[-1, own.clip(-1)], return_inverse=True)[1][1:] - 1
            )
        found: dict[str, Cue] = {n: functools.partial(_in_group, own) for n, own in groups.items()}
        found["neighbours"] = functools.partial(_at_neighbours, self.line, self.moment)
        for memory in _MEMORIES:
            found[f"drift {memory}"] = functools.partial(_fading, self.line, self.position, memory)
        for memory in () if self.trials.moment is None else _DIAL_MEMORIES:
            found[f"edges {memory}"] = functools.partial(
                _at_neighbours, self.line, self.moment, memory=memory
            )
        return found
