"""Active learning with any learner: Algorithm 2 of Jia et al. (2014), asking for whole trials."""

from collections.abc import Iterator

import numpy as np

from eegjax.features.windows import trial_means
from eegjax.learners.base import Fitted, Learner, TrainingSet
from eegjax.ops.uncertainty import uncertainty


def fit_alone(learner: Learner, x: np.ndarray, training_set: TrainingSet) -> Fitted:
    """Fits `learner` to a single training set, without checkpoints or progress reports."""
    (fitted,) = learner.fit(x, [training_set.unrecorded()], lambda _: None)
    return fitted


def query_rounds(
    learner: Learner,
    x: np.ndarray,
    start: tuple[TrainingSet, Fitted],
    answers: np.ndarray,
    batch: int,
    rng: np.random.Generator | None = None,
    guided: int = 0,
) -> Iterator[tuple[TrainingSet, Fitted]]:
    """Yields `start`, then the training set and refitted model after each round of asking.

    Each round asks for the labels of the `batch` most uncertain trials, until none is left to ask
    for. If `rng` is given, the rounds after the first `guided` ones ask for random trials instead.
    `answers` holds the candidates [window, class] that asking reveals; a trial's rows are used only
    once it has been asked for.
    """
    training_set, fitted = start
    answerable = ~answers.all(-1)
    yield start
    while (pool := ~training_set.labelled & answerable).any():
        trials, probs = trial_means(
            training_set.trial[pool],
            fitted.predict_unlabelled(x, training_set, training_set.indices[pool]),
        )
        priority = rng.random(len(trials)) if rng and guided <= 0 else uncertainty(probs)
        guided -= 1
        asked = np.isin(training_set.trial, trials[np.argsort(-priority, kind="stable")[:batch]])
        training_set = training_set._replace(
            candidates=np.where(asked[:, None], answers, training_set.candidates)
        )
        fitted = fit_alone(learner, x, training_set)
        yield training_set, fitted
