"""How trials with ratings are grouped, for the splits and for the checks that need classes."""

import dataclasses

import numpy as np
import pandas as pd

from eegjax.features.windows import Windows

_FEWEST_STRETCHES, _SHORTEST_STRETCH_S = 10, 20.0


def is_high(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    """Whether each value is in its person's upper half. The median goes to the smaller side."""
    own = pd.Series(values)
    median = own.groupby(person).transform("median")
    above, below = own > median, own < median
    fewer_above = above.groupby(person).transform("sum") < below.groupby(person).transform("sum")
    return np.where(fewer_above, ~below, above)


def halved(windows: Windows) -> Windows:
    """The same trials with the classes low and high. Trials with classes stay as they are."""
    if windows.ratings is None:
        return windows
    given = np.where(windows.labelled, windows.ratings.mean(-1), np.nan)
    masks = np.eye(2, dtype=bool)[is_high(given, windows.subject).astype(int)]
    return dataclasses.replace(windows, candidates=masks | ~windows.labelled[:, None])


def strata(windows: Windows, folds: int) -> np.ndarray:
    """Candidates by which to deal trials: each run of `folds` like ratings is one class."""
    if windows.ratings is None:
        return windows.candidates
    known = windows.labelled
    rank = np.argsort(np.argsort(windows.ratings[known].mean(-1), kind="stable"))
    count = max(len(rank) // max(folds, 1), 2)
    found = np.ones((len(known), count), bool)
    found[known] = np.eye(count, dtype=bool)[rank * count // max(len(rank), 1)]
    return found


def pieces(windows: Windows) -> np.ndarray:
    """[moment]: its stretch within its trial. A person with few trials has long ones cut up."""
    assert windows.moment is not None
    whole, subject = windows.numbered("subject", "session", "whole"), windows.numbered("subject")
    lengths = pd.Series(windows.moment + 1).groupby(whole).transform("max").to_numpy()
    trials = pd.Series(whole).groupby(subject).transform("nunique").to_numpy()
    room = lengths * np.diff(windows.span)[:, 0] // _SHORTEST_STRETCH_S
    count = np.minimum(-(-_FEWEST_STRETCHES // trials), room).clip(1).astype(int)
    return windows.moment * count // lengths


def stretches(windows: Windows) -> np.ndarray:
    """[moment]: numbers the stretches, whose moments are too alike to vouch for each other."""
    keys = np.c_[windows.numbered("subject", "session", "whole"), pieces(windows)]
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
