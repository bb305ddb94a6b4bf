"""Peer support: how well a rating agrees with other subjects' ratings of the same stimulus."""

import numpy as np
import pandas as pd

from eegjax.features.windows import Windows
from eegjax.learners.auto.rows import ratings_of_trials
from eegjax.learners.auto.solver import rating_model
from eegjax.learners.base import TrainingSet


def with_peer_support(
    training_set: TrainingSet, windows: Windows, cohort: tuple[Windows, TrainingSet] | None = None
) -> TrainingSet:
    """Sets `peer_support`, from the training labels of this set and of the `cohort` alone.

    Classes get none, and neither does a dial, which has no single slips.
    """
    if windows.ratings is None or windows.moment is not None:
        return training_set
    parts = []
    for trials, source in [(windows, training_set), *filter(None, [cohort])]:
        numbers, first = np.unique(source.trial, return_index=True)
        parts.append((source.candidates[first], trials.subject[numbers], trials.stimulus[numbers]))
    masks, subject, stimulus = map(np.concatenate, zip(*parts, strict=True))
    labels = ratings_of_trials(masks, subject)
    _, support = rating_model.by_peers(
        labels, np.where(stimulus == "", -1, pd.factorize(stimulus)[0])
    )
    return training_set._replace(
        peer_support=support[np.unique(training_set.trial, return_inverse=True)[1]]
    )
