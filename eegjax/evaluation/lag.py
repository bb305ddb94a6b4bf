"""The lag by which a continuous rating trails the EEG, estimated on training moments alone.

A ridge regression on band power predicts the rating after each lag, in held-out stretches. It is
the same for every model, so that models are compared on the same ratings.
"""

import dataclasses

import numpy as np
import pandas as pd

from eegjax.data.scale import Scale
from eegjax.evaluation.protocols import rated
from eegjax.features.checking import measures
from eegjax.features.describing import views
from eegjax.features.windows import Windows
from eegjax.ops import ridge

_FOLDS, _PENALTY = 5, 1.0  # the latter per feature
_MOST_DEVIATIONS = 3


def _centred(values: np.ndarray, session: np.ndarray) -> np.ndarray:
    table = pd.DataFrame(values)
    table -= table.groupby(session).transform("mean")
    return (table / (table.std(ddof=0) + 1e-9)).fillna(0).to_numpy()


def best(windows: Windows, moments: np.ndarray, courses: np.ndarray) -> int:
    """The column of `courses` [moment, lag] that the EEG predicts best, by cross-validation."""
    complete = np.isfinite(courses).all(-1)
    moments, courses = moments[complete], courses[complete]
    if windows.measures is None or courses.shape[1] == 1 or len(moments) < 2 * _FOLDS:
        return 0
    spectra = measures.spectra(windows.measures[moments])
    session = windows.numbered("subject", "session")
    bands = [(low <= measures.HERTZ) & (high > measures.HERTZ) for low, high in views.WIDE_BANDS]
    x = _centred(np.hstack([spectra[..., band].mean(-1) for band in bands]), session[moments])
    x, y = x.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS), _centred(courses, session[moments])
    fold = np.unique(rated.stretches(windows)[moments], return_inverse=True)[1] % _FOLDS
    outputs = np.zeros_like(y)
    for held_out in (fold == number for number in np.unique(fold) if fold.any()):
        solved = ridge.factor(x[~held_out], ridge.gram(x[~held_out]), _PENALTY * x.shape[1])
        outputs[held_out] = x[held_out] @ ridge.slopes(solved, x[~held_out], y[~held_out])
    return int(np.argmax((outputs * y).sum(0) / (np.linalg.norm(outputs, axis=0) + 1e-12)))


def applied(windows: Windows, column: np.ndarray | int, scale: Scale) -> Windows:
    """The windows with their ratings at the lag `column`: one index, or one for each moment."""
    assert windows.courses is not None
    ratings = windows.courses[np.arange(len(windows.name)), column][:, None].repeat(2, 1)
    return dataclasses.replace(windows, ratings=ratings, candidates=scale.mask(ratings))
