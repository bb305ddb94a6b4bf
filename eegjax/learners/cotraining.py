"""The learner of two-view co-training, with the paper's ablations as its variants."""

import dataclasses
import functools
import time

import numpy as np

from eegjax.config import Settings
from eegjax.learners.auto.view_parts import HALVES
from eegjax.learners.base import Fitted, OneByOne, Predict, TrainingSet, Weights
from eegjax.learners.cotraining_views import ViewNetwork, fit_inputs, views_for
from eegjax.learners.stratified import inner_folds
from eegjax.training import cotraining

_INNER_FOLDS = 3


def out_of_fold(view: ViewNetwork, x: np.ndarray, training_set: TrainingSet) -> np.ndarray:
    """Probabilities for the labelled windows from networks that never saw their trial."""
    probs = np.full(training_set.candidates.shape, 1 / training_set.candidates.shape[1])
    folds = inner_folds(
        training_set.candidates,
        training_set.trial,
        _INNER_FOLDS,
        np.random.default_rng(training_set.seed),
    )
    for fold in range(folds.max() + 1):
        held_out = folds == fold
        if (training_set.labelled & ~held_out).any():
            probs[held_out] = view.predict(
                view.fit(x, training_set.select(~held_out)), x[training_set.indices[held_out]]
            )
    return probs[training_set.labelled]


@dataclasses.dataclass(frozen=True)
class CoTraining(OneByOne):
    """Trains a network per view, and lets their weighted vote label windows that they dispute.

    The `distrust` share of the given labels that fit the vote worst are removed first. See
    `training.cotraining.train` for `rounds` and `pool`.
    """

    settings: Settings
    classes: int
    distrust: float = 0.1
    rounds: int = 5
    pool: bool = False

    def views(
        self, x: np.ndarray, training_set: TrainingSet
    ) -> tuple[Weights, tuple[ViewNetwork, ...]]:
        """What makes the networks' inputs, and the two views followed by their union."""
        inputs = {} if self.settings.data.views else fit_inputs(x, training_set.indices)
        return inputs, views_for(inputs, self.classes, self.settings.train)

    def fit_one(self, x: np.ndarray, training_set: TrainingSet) -> Fitted:
        began, windows = time.perf_counter(), x[training_set.indices]
        halves = bool(self.settings.data.views)
        inputs, (*views, joint) = self.views(x, training_set)
        vote_weights, trusted = np.full(2, 0.5), training_set.candidates.copy()
        # The halves keep equal weights: they separate different classes, and labels are few.
        if self.distrust or not halves:
            labels = training_set.candidates[training_set.labelled]
            held_out = np.stack([out_of_fold(view, x, training_set) for view in views])
            vote_weights = vote_weights if halves else cotraining.voting_weights(held_out, labels)
            noisy = cotraining.noisiest(
                np.tensordot(vote_weights, held_out, 1), labels, self.distrust
            )
            trusted[np.flatnonzero(training_set.labelled)[noisy]] = True

        def trainer(view: ViewNetwork) -> cotraining.ViewTrainer:
            return cotraining.ViewTrainer(
                lambda labels, start: view.fit(x, training_set._replace(candidates=labels), start),
                lambda weights: view.predict(weights, windows),
            )

        trainers, trial = list(map(trainer, views)), training_set.trial
        models, history = cotraining.train(
            trainers, vote_weights, trusted, trial, self.rounds, self.pool, only_agreed=halves
        )
        uniform, unlabelled = training_set.uniform, trusted.all(-1, keepdims=True)
        posteriors = [uniform, *(np.where(unlabelled, vote, uniform) for vote in history)]
        weights = {"inputs": inputs, "views": models, "votes": vote_weights}
        fitted = Fitted.in_rounds(self, weights, posteriors, began)
        alone = [view.fit(x, training_set) for view in views]
        names = HALVES if halves else ("temporal view", "spectral view")
        variants: dict[str, Predict] = {
            names[0]: functools.partial(views[0].predict, alone[0]),
            names[1]: functools.partial(views[1].predict, alone[1]),
            "ensemble": functools.partial(self.predict, weights | {"views": alone}),
            "one classifier": functools.partial(joint.predict, joint.fit(x, training_set)),
            "co-training": fitted.predict,
        }
        return dataclasses.replace(fitted, variants=variants)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        *views, _ = views_for(weights["inputs"], self.classes, self.settings.train)
        probs = [
            view.predict(model, x) for view, model in zip(views, weights["views"], strict=True)
        ]
        return np.tensordot(weights["votes"], probs, 1)
