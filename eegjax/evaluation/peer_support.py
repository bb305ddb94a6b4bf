"""Adds to a training set of ratings what other people's ratings of the same stimuli say of them."""

import numpy as np
import pandas as pd

from eegjax.features.windows import Windows
from eegjax.learners.auto.rows import ratings_of_trials
from eegjax.learners.auto.solver import rating_model
from eegjax.learners.base import TrainingSet


def with_support(
    told: TrainingSet, windows: Windows, cohort: tuple[Windows, TrainingSet] | None = None
) -> TrainingSet:
    """Only ratings that training may see count. A dial has no single slips, so it gets none."""
    if windows.ratings is None or windows.moment is not None:
        return told
    parts = []
    for trials, own in [(windows, told), *filter(None, [cohort])]:
        numbers, first = np.unique(own.trial, return_index=True)
        parts.append((own.candidates[first], trials.subject[numbers], trials.stimulus[numbers]))
    masks, subject, stimulus = map(np.concatenate, zip(*parts, strict=True))
    labels = ratings_of_trials(masks, subject)
    _, support = rating_model.by_peers(
        labels, np.where(stimulus == "", -1, pd.factorize(stimulus)[0])
    )
    return told._replace(peer_support=support[np.unique(told.trial, return_inverse=True)[1]])
