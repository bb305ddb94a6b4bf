"""Converts scikit-learn's `y` and `groups` to candidate masks and trial numbers."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, column_or_1d

from eegjax.data.tables.text import MISSING
from eegjax.support import InputError


def label_sets(y: Any) -> list[set[str]] | None:
    """Parses text labels such as "happy|calm", as a trial table has them, into sets of names.

    A missing label gives an empty set. Returns None unless some label is ambiguous or missing.
    """
    cells = np.asarray(y, object)
    if cells.ndim != 1 or not any(isinstance(cell, str) for cell in cells):
        return None
    parts = [[] if pd.isna(cell) else str(cell).split("|") for cell in cells]
    sets = [
        {name.strip() for name in names if name.strip().lower() not in MISSING} for names in parts
    ]
    return sets if any(len(names) != 1 for names in sets) else None


def as_mask(sets: list[set[str]], classes: np.ndarray) -> np.ndarray:
    """Turns sets of class names into candidates [sample, class]. An empty set allows any class."""
    return np.array([[name in names or not names for name in classes] for names in sets], bool)


def classes_and_mask(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the classes and the candidates [sample, class], from labels or from a 0/1 mask."""
    if y.ndim == 2 and y.shape[1] > 1:
        if not np.isin(y, (0, 1)).all():
            raise InputError("A 2-D y is a mask of candidate classes, and holds only 0 and 1.")
        if not y.any(-1).all():
            raise InputError(
                f"Row {y.any(-1).argmin()} of y has no candidate. Mark every class for no label."
            )
        return np.arange(y.shape[1]), y.astype(bool)
    y = column_or_1d(y, warn=True)
    check_classification_targets(y)
    classes, index = np.unique(y, return_inverse=True)
    return classes, np.eye(len(classes), dtype=bool)[index]


def trials_of(candidates: np.ndarray, groups: ArrayLike | None) -> np.ndarray:
    """Numbers the trial of each sample. Without `groups`, every sample is a trial of its own.

    A trial has one label, so samples that share a value of `groups` but differ in their labels are
    taken as several trials.
    """
    if groups is None:
        return np.arange(len(candidates))
    check_consistent_length(candidates, groups)
    group = np.unique(column_or_1d(groups), return_inverse=True)[1]
    return np.unique(np.c_[group, candidates], axis=0, return_inverse=True)[1].ravel()
