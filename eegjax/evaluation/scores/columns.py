"""The columns that name trials, labels and classes in every table of results."""

from typing import Any

import numpy as np
import pandas as pd

from eegjax.data.trials import Dataset
from eegjax.evaluation.scores import relabelling
from eegjax.features.windows import Windows


def label_names(candidates: np.ndarray, classes: tuple[str, ...]) -> np.ndarray:
    """Writes each row of candidates as in a trial table: "sad", "sad|fear", or "" for no label."""
    sets, index = np.unique(candidates, axis=0, return_inverse=True)
    names = ["" if row.all() else "|".join(np.array(classes)[row]) for row in sets]
    return np.array(names)[index.ravel()]


def trial_columns(windows: Windows, trial: np.ndarray) -> dict[str, np.ndarray]:
    """Returns the subject, session and trial name for each of the trial indices in `trial`."""
    return {
        "subject": windows.subject[trial],
        "session": windows.session[trial],
        "trial": windows.name[trial],
    }


def trial_table(
    dataset: Dataset, windows: Windows, trials: np.ndarray, columns: dict[str, Any]
) -> pd.DataFrame:
    """Returns a row per trial: its names, `columns`, and its place in the user's trial table."""
    names = trial_columns(windows, trials)
    places = [dataset.places.get(key, {}) for key in zip(*names.values(), strict=True)]
    return pd.concat([pd.DataFrame(names | columns), pd.DataFrame(places)], axis=1)


def class_columns(prefix: str, values: np.ndarray, classes: tuple[str, ...]) -> dict[str, Any]:
    """Splits `values` [row, class] into one column per class, named ``<prefix>_<class>``."""
    return {f"{prefix}_{name}": values[:, column] for column, name in enumerate(classes)}


def likeliest(probs: np.ndarray, classes: tuple[str, ...]) -> np.ndarray:
    """Names each row's most probable class. A tie reads "sad|fear", or "" if all classes tie."""
    return label_names(relabelling.favoured(probs), classes)
