"""Estimators behind the learners' interface, with joint optimisation by refitting."""

import dataclasses
import time

import numpy as np

from eegjax.features.scaling import Scaling
from eegjax.learners.base import Fitted, OneByOne, Predict, Task
from eegjax.learners.estimators import Estimator, Examples
from eegjax.methods.base import Labels
from eegjax.methods.joint_optimisation import HISTORY_EPOCHS, relabelled


@dataclasses.dataclass(frozen=True)
class Refitting:
    """Joint optimisation without gradients: fit, relabel with the recent mean output, repeat."""

    rounds: int = 3
    update: str = "hard"
    prior: str = "labels"
    pool: bool = False


def _fit_once(
    estimator: Estimator, x: np.ndarray, targets: np.ndarray, trial: np.ndarray, seed: int
) -> tuple[Predict, np.ndarray | None]:
    """A soft target becomes one weighted example per class."""
    rows, y = np.nonzero(targets)
    if len(set(y)) == 1:
        return lambda x: np.tile(targets[0], (len(x), 1)), None
    predict, own = estimator.fit(Examples(x[rows], y, targets[rows, y], trial[rows]), seed % 2**31)
    return predict, None if own is None else own[np.unique(rows, return_index=True)[1]]


@dataclasses.dataclass(frozen=True)
class ClassicalLearner(OneByOne):
    estimator: Estimator
    scaling: Scaling
    refitting: Refitting | None = None

    def fit_one(self, x: np.ndarray, whole: Task) -> Fitted:
        began, task = time.perf_counter(), whole.select(whole.labelled)
        scaler = self.scaling.fit(x, task.indices)
        inputs, targets = scaler(x[task.indices]), task.uniform
        trial = np.unique(task.trial, return_inverse=True)[1]
        predict, outputs = _fit_once(self.estimator, inputs, targets, trial, task.seed)
        rounds, history = [targets], []
        if jo := self.refitting:
            labels = Labels(task.candidates, trial, np.ones(len(trial), bool))  # type: ignore[arg-type]
            prior = targets.mean(0) if jo.prior == "labels" else np.ones(targets.shape[1])
            for _ in range(jo.rounds):
                history.append(predict(inputs) if outputs is None else outputs)
                mean = np.mean(history[-HISTORY_EPOCHS:], 0)
                targets = np.asarray(relabelled(mean, labels, prior, jo.pool, jo.update == "hard"))
                predict, outputs = _fit_once(self.estimator, inputs, targets, trial, task.seed)
                rounds.append(targets)
        beliefs = np.tile(whole.uniform, (len(rounds), 1, 1))
        beliefs[:, whole.labelled] = rounds
        return Fitted.in_rounds(lambda x: predict(scaler(x)), list(beliefs), began)
