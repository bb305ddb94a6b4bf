"""The learner for scikit-learn estimators, with joint optimisation by refitting."""

import dataclasses
import time

import numpy as np

from eegjax.features.scaling import Scaler, Scaling
from eegjax.learners.base import Fitted, OneByOne, TrainingSet, Weights
from eegjax.learners.classical.estimators import ClassicalModel, Examples


@dataclasses.dataclass(frozen=True)
class Refitting:
    """Joint optimisation without gradients: fit, relabel with the recent mean output, repeat."""

    rounds: int = 3
    update: str = "hard"
    prior: str = "labels"
    pool: bool = False


def _fit_once(
    estimator: ClassicalModel, x: np.ndarray, targets: np.ndarray, trial: np.ndarray, seed: int
) -> tuple[Weights, np.ndarray | None]:
    """Fits `estimator` to `targets` [window, class], and returns what `ClassicalModel.fit` does.

    A soft target becomes one weighted example per class. If only one class occurs, the weights just
    hold a constant prediction.
    """
    rows, y = np.nonzero(targets)
    if len(set(y)) == 1:
        return {"constant": targets[0]}, None
    examples = Examples(x[rows], y, targets[rows, y], trial[rows])
    weights, probs = estimator.fit(examples, seed % 2**31)
    return weights, None if probs is None else probs[np.unique(rows, return_index=True)[1]]


@dataclasses.dataclass(frozen=True)
class ClassicalLearner(OneByOne):
    """Fits an estimator to the labelled windows and, with `refitting`, relabels them in rounds."""

    estimator: ClassicalModel
    scaling: Scaling
    refitting: Refitting | None = None

    def fit_one(self, x: np.ndarray, training_set: TrainingSet) -> Fitted:
        began, labelled = time.perf_counter(), training_set.select(training_set.labelled)
        scaler = self.scaling.fit(x, labelled.indices)
        inputs, targets = scaler(x[labelled.indices]), labelled.uniform
        trial = np.unique(labelled.trial, return_inverse=True)[1]
        weights, outputs = _fit_once(self.estimator, inputs, targets, trial, labelled.seed)
        rounds, history = [targets], []
        if refitting := self.refitting:
            # Imported here, since it starts JAX.
            from eegjax.methods import Labels
            from eegjax.methods.joint_optimisation import HISTORY_EPOCHS, prior_of, relabelled

            labels = Labels(labelled.candidates, trial, np.ones(len(trial), bool))  # type: ignore[arg-type]
            prior = prior_of(refitting.prior, targets, labels)
            for _ in range(refitting.rounds):
                history.append(self._of_scaled(weights, inputs) if outputs is None else outputs)
                mean = np.mean(history[-HISTORY_EPOCHS:], 0)
                hard = refitting.update == "hard"
                targets = np.asarray(relabelled(mean, labels, prior, refitting.pool, hard))
                weights, outputs = _fit_once(self.estimator, inputs, targets, trial, labelled.seed)
                rounds.append(targets)
        beliefs = np.tile(training_set.uniform, (len(rounds), 1, 1))
        beliefs[:, training_set.labelled] = rounds
        weights = {"estimator": weights, "scaler": scaler._asdict()}
        return Fitted.in_rounds(self, weights, list(beliefs), began)

    def _of_scaled(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        """The class probabilities of windows that are already scaled."""
        if "constant" in weights:
            return np.tile(weights["constant"], (len(x), 1))
        return self.estimator.predict(weights, x)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return self._of_scaled(weights["estimator"], Scaler(**weights["scaler"])(x))
