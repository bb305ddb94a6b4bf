"""Active learning with any learner: Algorithm 2 of Jia et al. (2014), asking for whole trials."""

from collections.abc import Iterator

import numpy as np
import scipy.stats

from eegjax.features.windows import trial_means
from eegjax.learners.base import Fitted, Learner, Task


def uncertainty(probs: np.ndarray) -> np.ndarray:
    """The entropy of Eq. 15, scaled to lie between 0 and 1."""
    return scipy.stats.entropy(probs, axis=-1, base=probs.shape[-1])


def fit_alone(learner: Learner, x: np.ndarray, task: Task) -> Fitted:
    (fitted,) = learner.fit(x, [task._replace(checkpoint_dir=None)], lambda _: None)
    return fitted


def query_rounds(
    learner: Learner,
    x: np.ndarray,
    start: tuple[Task, Fitted],
    answers: np.ndarray,
    batch: int,
    rng: np.random.Generator | None = None,
    guided: int = 0,
) -> Iterator[tuple[Task, Fitted]]:
    """Yields `start`, then the task and model after each round, while there is a label to ask for.

    Each round asks for the `batch` most uncertain trials, or, if `rng` is given and the first
    `guided` rounds are over, for random ones.
    `answers` is [window, class]; a trial's rows are used only once it has been asked for.
    """
    task, fitted = start
    answerable = ~answers.all(-1)
    yield start
    while (pool := ~task.labelled & answerable).any():
        trials, probs = trial_means(task.trial[pool], fitted.predict(x[task.indices[pool]]))
        worth = rng.random(len(trials)) if rng and guided <= 0 else uncertainty(probs)
        guided -= 1
        asked = np.isin(task.trial, trials[np.argsort(-worth, kind="stable")[:batch]])
        task = task._replace(candidates=np.where(asked[:, None], answers, task.candidates))
        fitted = fit_alone(learner, x, task)
        yield task, fitted
