"""`auto`, and any network, on ratings as numbers.

Every predictor gives a feeling, which the rating model then reads as a `Forecast`. A network trains
on each rating in its rater's own terms. Copies of it, each without one inner fold, show how far its
outputs can be trusted.
"""

import dataclasses
import itertools
import time
from collections.abc import Iterator, Sequence

import numpy as np

from eegjax.data.scale import Scale
from eegjax.features.describing import views
from eegjax.features.windows import Viewed, trial_means, windows_in
from eegjax.learners.auto import discriminant
from eegjax.learners.auto.learner import Auto, Member, Tables, inner_sets
from eegjax.learners.auto.problem import Discriminant, DiscriminantOptions
from eegjax.learners.auto.rows import Numbered, given_ratings
from eegjax.learners.auto.solver import rating_model
from eegjax.learners.auto.solver.rating_model import GivenRatings, RaterPrior
from eegjax.learners.base import Advance, Fitted, Learner, TrainingSet, Weights
from eegjax.learners.rating_distribution import RatingDistribution

FEELINGS = Scale(-4, 4, levels=65)  # in standard deviations
_BLENDS = np.array([[1, 0], [2, 1], [1, 2], [0, 1]])  # of the discriminant and the network


def _given(own: TrainingSet) -> tuple[GivenRatings, RaterPrior, np.ndarray]:
    """The ratings by trial, the cohort's habits, and each window's row among those trials."""
    at = Numbered.of(own)
    habits = RaterPrior.lent(own.cohort.confusion if own.cohort else None)
    return given_ratings(own.candidates, at, own.support), habits, at.trial


def _as_feelings(own: TrainingSet) -> TrainingSet:
    labels, habits, trial = _given(own)
    state = rating_model.initial_state(labels, 1, habits)
    feelings = (labels.edges - state.offset[:, None]) / state.spread[:, None]
    return own._replace(candidates=FEELINGS.mask(feelings)[trial])


def _read_out(outer: TrainingSet, outputs: np.ndarray, blends: np.ndarray) -> Weights:
    """Weighs the `blends` of [window, predictor] held-out outputs, and says how to read the sum."""
    (labels, habits, trial), known = _given(outer), outer.labelled
    means = trial_means(trial, outputs)[1]
    centre, spread = means[labels.labelled].mean(0), means[labels.labelled].std(0) + 1e-9
    blends = blends / spread
    blends /= ((means[labels.labelled] - centre) @ blends.T).std(0)[:, None] + 1e-9
    state = rating_model.fitted(blends @ (means - centre).T * labels.labelled, labels, habits)
    blend = state.trust @ blends
    jitter = np.mean(((outputs - means[trial])[known] @ blend) ** 2)
    reading = rating_model.reading(state, labels, habits, jitter)
    return {"blend": blend, "centre": centre, "reading": reading}


def _forecasts(feelings: np.ndarray, reading: np.ndarray) -> np.ndarray:
    offset, spread, error, window_error = reading
    found = RatingDistribution(offset + spread * feelings, offset, error, window_error)
    return np.stack(np.broadcast_arrays(*found), -1)


def _mean_feeling(model: Learner, weights: Weights, x: np.ndarray | Viewed) -> np.ndarray:
    probs = [model.predict(own, windows_in(x)) for own in weights["members"]]
    return np.mean(probs, 0) @ FEELINGS.points


@dataclasses.dataclass(frozen=True)
class AutoRatings(Auto):
    @property
    def recipe(self) -> DiscriminantOptions:
        of_trials = [views.VIEWS[name].chance for name in self.inputs.data.views or ()]
        return super().recipe._replace(
            rated=True, chances=(min(of_trials, default=0.5), *of_trials)
        )

    def _together(self, outer: TrainingSet) -> np.ndarray:
        return Numbered.of(outer).together

    def _mended(self, given: TrainingSet, found: Discriminant) -> TrainingSet:
        own = _as_feelings(given)
        without_slips = own.candidates | (found.likelihood < 0.5)
        return own if without_slips.all() else own._replace(candidates=without_slips)

    def _doubts(self, outer: TrainingSet, found: Discriminant) -> tuple[np.ndarray, Tables]:
        return 1 - found.likelihood[:, 0], {}

    def _beliefs(self, outer: TrainingSet, found: Discriminant) -> list[np.ndarray]:
        return [1 - found.likelihood]

    def _joined(
        self, outer: TrainingSet, found: Discriminant, team: list[Member], probs: list[np.ndarray]
    ) -> Weights:
        outputs = np.zeros((len(outer.trial), 2))
        for member, own in zip(team, probs, strict=True):
            outputs[member.held] = np.c_[member.linear, own @ FEELINGS.points]
        return _read_out(outer, outputs, _BLENDS) if team else {}

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        linear = discriminant.head_for(weights["discriminant"], x)
        feelings = discriminant.scores(linear, self.inputs.for_prediction(linear, x))[:, 0]
        if not (self.model and weights["members"]):
            return _forecasts(feelings, linear["bias"])
        both = np.c_[feelings, _mean_feeling(self.model, weights, x)]
        return _forecasts((both - weights["centre"]) @ weights["blend"], weights["reading"])


@dataclasses.dataclass(frozen=True)
class NetworkRatings:
    """The copies alone, on the ratings as given."""

    model: Learner

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        teams = [list(inner_sets(own, Numbered.of(own).together)) for own in training_sets]
        inner = [_as_feelings(kept) for team in teams for _, kept in team]
        trained = self.model.fit(x, inner, lambda done: advance(done * len(teams) / len(inner)))
        for outer, team in zip(training_sets, teams, strict=True):
            models, outputs = list(itertools.islice(trained, len(team))), np.zeros(len(outer.trial))
            for (held, _), model in zip(team, models, strict=True):
                outputs[held] = model.predict(x[outer.indices[held]]) @ FEELINGS.points
            weights = _read_out(outer, outputs[:, None], np.ones((1, 1)))
            weights["members"] = [model.weights for model in models]
            unjudged = np.full((len(outputs), 1), np.nan)
            yield dataclasses.replace(
                Fitted.in_rounds(self, weights, [unjudged], time.perf_counter()),
                loss=np.mean([model.loss for model in models], 0),
                seconds=sum(model.seconds for model in models),
                parameters=models[0].parameters,
            )

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        feelings = _mean_feeling(self.model, weights, x) - weights["centre"]
        return _forecasts(feelings * weights["blend"], weights["reading"])
