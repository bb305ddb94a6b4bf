"""The recommended recipe for any mix of wrong, ambiguous and missing labels.

A linear discriminant mends the labels trial by trial. If the chosen model is the linear one, that
is all. Otherwise copies of the model learn from the mended labels, each without one inner fold, and
the held-out folds decide how the discriminant and the copies are weighed in a prediction.
"""

import dataclasses
import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegjax.features import alignment
from eegjax.features.describing import views
from eegjax.features.windows import Viewed, trial_means, windows_in
from eegjax.kernels import arrays
from eegjax.learners.auto import discriminant
from eegjax.learners.auto.inputs import LinearInputs
from eegjax.learners.auto.problem import Discriminant, DiscriminantOptions
from eegjax.learners.base import Advance, CohortPrior, Fitted, Learner, TrainingSet, Weights
from eegjax.learners.stratified import inner_folds
from eegjax.support.seeds import seed_for

Tables = dict[str, pd.DataFrame]
_MEMBERS = 5
# A mended label allows the classes that have at least this share of the top class's probability.
_STILL_A_CANDIDATE = 0.5
_LEAST_PROBABILITY = 1e-3
# The blends to try: each is a factor on the discriminant's scores and one on the model's log odds.
_BLENDS = np.array(list(itertools.product(np.linspace(0, 1.25, 6), [0, 1 / 8, 1 / 4, 1 / 2, 1])))


class Member(NamedTuple):
    """What one copy of the model trains on, and the inner fold that is held out from it."""

    training_set: TrainingSet
    held: np.ndarray  # [window of the outer training set]: True where it is held out
    linear: np.ndarray  # [held window, class]: the discriminant's scores


def _log_odds(probs: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return np.log(probs.clip(_LEAST_PROBABILITY) / prior)


def inner_sets(
    outer: TrainingSet, together: np.ndarray
) -> Iterator[tuple[np.ndarray, TrainingSet]]:
    """Yields each inner fold's held-out windows, and the training set without them."""
    folds = inner_folds(outer.candidates, together, _MEMBERS, np.random.default_rng(outer.seed))
    for fold in range(folds.max() + 1):
        held = folds == fold
        kept = ~held if (outer.labelled & ~held).any() else np.ones_like(held)
        folder = outer.checkpoint_dir and outer.checkpoint_dir / f"member{fold}"
        yield (
            held,
            outer.select(kept)._replace(seed=seed_for(outer.seed, fold), checkpoint_dir=folder),
        )


def _blend(outer: TrainingSet, found: Discriminant, logits: np.ndarray) -> np.ndarray:
    """The mean of the blends, each weighed by how well it explains the held-out given labels."""
    evidence = [
        (
            arrays.softmax(_with_bias(found.weights, found.prior, logits, blend), -1)
            * found.likelihood
        ).sum(-1)
        for blend in _BLENDS
    ]
    known = outer.labelled
    logs = np.log(np.transpose(evidence)[known] + 1e-30)
    return arrays.softmax(trial_means(outer.trial[known], logs)[1].sum(0)) @ _BLENDS


def _with_bias(
    linear: Weights, prior: np.ndarray, logits: np.ndarray, blend: np.ndarray
) -> np.ndarray:
    """Blends [window, class, 2] logits. The discriminant's own bias counts as much as it does."""
    own = linear["bias"] - np.log(prior) if "bias" in linear else 0
    return np.log(prior) + blend[0] * own + logits @ blend


@dataclasses.dataclass(frozen=True)
class Auto:
    """The learner of the `auto` method: a linear discriminant, and copies of any `model`."""

    model: Learner | None  # None for the linear model, which the discriminant already is
    inputs: LinearInputs
    class_names: tuple[str, ...]
    doubt: bool = True
    # The first release gave the linear model members too, and its saved weights still need them.
    former_model: Callable[[], Learner] | None = dataclasses.field(default=None, compare=False)

    @property
    def recipe(self) -> DiscriminantOptions:
        evened = tuple(views.VIEWS[name].evened for name in self.inputs.data.views or ())
        return DiscriminantOptions(
            self.inputs.standardise, self.inputs.view_shapes, evened, self.doubt
        )

    @property
    def adapts(self) -> bool:
        """Whether the discriminant is all there is, so that its `Cohort` can stand for it."""
        return not (self.model or self.inputs.raw)

    def lend(self, x: np.ndarray, others: TrainingSet) -> CohortPrior:
        recipe = self.recipe._replace(standardise=False)
        (found,) = discriminant.fit(self.inputs.by_band(x), [others], recipe)
        return CohortPrior(cohort=found.as_cohort)

    def weighed(self, x: Viewed, training_sets: Sequence[TrainingSet]) -> Iterator[Discriminant]:
        """For other learners, which take over its weights of the bands and views."""
        return discriminant.fit(x, training_sets, self.recipe)

    def _together(self, outer: TrainingSet) -> np.ndarray:
        return outer.trial

    def _mended(self, given: TrainingSet, found: Discriminant) -> TrainingSet:
        mended = found.belief >= _STILL_A_CANDIDATE * found.belief.max(-1, keepdims=True)
        return given if mended.all() else given._replace(candidates=mended)

    def _mend(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet]
    ) -> Iterator[tuple[Discriminant, list[Member]]]:
        """Yields each training set's discriminant and, if there is a model, its members.

        Each member's labels are mended afresh, so that its held-out labels never reach it.
        """
        recipe = self.recipe
        features = self.inputs.covariances(x) if self.inputs.raw else self.inputs.by_band(x)
        if self.adapts and any(own.calibration is not None for own in training_sets):
            yield from (
                (discriminant.calibrated(features, own, recipe), []) for own in training_sets
            )
            return
        if self.adapts:
            yield from ((d, []) for d in discriminant.fit(features, training_sets, recipe))
            return
        for outer in training_sets:
            own, extra = features, {}
            if self.inputs.raw:
                own, extra["reference"] = alignment.recentred(features, outer.indices, True)
            inner = list(inner_sets(outer, self._together(outer))) if self.model else []
            whole, *parts = discriminant.fit(own, [outer, *(s for _, s in inner)], recipe)
            members = []
            for (held, kept), found in zip(inner, parts, strict=True):
                linear = discriminant.scores(found.weights, own[outer.indices[held]])
                members.append(Member(self._mended(kept, found), held, linear))
            yield whole._replace(weights=whole.weights | extra), members

    def _doubts(self, outer: TrainingSet, found: Discriminant) -> tuple[np.ndarray, Tables]:
        """[window]: the probability that its label is wrong, and any tables on how."""
        pairs = list(itertools.product(self.class_names, repeat=2))
        confusion = pd.DataFrame(pairs, columns=["true", "named"])
        confusion["labels"] = found.as_cohort.confusion.ravel()
        return (found.belief * ~outer.candidates).sum(-1), {"label_confusion": confusion}

    def _tables(self, outer: TrainingSet, found: Discriminant) -> Tables:
        known, names, (wrong, tables) = (
            outer.labelled,
            self.inputs.view_names,
            self._doubts(outer, found),
        )
        noise = trial_means(outer.trial[known], wrong[known])[1].mean()
        tables["label_model"] = pd.DataFrame(
            {"estimated_noise": [noise], "borrowing": found.borrowing}
        )
        if len(names) > 1:
            tables["views"] = pd.DataFrame({"view": names, "weight": found.view_shares})
        if bands := self.inputs.band_names(len(found.band_weights)):
            shares = found.band_weights / found.band_weights.sum()
            tables["bands"] = pd.DataFrame({"band": bands, "weight": shares})
        return tables

    def _joined(
        self, outer: TrainingSet, found: Discriminant, team: list[Member], probs: list[np.ndarray]
    ) -> Weights:
        """How to join the discriminant and the members, from the latter's held-out `probs`."""
        logits = np.zeros((*outer.candidates.shape, 2))
        for member, own in zip(team, probs, strict=True):
            logits[member.held] = np.stack([member.linear, _log_odds(own, found.prior)], -1)
        blend = _blend(outer, found, logits) if team else np.array([1.0, 0.0])
        return {"prior": found.prior, "blend": blend}

    def _beliefs(self, outer: TrainingSet, found: Discriminant) -> list[np.ndarray]:
        return [outer.uniform, found.belief]

    def fit(
        self, x: np.ndarray, training_sets: Sequence[TrainingSet], advance: Advance
    ) -> Iterator[Fitted]:
        began, mended = time.perf_counter(), list(self._mend(x, training_sets))
        mending_s = (time.perf_counter() - began) / len(training_sets)
        inner = [member.training_set for _, team in mended for member in team]
        share = len(training_sets) / max(len(inner), 1)
        trained: Iterator[Fitted] = iter(())
        if self.model and inner:
            trained = self.model.fit(windows_in(x), inner, lambda done: advance(done * share))
        for outer, (found, team) in zip(training_sets, mended, strict=True):
            models = list(itertools.islice(trained, len(team)))
            probs = [
                model.predict(windows_in(x)[outer.indices[member.held]])
                for member, model in zip(team, models, strict=True)
            ]
            weights: Weights = {
                "discriminant": found.weights,
                "members": [model.weights for model in models],
                **self._joined(outer, found, team, probs),
            }
            if self.adapts:
                weights["cohort"] = found.as_cohort.as_weights()
            variants = {}
            if self.inputs.data.views:
                lengths = np.unique(outer.trial, return_counts=True)[1]
                weights |= {"block": views.block_for(lengths), "view_shares": found.view_shares}
                variants[views.ALONE] = functools.partial(self._alone, weights)
            advance(0 if models else 1)
            yield dataclasses.replace(
                Fitted.in_rounds(self, weights, self._beliefs(outer, found), began),
                seconds=mending_s + sum(model.seconds for model in models),
                parameters=models[0].parameters if models else found.as_cohort.slopes.size,
                variants=variants,
                memorises=bool(self.inputs.data.views),
                tables=self._tables(outer, found),
            )

    def _alone(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return self.predict(weights, windows_in(x))

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        linear, prior = discriminant.head_for(weights["discriminant"], x), weights["prior"]
        logits = np.zeros((len(x), len(prior), 2))
        logits[..., 0] = discriminant.scores(linear, self.inputs.for_prediction(linear, x))
        if weights["members"]:
            model = self.former_model() if self.former_model else self.model
            assert model
            probs = np.mean([model.predict(own, windows_in(x)) for own in weights["members"]], 0)
            logits[..., 1] = _log_odds(probs, prior)
        return arrays.softmax(_with_bias(linear, prior, logits, weights["blend"]), -1)
