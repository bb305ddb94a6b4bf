"""Ways to guess a test trial's label without any EEG, from where and when it was recorded.

A guess is the mean label of some training trials. Each takes the [trial, ...] labels and a fold,
and returns a guess for each test trial. Labels are centred, so zero is no guess.
"""

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from eegjax.features import Windows
from eegjax.protocols.splits import Partition, time_order

Guess = Callable[[np.ndarray, Partition], np.ndarray]


def _group_vote(group: np.ndarray, labels: np.ndarray, fold: Partition) -> np.ndarray:
    """The mean label of the training trials in the same group. A negative group is none."""
    train = fold.train[group[fold.train] >= 0]
    shares = (1 / np.bincount(group[train], minlength=1)[group[train]]).astype(labels.dtype)
    shape = (group.max() + 2, len(labels))  # the last row stays empty, for group -1
    means = scipy.sparse.csr_array((shares, (group[train], train)), shape) @ labels
    return means[group[fold.test]]


def _neighbour_vote(
    line: np.ndarray, moment: np.ndarray, labels: np.ndarray, fold: Partition
) -> np.ndarray:
    """The mean label of the last training trial before and the first after, on one timeline."""
    train = fold.train[np.argsort(moment[fold.train])]
    at = np.searchsorted(moment[train], moment[fold.test]) + np.array([[-1], [0]])
    near = train[at.clip(0, len(train) - 1)]
    counts = (at >= 0) & (at < len(train)) & (line[near] == line[fold.test])
    return np.einsum("st,st...->t...", counts / counts.sum(0).clip(1), labels[near])


def timelines(design: Windows, in_time_order: bool) -> np.ndarray:
    """Numbers the runs of trials whose order in time is known.

    Such a run is a recording. Where each trial has a recording of its own, it is the session, if
    the trials are listed `in_time_order`.
    """
    recording, session = (
        design.numbered("subject", "session", *more) for more in (["recording"], [])
    )
    alone = pd.Series(np.bincount(recording)[recording] == 1).groupby(session).transform("all")
    line = np.where(alone & in_time_order, -1 - session, recording)
    return np.unique(line, return_inverse=True)[1]


def guesses(design: Windows, line: np.ndarray) -> dict[str, list[Guess]]:
    """The guesses of each kind of confound. `line` comes from `timelines`."""
    moment = np.argsort(time_order(design))
    by_line = pd.Series(moment).groupby(line)
    length = by_line.transform("size").to_numpy()
    position = (by_line.rank().to_numpy() - 0.5) / length
    # Only coarse positions count: drift is slow, and cannot follow a fixed order of trials.
    stretches = [np.where(length >= parts, (position * parts).astype(int), -1) for parts in (2, 4)]
    groups = {
        "recording": [design.numbered("subject", field) for field in ("recording", "session")],
        "time": stretches,
        "stimulus": [np.where(design.stimulus == "", -1, design.numbered("stimulus"))],
    }
    found: dict[str, list[Guess]] = {
        kind: [functools.partial(_group_vote, group) for group in own]
        for kind, own in groups.items()
    }
    found["time"].append(functools.partial(_neighbour_vote, line, moment))
    return found
