"""Two-view co-training on disagreement, with weighted voting."""

import dataclasses
import functools
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegjax.config import Settings
from eegjax.features.windows import trial_means
from eegjax.learners.auto.view_parts import HALVES
from eegjax.learners.base import Fitted, OneByOne, Predict, TrainingSet, Weights
from eegjax.learners.cotraining.views import ViewNetwork, fit_inputs, views_for
from eegjax.learners.stratified import inner_folds
from eegjax.learners.trial_guesses import with_guesses

_INNER_FOLDS = 3
_ONE_IN_TWENTY = 1.645  # standard errors
_CONVERGED = 0.01  # the rounds stop once at most this share of the windows change their vote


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
        held = folds == fold
        if (training_set.labelled & ~held).any():
            probs[held] = view.predict(
                view.fit(x, training_set.select(~held)), x[training_set.indices[held]]
            )
    return probs[training_set.labelled]


def voting_weights(probs: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """A weight for each view, in proportion to how far its accuracy is above chance.

    `probs` is [view, window, class], and the weights sum to one.
    """
    accuracy = candidates[np.arange(len(candidates)), probs.argmax(-1)].mean(-1)
    merit = np.maximum(accuracy - candidates.mean(), 0.01)
    return merit / merit.sum()


def distrusted(probs: np.ndarray, candidates: np.ndarray, share: float) -> np.ndarray:
    """The indices of the `share` of rows whose label agrees least with the out-of-fold vote.

    A class keeps its better half. One with a single trial always fits badly, and would vanish.
    """
    order = np.argsort((probs * candidates).sum(-1), kind="stable")
    by_class = pd.Series(order).groupby(candidates[order].argmax(-1))
    spare = (2 * (by_class.cumcount() + 1) <= by_class.transform("size")).to_numpy()
    return order[spare][: int(share * len(probs))]


def agreed(training_set: TrainingSet, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Marks the labelled windows, and the others on whose trial two views' probabilities agree.

    Views with independent noise agree more than by luck only if they see the same thing. Unless
    they clearly do, their guesses would add noise alone, and none is marked.
    """
    one, other = (with_guesses(training_set, own, 1) for own in (first, second))
    same, known = (one == other).all(-1), training_set.labelled
    hits = trial_means(training_set.trial[~known], same[~known])[1]
    chance = one[~known].mean(0) @ other[~known].mean(0)
    luck = _ONE_IN_TWENTY * np.sqrt(chance * (1 - chance) / len(hits))
    return same if hits.mean() > chance + luck else known


@dataclasses.dataclass(frozen=True)
class CoTraining(OneByOne):
    """Trains a network per view, and lets their weighted vote label windows that they dispute.

    Only unlabelled windows are labelled so. The `distrust` share of the given labels that fit the
    vote worst are removed first. With `pool`, the vote labels whole trials instead, more of them in
    each round, and the surest first. On the views of `auto`, only those that are `agreed`.
    """

    settings: Settings
    classes: int
    distrust: float = 0.1
    rounds: int = 5
    pool: bool = False

    def fit_one(self, x: np.ndarray, training_set: TrainingSet) -> Fitted:
        began, windows = time.perf_counter(), x[training_set.indices]
        halves = bool(self.settings.data.views)
        inputs = {} if halves else fit_inputs(x, training_set.indices)
        *views, both = views_for(inputs, self.classes, self.settings.train)
        weights, trusted = np.full(2, 0.5), training_set.candidates.copy()
        # The halves tell different classes apart, and a few labels would hand one of them the vote.
        if self.distrust or not halves:
            given = training_set.candidates[training_set.labelled]
            validation = np.stack([out_of_fold(view, x, training_set) for view in views])
            weights = weights if halves else voting_weights(validation, given)
            doubts = distrusted(np.tensordot(weights, validation, 1), given, self.distrust)
            trusted[np.flatnonzero(training_set.labelled)[doubts]] = True
        unlabelled, one_hot = np.asarray(trusted.all(-1)), np.eye(trusted.shape[1], dtype=bool)

        labels, beliefs = trusted, [training_set.uniform]
        previous = np.full(len(labels), -1)
        starts: Sequence[Weights | None] = [None] * len(views)
        for done in range(self.rounds + 1):
            taught = training_set._replace(candidates=labels)
            models = [view.fit(x, taught, own) for view, own in zip(views, starts, strict=True)]
            first, second = (v.predict(m, windows) for v, m in zip(views, models, strict=True))
            vote = weights[0] * first + weights[1] * second
            beliefs.append(np.where(unlabelled[:, None], vote, training_set.uniform))
            if self.pool and unlabelled.any():
                open_, share = training_set._replace(candidates=trusted), (done + 1) / self.rounds
                labels = with_guesses(open_, vote, share)
                if halves:
                    labels[~agreed(open_, first, second)] = True
                continue
            disputed = unlabelled & (first.argmax(-1) != second.argmax(-1))
            if not disputed.any() or np.mean(vote.argmax(-1) != previous) <= _CONVERGED:
                break
            previous = vote.argmax(-1)
            # Only this round's disputes are labelled, so the networks must remember the earlier.
            starts = models
            labels = np.where(disputed[:, None], one_hot[previous], trusted)

        found = {"inputs": inputs, "views": models, "votes": weights}
        fitted = Fitted.in_rounds(self, found, beliefs, began)
        alone = [view.fit(x, training_set) for view in views]
        names = HALVES if halves else ("temporal view", "spectral view")
        variants: dict[str, Predict] = {
            names[0]: functools.partial(views[0].predict, alone[0]),
            names[1]: functools.partial(views[1].predict, alone[1]),
            "ensemble": functools.partial(self.predict, found | {"views": alone}),
            "one classifier": functools.partial(both.predict, both.fit(x, training_set)),
            "co-training": fitted.predict,
        }
        return dataclasses.replace(fitted, variants=variants)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        *views, _ = views_for(weights["inputs"], self.classes, self.settings.train)
        probs = [view.predict(own, x) for view, own in zip(views, weights["views"], strict=True)]
        return np.tensordot(weights["votes"], probs, 1)
