"""`auto`, and any network, on ratings as numbers.

Every predictor gives a latent rating, which the rating model turns into a `RatingDistribution`. A
network trains on ratings that are standardised by rater. It is an ensemble whose members each leave
out one inner fold, which gives the held-out errors.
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

LATENT_SCALE = Scale(-4, 4, levels=65)  # of latent ratings, in standard deviations
_BLENDS = np.array([[1, 0], [2, 1], [1, 2], [0, 1]])  # of the discriminant and the network


def _by_trial(training_set: TrainingSet) -> tuple[GivenRatings, RaterPrior, np.ndarray]:
    """The ratings by trial, the cohort prior, and each window's row among those trials."""
    numbered, cohort = Numbered.of(training_set), training_set.prior.cohort
    labels = given_ratings(training_set.candidates, numbered, training_set.peer_support)
    return labels, RaterPrior.of(cohort.confusion if cohort else None), numbered.trial


def _standardised(training_set: TrainingSet) -> TrainingSet:
    """Replaces the ratings by z-scores within each rater, as masks of `LATENT_SCALE`."""
    labels, prior, trial = _by_trial(training_set)
    state = rating_model.initial_state(labels, 1, prior)
    z_edges = (labels.edges - state.offset[:, None]) / state.spread[:, None]
    return training_set._replace(candidates=LATENT_SCALE.mask(z_edges)[trial])


def _fit_readout(outer: TrainingSet, outputs: np.ndarray, blends: np.ndarray) -> Weights:
    """Averages the `blends` of [window, predictor] held-out outputs, and fits their `readout`."""
    (labels, prior, trial), labelled = _by_trial(outer), outer.labelled
    means = trial_means(trial, outputs)[1]
    centre, spread = means[labels.labelled].mean(0), means[labels.labelled].std(0) + 1e-9
    blends = blends / spread
    blends /= ((means[labels.labelled] - centre) @ blends.T).std(0)[:, None] + 1e-9
    state = rating_model.fitted(blends @ (means - centre).T * labels.labelled, labels, prior)
    blend = state.gains @ blends
    jitter = np.mean(((outputs - means[trial])[labelled] @ blend) ** 2)
    readout = rating_model.readout(state, labels, prior, jitter)
    return {"blend": blend, "centre": centre, "reading": readout}


def _predictive(latent: np.ndarray, readout: np.ndarray) -> np.ndarray:
    """[window, field]: the `RatingDistribution` for each window's latent rating."""
    offset, spread, error, window_error = readout
    distribution = RatingDistribution(offset + spread * latent, offset, error, window_error)
    return np.stack(np.broadcast_arrays(*distribution), -1)


def _ensemble_mean(model: Learner, weights: Weights, x: np.ndarray | Viewed) -> np.ndarray:
    probs = [model.predict(member, windows_in(x)) for member in weights["members"]]
    return np.mean(probs, 0) @ LATENT_SCALE.points


@dataclasses.dataclass(frozen=True)
class AutoRatings(Auto):
    """`Auto` with the rating model in place of the label model."""

    @property
    def options(self) -> DiscriminantOptions:
        of_trials = [views.view_named(name).for_ratings for name in self.inputs.data.views or ()]
        return super().options._replace(
            rated=True, inclusion=(min(of_trials, default=0.5), *of_trials)
        )

    def _held_out_unit(self, outer: TrainingSet) -> np.ndarray:
        return Numbered.of(outer).held_out_unit

    def _corrected(self, inner: TrainingSet, linear: Discriminant) -> TrainingSet:
        inner = _standardised(inner)
        without_slips = inner.candidates | (linear.likelihood < 0.5)
        return inner if without_slips.all() else inner._replace(candidates=without_slips)

    def _label_noise(self, outer: TrainingSet, linear: Discriminant) -> tuple[np.ndarray, Tables]:
        return 1 - linear.likelihood[:, 0], {}

    def _beliefs(self, outer: TrainingSet, linear: Discriminant) -> list[np.ndarray]:
        return [1 - linear.likelihood]

    def _stacking(
        self,
        outer: TrainingSet,
        linear: Discriminant,
        members: list[Member],
        probs: list[np.ndarray],
    ) -> Weights:
        outputs = np.zeros((len(outer.trial), 2))
        for member, held_probs in zip(members, probs, strict=True):
            outputs[member.held] = np.c_[member.linear_logits, held_probs @ LATENT_SCALE.points]
        return _fit_readout(outer, outputs, _BLENDS) if members else {}

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        head = discriminant.head_for(weights["discriminant"], x)
        latent = discriminant.scores(head, self.inputs.for_prediction(head, x))[:, 0]
        if not (self.model and weights["members"]):
            return _predictive(latent, head["bias"])
        outputs = np.c_[latent, _ensemble_mean(self.model, weights, x)]
        return _predictive((outputs - weights["centre"]) @ weights["blend"], weights["reading"])


@dataclasses.dataclass(frozen=True)
class NetworkRatings:
    """The ensemble without a discriminant, trained on the ratings as given."""

    model: Learner

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        splits = [
            list(inner_sets(outer, Numbered.of(outer).held_out_unit)) for outer in training_sets
        ]
        inner = [_standardised(train) for folds in splits for _, train in folds]
        trained = self.model.fit(x, inner, lambda done: advance(done * len(splits) / len(inner)))
        for outer, folds in zip(training_sets, splits, strict=True):
            models = list(itertools.islice(trained, len(folds)))
            outputs = np.zeros(len(outer.trial))
            for (held, _), model in zip(folds, models, strict=True):
                outputs[held] = model.predict(x[outer.indices[held]]) @ LATENT_SCALE.points
            weights = _fit_readout(outer, outputs[:, None], np.ones((1, 1)))
            weights["members"] = [model.weights for model in models]
            p_slip = np.full((len(outputs), 1), np.nan)  # not estimated
            yield dataclasses.replace(
                Fitted.in_rounds(self, weights, [p_slip], time.perf_counter()),
                loss=np.mean([model.loss for model in models], 0),
                seconds=sum(model.seconds for model in models),
                parameters=models[0].parameters,
            )

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        centred = _ensemble_mean(self.model, weights, x) - weights["centre"]
        return _predictive(centred * weights["blend"], weights["reading"])
