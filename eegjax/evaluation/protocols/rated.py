"""How trials with ratings are grouped, for the splits and for the checks that need classes."""

import dataclasses

import numpy as np
import pandas as pd

from eegjax.features.windows import Windows

_FEWEST_STRETCHES, _SHORTEST_STRETCH_S = 10, 20.0


def is_high(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    """Whether each value is in its person's upper half. The median goes to the smaller side."""
    person = pd.factorize(person)[0]
    counts, sizes = np.bincount(person, np.isfinite(values)).astype(int), np.bincount(person)
    ordered, first = values[np.lexsort([values, person])], sizes.cumsum() - sizes  # NaN comes last
    median = (ordered[first + (counts - 1).clip(0) // 2] + ordered[first + counts // 2]) / 2
    above, below = values > median[person], values < median[person]
    fewer_above = np.bincount(person, above) < np.bincount(person, below)
    return np.where(fewer_above[person], ~below, above)


def median_split(windows: Windows) -> Windows:
    """Median split: the trials with classes low and high, per subject. Classes stay as they are."""
    if windows.ratings is None:
        return windows
    ratings = np.where(windows.labelled, windows.ratings.mean(-1), np.nan)
    masks = np.eye(2, dtype=bool)[is_high(ratings, windows.subject).astype(int)]
    return dataclasses.replace(windows, candidates=masks | ~windows.labelled[:, None])


def strata(windows: Windows, folds: int) -> np.ndarray:
    """Masks [trial, stratum] for stratified folds. Ratings form quantile bins of about `folds`."""
    if windows.ratings is None:
        return windows.candidates
    labelled = windows.labelled
    rank = np.argsort(np.argsort(windows.ratings[labelled].mean(-1), kind="stable"))
    count = max(len(rank) // max(folds, 1), 2)
    masks = np.ones((len(labelled), count), bool)
    masks[labelled] = np.eye(count, dtype=bool)[rank * count // max(len(rank), 1)]
    return masks


def pieces(windows: Windows) -> np.ndarray:
    """[moment]: the number of its stretch in its trial. With few trials, long ones are cut up."""
    assert windows.moment is not None
    whole, subject = windows.numbered("subject", "session", "whole"), windows.numbered("subject")
    lengths = pd.Series(windows.moment + 1).groupby(whole).transform("max").to_numpy()
    trials = pd.Series(whole).groupby(subject).transform("nunique").to_numpy()
    max_count = lengths * np.diff(windows.span)[:, 0] // _SHORTEST_STRETCH_S
    count = np.minimum(-(-_FEWEST_STRETCHES // trials), max_count).clip(1).astype(int)
    return windows.moment * count // lengths


def stretches(windows: Windows) -> np.ndarray:
    """[moment]: the number of its stretch, whose moments are too correlated to be split up."""
    keys = np.c_[windows.numbered("subject", "session", "whole"), pieces(windows)]
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
